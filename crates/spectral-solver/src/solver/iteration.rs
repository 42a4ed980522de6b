//! The Green-operator iteration for one load: stress, project, update.
//!
//! The basic scheme is `F -= Gamma P(F)`, which is steepest descent on the elastic energy in the
//! metric of the reference medium. Conjugate gradients bend that direction by the previous one, and
//! go to the minimum along it: the energy is a quartic there, so the minimum has a closed form.

use stress_fields::{Derivative, Law, Matrix, Microstructure, Prescribed};

use super::fields::{Fields, LineSearch, moved};
use super::green::GreenOperator;
use super::layout::{Conditions, Layout};
use super::reference::{ModulusRange, ReferenceMedium};
use super::transform::Transform;
use super::workers::both;
use super::{Scheme, Settings};
use crate::Result;

/// Stability is looked at this often, so that a lost cause is not iterated to the end.
const STABILITY_INTERVAL: u32 = 100;
/// An iteration has stalled when its best residual is this old, and older than half its life.
const PATIENCE: u32 = 1000;
/// Strain of this size, relative to the load, is rounding noise.
const NOISE: f64 = 1e-14;
/// A residual this small is near what rounding allows.
pub const NEAR_ROUNDING: f64 = 1e-9;
/// A porous cell whose stress has fallen to this share of that of a uniform strain carries none.
const NO_STRESS: f64 = 1e-6;
/// Beyond this contrast a phase behaves like a pore.
const PORE_LIKE: f64 = 1e3;

/// How an attempt at one load ended.
#[derive(Clone, Copy, Debug)]
pub enum Ending {
    Converged,

    Unstable { cell: [usize; 3] },
    Diverged,
    Stalled,
    OutOfIterations,
}

pub struct Iteration {
    layout: Layout,
    pub fields: Fields,
    green: GreenOperator,
    transform: Transform,
    pub moduli: ModulusRange,
    settings: Settings,
    /// Iterations spent on this problem, over all load steps.
    pub count: u32,
    /// The final residual of the last attempt, or its best one if it failed.
    pub residual: f64,
    mean_stress: Matrix,
}

impl Iteration {
    pub fn new(layout: Layout, derivative: Derivative, workers: usize) -> Self {
        let spectral = || {
            let transform = Transform::new(layout, workers);
            (GreenOperator::new(layout, derivative, &transform), transform)
        };
        let (fields, (green, transform)) = both(workers, || Fields::new(layout), spectral);
        Self {
            layout,
            fields,
            green,
            transform,
            moduli: ModulusRange::EMPTY,
            settings: Settings::default(),
            count: 0,
            residual: f64::INFINITY,
            mean_stress: Matrix::default(),
        }
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    pub fn set_problem(
        &mut self,
        microstructure: &Microstructure,
        settings: Settings,
    ) -> Result<()> {
        self.moduli = self.fields.set_material(microstructure)?;
        self.fields.finite_strain = settings.law == Law::SaintVenantKirchhoff;
        (self.settings, self.count) = (settings, 0);
        Ok(())
    }

    /// Iterates from the present fields until they are in equilibrium under `conditions`.
    pub fn run(&mut self, conditions: &Conditions, observer: &mut dyn FnMut(u32, f64)) -> Ending {
        self.fields.is_unstressed = false;
        let conjugate = self.settings.scheme == Scheme::ConjugateGradient;
        let about = if self.fields.finite_strain { self.fields.mean } else { Matrix::default() };
        let medium = ReferenceMedium::new(&self.moduli, self.settings.scheme, &about, conditions);
        let mut watch = Watch::new(self.count);
        let (mut step, mut last_descent, mut last_mean_correction) =
            (0.0, f64::INFINITY, Matrix::default());
        self.green.reset();
        self.fields.mean_direction = Matrix::default();
        loop {
            // Stress: P(F), and by how much its mean misses what is prescribed.
            let averages = self.fields.advance(step, &mut self.transform);
            let excess = excess_stress(&averages.stress, conditions);
            self.mean_stress = averages.stress;

            // Project: Gamma P, and its counterpart for the free components of the mean.
            let products = self.green.apply(&mut self.transform, &medium);
            let mean_correction = medium.mean_response(&excess);
            let residual =
                self.relative(products.force_force + dot(&excess, &excess), averages.square);
            observer(self.count, residual);
            if self.is_unstressed(averages.square + dot(&excess, &excess), &mut watch) {
                (self.residual, self.mean_stress) = (0.0, Matrix::default());
                self.fields.is_unstressed = true;
                return Ending::Converged;
            }
            if let Some(ending) = self.judge(residual, &mut watch) {
                return ending;
            }

            // Update: the direction after Polak and Ribiere, and the step along it.
            let descent = products.force_correction + dot(&excess, &mean_correction);
            let overlap = products.force_previous + dot(&excess, &last_mean_correction);
            let leftover = products.force_direction + dot(&excess, &self.fields.mean_direction);
            let beta = (descent - overlap) / last_descent;
            // Starts afresh if the bend would spoil the descent.
            let beta =
                if conjugate && beta > 0.0 && beta * leftover < descent / 2.0 { beta } else { 0.0 };
            self.green.turn(&mut self.transform, beta);
            let kept = self.fields.mean_direction.map(|row| row.map(|entry| beta * entry));
            self.fields.mean_direction = moved(&kept, -1.0, &mean_correction);
            let search = self.line_search(averages.square);
            let slope =
                self.fields.receive_direction(&mut self.transform, conjugate.then_some(search));
            step = if conjugate { first_minimum(descent - beta * leftover, slope) } else { 1.0 };
            (last_descent, last_mean_correction) = (descent, mean_correction);
            self.count += 1;
        }
    }

    /// Where the load is too small to change even the softest grain's tangent, the small-strain
    /// curvature gives as good a step for less work. It only steers: the stress stays exact.
    fn line_search(&self, stress_square: f64) -> LineSearch {
        let (stiffest, softest) = (self.moduli.longitudinal[1], self.moduli.shear[0]);
        let stress =
            (stiffest * dot(&self.fields.mean, &self.fields.mean).sqrt()).max(stress_square.sqrt());
        let is_mild = stress < 0.1 * softest && stress > 0.0 && !self.moduli.has_pores;
        if is_mild || !self.fields.finite_strain {
            LineSearch::Quadratic
        } else {
            LineSearch::Quartic
        }
    }

    /// The residual. A cell whose stress is only rounding noise (under a rotation, or cut through by
    /// pores) is in equilibrium, although noise over noise is not small.
    fn relative(&self, imbalance_square: f64, stress_square: f64) -> f64 {
        let noise =
            NOISE * self.moduli.longitudinal[1] * dot(&self.fields.mean, &self.fields.mean).sqrt();
        if imbalance_square == 0.0 || (stress_square.sqrt() < noise && imbalance_square.is_finite())
        {
            return 0.0;
        }
        (imbalance_square / stress_square.max(1e-200)).sqrt()
    }

    /// Loose or hinged pieces lose all their stress, while the residual, a ratio, stays large.
    fn is_unstressed(&self, stress_square: f64, watch: &mut Watch) -> bool {
        let first = *watch.first_stress_square.get_or_insert(stress_square);
        let share = self.settings.tolerance.clamp(NEAR_ROUNDING, NO_STRESS);
        self.moduli.has_pores && stress_square < share * share * first
    }

    /// Whether the attempt is a lost cause.
    fn has_stalled(&self, watch: &Watch) -> bool {
        let age = self.count - watch.started_at;
        let Settings { derivative, scheme, tolerance, .. } = self.settings;
        if self.moduli.has_pores && derivative == Derivative::Continuous {
            // Ringing crosses the pores, and the residual falls no faster than this power of the age.
            let reachable = watch.best * (f64::from(age) / 20_000.0).powf(1.5);
            if age >= STABILITY_INTERVAL && reachable > tolerance {
                return true;
            }
        }
        // Conjugate gradients lower the energy in every step. While they work on the soft modes of a
        // porous solid, its residual may yet stand still for thousands of them.
        let [softest, stiffest] = self.moduli.shear;
        let has_soft_modes = self.moduli.has_pores || stiffest > PORE_LIKE * softest;
        let is_patient =
            scheme == Scheme::ConjugateGradient && has_soft_modes && watch.best > NEAR_ROUNDING;
        !is_patient && self.count - watch.best_at > PATIENCE.max(age / 2)
    }

    fn judge(&mut self, residual: f64, watch: &mut Watch) -> Option<Ending> {
        if residual < watch.best {
            (watch.best, watch.best_at) = (residual, self.count);
        }
        self.residual = watch.best;
        let age = self.count - watch.started_at;
        if residual <= self.settings.tolerance {
            return Some(
                self.fields
                    .unstable_cell()
                    .map_or(Ending::Converged, |cell| Ending::Unstable { cell }),
            );
        }
        // Under a stress that the solid cannot carry, the strain grows without bound.
        let strain_square = dot(&self.fields.mean, &self.fields.mean);
        let yields = watch.first_stress_square.is_some_and(|stress_square| {
            self.moduli.has_pores
                && strain_square * (NEAR_ROUNDING * self.moduli.shear[0]).powi(2) > stress_square
        });
        if !residual.is_finite() || yields {
            return Some(Ending::Diverged);
        }
        if age > 0 && age.is_multiple_of(STABILITY_INTERVAL) {
            // An iterate may pass through an unstable state, so once is not enough.
            match (watch.was_unstable, self.fields.unstable_cell()) {
                (true, Some(cell)) => return Some(Ending::Unstable { cell }),
                (_, cell) => watch.was_unstable = cell.is_some(),
            }
        }
        if self.has_stalled(watch) {
            return Some(Ending::Stalled);
        }
        (self.count >= self.settings.max_iterations).then_some(Ending::OutOfIterations)
    }

    /// The mean of P, in the grid's own axes.
    pub fn mean_stress(&self) -> Matrix {
        self.layout.order.tensor_to_grid(self.mean_stress)
    }

    /// Frees all that only iterating needs.
    pub fn into_fields(self) -> Fields {
        self.fields.without_direction()
    }
}

/// What is remembered of an attempt in order to give up on it.
struct Watch {
    started_at: u32,
    best: f64,
    best_at: u32,
    was_unstable: bool,
    first_stress_square: Option<f64>,
}

impl Watch {
    fn new(count: u32) -> Self {
        Self {
            started_at: count,
            best: f64::INFINITY,
            best_at: count,
            was_unstable: false,
            first_stress_square: None,
        }
    }
}

fn excess_stress(mean_stress: &Matrix, conditions: &Conditions) -> Matrix {
    [0, 1, 2].map(|i| {
        [0, 1, 2].map(|j| match conditions[i][j] {
            Prescribed::Stress(target) => mean_stress[i][j] - target,
            Prescribed::Deformation(_) => 0.0,
        })
    })
}

fn dot(a: &Matrix, b: &Matrix) -> f64 {
    a.as_flattened().iter().zip(b.as_flattened()).map(|(a, b)| a * b).sum()
}

/// The first positive root of the energy's slope, `-descent + c1 a + c2 a^2 + c3 a^3`.
fn first_minimum(descent: f64, [c1, c2, c3]: [f64; 3]) -> f64 {
    let falling = |a: f64| a * (c1 + a * (c2 + a * c3)) < descent;
    // No single term can outweigh the descent before this.
    let scales = [descent / c1.abs(), (descent / c2.abs()).sqrt(), (descent / c3.abs()).cbrt()];
    let mut low = scales.into_iter().fold(f64::INFINITY, f64::min) / 3.0;
    let mut high = 1.25 * low;
    while falling(high) && high.is_normal() {
        (low, high) = (high, 1.25 * high);
    }
    for _ in 0..52 {
        let middle = (low + high) / 2.0;
        *(if falling(middle) { &mut low } else { &mut high }) = middle;
    }
    high
}
