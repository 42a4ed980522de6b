//! The Green-operator iteration for one load: stress, project, update.
//!
//! The basic scheme is `F -= Gamma P(F)`, which is steepest descent on the elastic energy in the
//! metric of the reference medium. Conjugate gradients bend that direction by the previous one, and
//! go to the minimum along it: the energy is a quartic there, so the minimum has a closed form.

use field_math::{Derivative, Matrix, Microstructure, Prescribed, moved};
use grid_transforms::transform::Transform;
use grid_transforms::workers::both;
use lane_math::Precision;

use super::Monitor;
use super::convergence::{ElasticConvergence, Ending};
use super::fields::{Fields, LineSearch};
use super::green::{GreenOperator, Products};
use super::layout::{Conditions, Layout};
use super::precision::{Noise, precision_for};
use super::reference::{ModulusRange, ReferenceMedium};
use crate::Result;
use crate::{Scheme, Settings};

pub struct Iteration {
    layout: Layout,
    pub fields: Fields,
    green: GreenOperator,
    transforms: Transforms,
    pub moduli: ModulusRange,
    settings: Settings,
    /// Iterations spent on this problem, over all load steps.
    pub count: u32,
    /// The final residual of the last attempt, or its best one if it failed.
    pub residual: f64,
    mean_stress: Matrix,
}

struct Transforms {
    layout: Layout,
    workers: usize,
    double: Transform,
    /// It is made once a solve needs it.
    single: Option<Transform>,
}

impl Transforms {
    fn of(&mut self, precision: Precision) -> &mut Transform {
        match precision {
            Precision::Double => &mut self.double,
            Precision::Single => self.single.get_or_insert_with(|| {
                Transform::new(*self.layout.in_precision(precision), self.workers)
            }),
        }
    }
}

impl Iteration {
    pub fn new(layout: Layout, derivative: Derivative, workers: usize) -> Self {
        let spectral = || {
            let transform = Transform::new(*layout, workers);
            (GreenOperator::new(layout, derivative, &transform), transform)
        };
        let (fields, (green, transform)) = both(workers, || Fields::new(layout), spectral);
        Self {
            layout,
            fields,
            green,
            transforms: Transforms { layout, workers, double: transform, single: None },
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
        self.fields.finite_strain = settings.law.is_finite_strain();
        (self.settings, self.count) = (settings, 0);
        Ok(())
    }

    /// Iterates from the present fields until they are in equilibrium under `conditions`.
    pub fn run(&mut self, conditions: &Conditions, monitor: &mut Monitor) -> Ending {
        let about = if self.fields.finite_strain { self.fields.mean } else { Matrix::default() };
        let medium = ReferenceMedium::new(&self.moduli, self.settings.scheme, &about, conditions);
        let mut check = ElasticConvergence::new(self.settings, self.moduli, self.count);
        let (mut step, mut last) = (0.0, (f64::INFINITY, Matrix::default()));
        let precision = precision_for(&self.moduli, conditions, self.settings.tolerance);
        self.green.reset(precision);
        self.fields.reset_direction(precision);
        let (mut noise, mut forward, mut is_first) =
            (Noise::new(self.green.roughness(), self.settings.tolerance), precision, true);
        loop {
            // Stress: P(F), and by how much its mean misses what is prescribed.
            let averages = self.fields.advance(step, self.transforms.of(forward), is_first);
            let excess = excess_stress(&averages.stress, conditions);

            // Project: Gamma P, and its counterpart for the free components of the mean.
            let products = self.green.apply(self.transforms.of(forward), &medium);
            let mean_correction = medium.mean_response(&excess);

            let miss = dot(&excess, &excess);
            let residual =
                check.residual(&self.fields, products.force_force + miss, averages.square);
            noise.add(forward, averages.change_square, averages.square);
            (forward, is_first) =
                (if noise.will_blur(residual) { Precision::Double } else { precision }, false);
            if noise.blurs(residual) {
                step = 0.0;
                continue;
            }
            (monitor.observer)(self.count, residual);
            let ending =
                check.judge(&mut self.fields, self.count, residual, averages.square + miss);
            if let Some(ending) =
                ending.or(monitor.cancel.is_requested().then_some(Ending::Cancelled))
            {
                self.residual = check.best;
                self.mean_stress =
                    if self.fields.is_unstressed { Matrix::default() } else { averages.stress };
                return ending;
            }

            // Update: F += step * direction, with the direction -Gamma P in the basic scheme.
            step = match self.settings.scheme {
                Scheme::Basic => {
                    self.turn(0.0, &mean_correction, None);
                    1.0
                }
                Scheme::ConjugateGradient => {
                    let (beta, descent) =
                        self.polak_ribiere(&products, &excess, &mean_correction, &mut last);
                    let search = self.line_search(averages.square);
                    first_minimum(descent, self.turn(beta, &mean_correction, Some(search)))
                }
            };
            self.count += 1;
        }
    }

    /// `direction = -Gamma P + beta direction`. With a `search`, returns the energy's slope along it.
    fn turn(
        &mut self,
        beta: f64,
        mean_correction: &Matrix,
        search: Option<LineSearch>,
    ) -> [f64; 3] {
        let transform = self.transforms.of(self.fields.precision);
        self.green.turn(transform, beta);
        let kept = self.fields.mean_direction.map(|row| row.map(|entry| beta * entry));
        self.fields.mean_direction = moved(&kept, -1.0, mean_correction);
        self.fields.receive_direction(transform, search)
    }

    /// The share `beta` of the old direction in the new one, and the energy's descent along that.
    /// `last` keeps `P : Gamma P` and the mean's correction from one iteration to the next.
    fn polak_ribiere(
        &self,
        products: &Products,
        excess: &Matrix,
        mean_correction: &Matrix,
        last: &mut (f64, Matrix),
    ) -> (f64, f64) {
        let descent = products.force_correction + dot(excess, mean_correction);
        let overlap = products.force_previous + dot(excess, &last.1);
        let leftover = products.force_direction + dot(excess, &self.fields.mean_direction);
        let beta = (descent - overlap) / last.0;
        *last = (descent, *mean_correction);
        // Starts afresh if the old direction would spoil the descent.
        let beta = if beta > 0.0 && beta * leftover < descent / 2.0 { beta } else { 0.0 };
        (beta, descent - beta * leftover)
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

    /// The mean of P, in the grid's own axes.
    pub fn mean_stress(&self) -> Matrix {
        self.layout.order.tensor_to_grid(self.mean_stress)
    }

    /// Frees all that only iterating needs.
    pub fn into_fields(self) -> Fields {
        let mut fields = self.fields;
        fields.free_direction();
        fields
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

pub fn dot(a: &Matrix, b: &Matrix) -> f64 {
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
