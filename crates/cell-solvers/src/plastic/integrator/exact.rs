//! The exact derivatives of a voxel's step. For a given F, backward Euler's equations for the unknowns `x = (S, dt Li, state)` are
//!
//! ```text
//! N = Fp_old^-1 (I - dt Lp)        Fi^-1 = Fi_old^-1 (I - dt Li)        M = Fi^T Fi S
//! R(x) = 0:    S = C (N^T F^T F N - Fi^T Fi) / 2        dt Li = det(Fi) Fi dt A Fi^-1        state = state_old + dt rate
//! ```
//!
//! and the step ends with `P = F N S N^T` and with N, scaled to the determinant of `Fp_old^-1`. These are the equations that
//! the forward updates converge to. Here the law runs in dual numbers, and the implicit function theorem gives the
//! derivative of the end y by an input p: `dy/dp = y_p - y_x R_x^-1 R_p`.
//!
//! At a law's switches, such as the onset of slip, they are those of the side that the voxel is on.

use std::cell::Cell;

use crystal_laws::{AnyLaw, Constants, Entries, Flow, Law, Parts, Point, Values, declaration_of};
use field_math::Matrix;
use field_math::phase::{Phase, VOIGT};
use field_math::words::excerpt;
use lane_math::algebra::{
    Tensor, determinant, dot, from_voigt, minus, scaled, shifted, times, transposed,
};
use lane_math::dual::{Dual, Jet};
use lane_math::{Lanes, Number};
use nalgebra::{DMatrix, DVector, Dyn, LU};

use super::lattice::{Elasticity, Intermediate, metric, stiffness_of};
use crate::{Error, Result};

/// A number with its slope in one direction.
type Sloped = Jet<pulp::Scalar, 1>;

/// Newton's method starts from a converged forward step, and so needs far fewer.
const MOST_NEWTON_STEPS: usize = 30;
/// It ends after a step of less than this share of each unknown. The next would be lost in rounding.
const LAST_STEP: f64 = 1e-10;
/// Where S and `dt Li` end among the unknowns. The state follows.
const STRESS_END: usize = 6;
const INTERMEDIATE_END: usize = 15;

/// What a voxel carries from one step to the next.
#[derive(Clone, Debug, PartialEq)]
pub struct VoxelState {
    /// `Fp^-1` and `Fi^-1`
    pub inverse_plastic: Matrix,
    pub inverse_intermediate: Matrix,
    /// The values of its law's variables, in the order of their declaration.
    pub law: Vec<f64>,
}

/// The end of a step, or its derivative by an [`Input`].
#[derive(Clone, Debug, PartialEq)]
pub struct StepEnd {
    pub first_piola: Matrix,
    pub state: VoxelState,
}

/// A number that the end of a step depends on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Input<'a> {
    /// A component of F.
    Deformation(usize, usize),
    /// These three are parts of the old state.
    InversePlastic(usize, usize),
    InverseIntermediate(usize, usize),
    Law(usize),
    /// An elastic or plastic constant, by its key and its place among that key's numbers.
    Constant(&'a str, usize),
}

#[derive(Clone, Debug)]
pub struct VoxelStep {
    pub phase: Phase,
    pub duration: f64,
    /// F at the end.
    pub deformation: Matrix,
    /// At the start and at the end.
    pub temperatures: [f64; 2],
    pub old: VoxelState,
    /// S, `dt Li` and the law's state at the end: a first guess, and after [`solve`](Self::solve) the solution.
    pub(crate) unknowns: Vec<f64>,
}

/// A step's material, with the slope of one of its constants or of none.
struct Equations {
    law: AnyLaw<Sloped>,
    elasticity: Elasticity<Sloped>,
    /// How many values each variable has, in the state and among the terms.
    lengths: [Vec<usize>; 2],
}

fn sloped(value: f64, has_slope: bool) -> Sloped {
    let [value, slope] = [value, has_slope.into()].map(|own| Lanes::splat(pulp::Scalar, own));
    Dual { value, slopes: [slope] }
}

fn values(numbers: &[Sloped]) -> DVector<f64> {
    DVector::from_iterator(numbers.len(), numbers.iter().map(|own| own.value.sum()))
}

fn slopes(numbers: &[Sloped]) -> DVector<f64> {
    DVector::from_iterator(numbers.len(), numbers.iter().map(|own| own.slopes[0].sum()))
}

fn tensor_at<T: Copy>(numbers: &[T], first: usize) -> Tensor<T> {
    [0, 1, 2].map(|i| [0, 1, 2].map(|j| numbers[first + 3 * i + j]))
}

impl Equations {
    fn new(phase: &Phase, by: Option<Input>) -> Result<Self> {
        let is_read = Cell::new(false);
        let lift = |key: &str, place: usize, value: f64| {
            let has_slope = by == Some(Input::Constant(key, place));
            is_read.set(is_read.get() || has_slope);
            sloped(value, has_slope)
        };
        let (declared, zero) = (declaration_of(phase)?, sloped(0.0, false));
        let moduli = phase.moduli().map_err(|problem| Error::invalid("materials", problem))?;
        let entries = Entries::new(phase, &declared)?;
        let equations = Self {
            law: AnyLaw::new(&Constants::new(&entries, zero, &lift))?,
            elasticity: Elasticity::new(phase, &moduli, zero, |key, value| lift(key, 0, value)),
            lengths: [&declared.state, &declared.terms].map(|variables| entries.counts(variables)),
        };
        match by {
            Some(Input::Constant(key, place)) if !is_read.get() => Err(Error::invalid(
                "constant",
                format!(
                    "a step of the phase {} does not depend on number {} of {}",
                    excerpt(&phase.name),
                    place + 1,
                    excerpt(key)
                ),
            )),
            _ => Ok(equations),
        }
    }

    /// R, and the step's end as the numbers of P, `Fp^-1`, `Fi^-1` and the state. The slopes are those by the input `by`, or
    /// by the unknown of this `number`.
    fn evaluate(
        &self,
        step: &VoxelStep,
        by: Option<Input>,
        number: Option<usize>,
    ) -> [Vec<Sloped>; 2] {
        let given = |matrix: &Matrix, input: fn(usize, usize) -> Input<'static>| {
            [0, 1, 2].map(|i| [0, 1, 2].map(|j| sloped(matrix[i][j], by == Some(input(i, j)))))
        };
        let x: Vec<Sloped> = (step.unknowns.iter().enumerate())
            .map(|(n, &own)| sloped(own, number == Some(n)))
            .collect();
        let (zero, dt, modes) = (sloped(0.0, false), step.duration, self.law.modes());
        let [old_temperature, temperature] = step.temperatures.map(|own| sloped(own, false));
        let voigt: [Sloped; 6] = std::array::from_fn(|n| x[n]);
        let second_piola = from_voigt(&voigt);
        let intermediate = Intermediate {
            old: given(&step.old.inverse_intermediate, Input::InverseIntermediate),
            step: tensor_at(&x, STRESS_END),
        };
        let b = metric(&intermediate.inverse());

        let [mut state, mut terms] =
            self.lengths.each_ref().map(|lengths| Values::new(lengths, zero));
        state.all.copy_from_slice(&x[INTERMEDIATE_END..]);
        let mut point = Point {
            stress: Parts::of_stress(&times(&b, &second_piola)),
            mean_stress: (x[0] + x[1] + x[2]) / 3.0,
            temperature,
            moduli: self.elasticity.moduli(temperature),
            state,
        };
        let (mut flow, mut rates) =
            (Flow::at_rest(modes, zero), Values::new(&self.lengths[0], Dual::fixed(zero)));
        flow.resolve(modes, &point.stress);
        self.law.prepare(&point, &mut terms);
        self.law.flow(&point, &terms, &mut flow);
        self.law.evolve(&point, &terms, &flow, &mut rates);

        let shrunk = shifted(scaled(flow.velocity_gradient(modes, &point.stress), zero - dt), 1.0);
        let n = times(&given(&step.old.inverse_plastic, Input::InversePlastic), &shrunk);
        let g = times(&given(&step.deformation, Input::Deformation), &n);
        let (doubled, mut stiffness) =
            (minus(&times(&transposed(&g), &g), &b), stiffness_of(point.moduli));
        let strain = VOIGT.map(|(i, j)| doubled[i][j] * if i == j { 0.5 } else { 1.0 });
        self.law.change_stiffness(&point.state, &mut stiffness);
        let hooke = |i: usize| {
            voigt[i] - dot(&std::array::from_fn(|j| stiffness[i.max(j)][i.min(j)]), &strain)
        };
        let [across, along] = self
            .elasticity
            .thermal_strain(temperature, temperature - old_temperature)
            .map(|own| own + flow.swelling.value * dt);
        let swelling =
            minus(&intermediate.step, &intermediate.wanted_step([across, across, along]).0);
        let evolution = |(at, rate): (usize, &Dual<Sloped>)| {
            point.state.all[at]
                - sloped(step.old.law[at], by == Some(Input::Law(at)))
                - rate.value * dt
        };
        let residual = (0..6)
            .map(hooke)
            .chain(swelling.into_iter().flatten())
            .chain(rates.all.iter().enumerate().map(evolution))
            .collect();

        if self.law.jumps() {
            self.law.jump(&flow, &mut point.state);
        }
        let unimodular = scaled(n, (determinant(&shrunk).ln() / -3.0).exp());
        let tensors =
            [times(&times(&g, &second_piola), &transposed(&n)), unimodular, intermediate.inverse()];
        [residual, tensors.into_iter().flatten().flatten().chain(point.state.all).collect()]
    }
}

/// A step at its solution, from which the derivative by any input follows.
pub struct Linearisation<'a> {
    step: &'a VoxelStep,
    equations: Equations,
    /// `R_x`, with its columns scaled by the unknowns' sizes and its rows by their greatest entries.
    factors: LU<f64, Dyn, Dyn>,
    sizes: DVector<f64>,
    row_scales: DVector<f64>,
    /// `y_x`
    end_by_unknowns: DMatrix<f64>,
}

impl StepEnd {
    fn of(numbers: &[f64]) -> Self {
        let [first_piola, inverse_plastic, inverse_intermediate] =
            [0, 9, 18].map(|first| tensor_at(numbers, first));
        Self {
            first_piola,
            state: VoxelState { inverse_plastic, inverse_intermediate, law: numbers[27..].into() },
        }
    }
}

impl VoxelStep {
    /// Solves the step's equations to the last digits, by Newton's method with the exact matrix.
    pub fn solve(&mut self) -> Result<StepEnd> {
        for _ in 0..MOST_NEWTON_STEPS {
            let linear = self.linearise()?;
            let change =
                linear.unknowns_for(values(&linear.equations.evaluate(self, None, None)[0]))?;
            let Linearisation { equations, sizes, .. } = linear;
            self.unknowns.iter_mut().zip(&change).for_each(|(own, change)| *own += change);
            if change.component_div(&sizes).iter().all(|share| share.abs() < LAST_STEP) {
                return Ok(StepEnd::of(
                    values(&equations.evaluate(self, None, None)[1]).as_slice(),
                ));
            }
        }
        Err(Error::invalid(
            "step",
            "its exact equations do not converge from this guess; take it from a converged trial",
        ))
    }

    /// About the present unknowns, which should be a solution.
    pub fn linearise(&self) -> Result<Linearisation<'_>> {
        let (equations, count) = (Equations::new(&self.phase, None)?, self.unknowns.len());
        let (residuals, ends): (Vec<_>, Vec<_>) = (0..count)
            .map(|number| {
                equations.evaluate(self, None, Some(number)).map(|own| slopes(&own)).into()
            })
            .unzip();
        // An unknown counts by the greatest value of its kind, and a kind that is still 0 as a small strain.
        let (mut rest, mut sizes) = (&self.unknowns[..], Vec::new());
        for &length in
            [STRESS_END, INTERMEDIATE_END - STRESS_END].iter().chain(&equations.lengths[0])
        {
            let own = rest.split_off(..length).unwrap_or_default();
            sizes.extend(std::iter::repeat_n(
                own.iter().fold(1e-4, |most, own| own.abs().max(most)),
                length,
            ));
        }
        let sizes = DVector::from(sizes);
        let mut matrix = DMatrix::from_columns(&residuals);
        matrix.column_iter_mut().zip(&sizes).for_each(|(mut column, &size)| column *= size);
        let row_scales =
            DVector::from_iterator(count, matrix.row_iter().map(|row| row.amax().recip()));
        matrix.row_iter_mut().zip(&row_scales).for_each(|(mut row, &scale)| row *= scale);
        Ok(Linearisation {
            step: self,
            equations,
            factors: matrix.lu(),
            sizes,
            row_scales,
            end_by_unknowns: DMatrix::from_columns(&ends),
        })
    }
}

impl Linearisation<'_> {
    /// The change of the unknowns that cancels this change of R.
    fn unknowns_for(&self, residual: DVector<f64>) -> Result<DVector<f64>> {
        let solved = self.factors.solve(&-residual.component_mul(&self.row_scales));
        let finite = solved.filter(|own| own.iter().all(|entry| entry.is_finite()));
        let singular = || {
            Error::invalid(
                "step",
                "its equations are singular here, so it has no derivative; take a shorter one",
            )
        };
        Ok(finite.ok_or_else(singular)?.component_mul(&self.sizes))
    }

    /// The derivative of the step's end. A constant that the step does not read is refused, and never answered with 0.
    pub fn by(&self, input: Input) -> Result<StepEnd> {
        let with_slope = matches!(input, Input::Constant(..))
            .then(|| Equations::new(&self.step.phase, Some(input)))
            .transpose()?;
        let [residual, end] =
            with_slope.as_ref().unwrap_or(&self.equations).evaluate(self.step, Some(input), None);
        let total = slopes(&end) + &self.end_by_unknowns * self.unknowns_for(slopes(&residual))?;
        Ok(StepEnd::of(total.as_slice()))
    }
}
