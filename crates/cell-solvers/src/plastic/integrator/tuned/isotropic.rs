//! DAMASK's `isotropic` law: one system, along the deviator `S'` of the stress.
//!
//! ```text
//! tau = sqrt(3/2) |S'| / M        dt Lp = g S' / |S'|        G = h g
//! ```

use std::slice::{from_mut, from_ref};

use lane_math::Shared;
use lane_math::Simd;
use lane_math::algebra::dot;
use lane_math::{Lanes, Real};

use super::kinetics::{Kinetics, System, harden, slip};
use super::{Deviator, DeviatoricFlow, Slopes};

/// `S'` as a strain is this matrix times the stress.
const METRIC: [Deviator<f64>; 5] = [
    [2.0 / 3.0, -1.0 / 3.0, 0.0, 0.0, 0.0],
    [-1.0 / 3.0, 2.0 / 3.0, 0.0, 0.0, 0.0],
    [0.0, 0.0, 2.0, 0.0, 0.0],
    [0.0, 0.0, 0.0, 2.0, 0.0],
    [0.0, 0.0, 0.0, 0.0, 2.0],
];

#[derive(Clone)]
pub struct IsotropicFlow {
    pub kinetics: Kinetics,
    /// `sqrt(3/2) / M`
    resolution: Shared,
    h: Shared,
}

impl IsotropicFlow {
    pub fn new(kinetics: Kinetics, resolution: Shared, h: Shared) -> Self {
        Self { kinetics, resolution, h }
    }

    #[inline(always)]
    pub fn flow<S: Simd>(
        &self,
        stress: &Deviator<Lanes<S>>,
        system: &mut System<S>,
    ) -> DeviatoricFlow<Lanes<S>> {
        let (size, direction) = size_and_direction(stress);
        system.resolved = size * size.constant(self.resolution);
        slip(from_ref(&self.kinetics), from_mut(system));
        DeviatoricFlow {
            strain: multiple(system.slip, direction),
            spin: [size.constant(0.0); 3],
            slip: system.slip,
        }
    }

    #[inline(always)]
    pub fn slopes<S: Simd>(
        &self,
        stress: &Deviator<Lanes<S>>,
        system: &mut System<S>,
    ) -> Slopes<Lanes<S>> {
        let (size, direction) = size_and_direction(stress);
        system.weighted_slip = system.slip * size.constant(self.h);
        harden(from_ref(&self.kinetics), from_mut(system), self.h);
        // Across its direction the stress only turns the flow, and along it the flow grows.
        let (across, along) = (system.slip / size, system.slope * size.constant(self.resolution));
        let mut compliance = [direction; 5];
        for i in 0..5 {
            compliance[i] = multiple((along - across) * direction[i], direction);
            for j in 0..5 {
                compliance[i][j] = across.mul_add(size.constant(METRIC[i][j]), compliance[i][j]);
            }
        }
        let (pending_slip, feedback) = (
            system.slope * system.ratio * system.pending,
            system.slope * system.ratio * system.gain,
        );
        Slopes {
            compliance,
            pending: multiple(pending_slip, direction),
            hardening: multiple(feedback, direction),
            slip: multiple(along, direction),
            pending_slip,
            feedback,
        }
    }

    #[inline(always)]
    pub fn linearise<S: Simd>(
        &self,
        stress: &Deviator<Lanes<S>>,
        change: &Deviator<Lanes<S>>,
        system: &mut System<S>,
    ) {
        let mut moved = *stress;
        for n in 0..5 {
            moved[n] = stress[n] + change[n];
        }
        system.next_resolved = size_and_direction(&moved).0 * moved[0].constant(self.resolution);
        system.resolved_change = system.next_resolved - system.resolved;
    }
}

/// `|S'|`, and `S' / |S'|` as a strain.
#[inline(always)]
fn size_and_direction<T: Real>(stress: &Deviator<T>) -> (T, Deviator<T>) {
    let [a, b, yz, xz, xy] = *stress;
    let third = a.constant(1.0 / 3.0);
    let deviator = [(a + a - b) * third, (b + b - a) * third, yz + yz, xz + xz, xy + xy];
    let size = (dot(stress, &deviator) + a.constant(1e-30)).sqrt();
    (size, multiple(a.constant(1.0) / size, deviator))
}

#[inline(always)]
fn multiple<T: Real>(factor: T, mut vector: Deviator<T>) -> Deviator<T> {
    for entry in &mut vector {
        *entry = *entry * factor;
    }
    vector
}
