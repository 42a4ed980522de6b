//! DAMASK's `phenopowerlaw`, without twins. System `a` slips along `d_a` on the plane `n_a`:
//!
//! ```text
//! tau_a = S : (d_a x n_a)        dt Lp = sum sign(tau_a) g_a d_a x n_a        G_a = sum h_ab g_b
//! ```

use crystal_laws::{Interaction, Mode};
use lane_math::Shared;
use lane_math::Simd;
use lane_math::algebra::{add_multiple, unrolled, weighted};
use lane_math::{Lanes, Real};

use super::kinetics::{Kinetics, System, harden, slip};
use super::{Deviator, DeviatoricFlow, Slopes};

#[derive(Clone, Default)]
pub struct CrystalSlip {
    pub kinetics: Vec<Kinetics>,
    /// The symmetric and the skew part of each `d x n`.
    schmid: Vec<(Deviator<Shared>, [Shared; 3])>,
    /// The matrix `h_sl-sl`, and the mean of its entries.
    interaction: Interaction<Shared>,
    typical: Shared,
}

impl CrystalSlip {
    pub fn new(
        systems: &[Mode<Shared>],
        kinetics: Vec<Kinetics>,
        interaction: Interaction<Shared>,
    ) -> Self {
        let typical = interaction.row_means().iter().sum::<f64>() / systems.len().max(1) as f64;
        Self {
            kinetics,
            schmid: systems.iter().map(schmid_tensor).collect(),
            interaction,
            typical: typical.into(),
        }
    }

    #[inline(always)]
    pub fn flow<S: Simd>(
        &self,
        stress: &Deviator<Lanes<S>>,
        systems: &mut [System<S>],
    ) -> DeviatoricFlow<Lanes<S>> {
        let zero = stress[0].constant(0.0);
        let mut flow = DeviatoricFlow { strain: [zero; 5], spin: [zero; 3], slip: zero };
        for ((strain, _), system) in self.schmid.iter().zip(systems.iter_mut()) {
            system.resolved = weighted(stress, strain);
        }
        slip(&self.kinetics, systems);
        for ((strain, spin), system) in self.schmid.iter().zip(systems) {
            let signed = system.slip.signed_by(system.resolved);
            add_multiple(&mut flow.strain, signed, strain);
            add_multiple(&mut flow.spin, signed, spin);
            flow.slip = flow.slip + system.slip;
        }
        flow
    }

    #[inline(always)]
    pub fn slopes<S: Simd>(&self, zero: Lanes<S>, systems: &mut [System<S>]) -> Slopes<Lanes<S>> {
        for group in 0..systems.len().div_ceil(4) {
            let mut weighted_slips = [zero; 4];
            for (weights, other) in self.interaction.four_rows(group).iter().zip(systems.iter()) {
                add_multiple(&mut weighted_slips, other.slip, weights);
            }
            unrolled!(row in [0, 1, 2, 3] {
                if let Some(system) = systems.get_mut(4 * group + row) {
                    system.weighted_slip = weighted_slips[row];
                }
            });
        }
        harden(&self.kinetics, systems, self.typical);

        // Two loops, so that each keeps its sums in registers.
        let mut compliance = [[zero; 5]; 5];
        for ((strain, _), system) in self.schmid.iter().zip(systems.iter()) {
            unrolled!(i in [0, 1, 2, 3, 4] {
                add_multiple(&mut compliance[i][..=i], system.slope * zero.constant(strain[i]), strain);
            });
        }
        let mut slopes = Slopes {
            compliance,
            pending: [zero; 5],
            hardening: [zero; 5],
            slip: [zero; 5],
            pending_slip: zero,
            feedback: zero,
        };
        for ((strain, _), system) in self.schmid.iter().zip(systems.iter()) {
            let signed = system.slope.signed_by(system.resolved);
            let (pending, gain) = (system.ratio * system.pending, system.ratio * system.gain);
            add_multiple(&mut slopes.slip, signed, strain);
            add_multiple(&mut slopes.pending, signed * pending, strain);
            add_multiple(&mut slopes.hardening, signed * gain, strain);
            slopes.pending_slip = system.slope.mul_add(pending, slopes.pending_slip);
            slopes.feedback = system.slope.mul_add(gain, slopes.feedback);
        }
        slopes
    }

    #[inline(always)]
    pub fn linearise<S: Simd>(&self, change: &Deviator<Lanes<S>>, systems: &mut [System<S>]) {
        for ((strain, _), system) in self.schmid.iter().zip(systems) {
            let change = weighted(change, strain);
            system.resolved_change = change.signed_by(system.resolved);
            system.next_resolved = (system.resolved + change).abs();
        }
    }
}

fn schmid_tensor(mode: &Mode<Shared>) -> (Deviator<Shared>, [Shared; 3]) {
    let [xx, yy, _, yz, xz, xy] = mode.flow.symmetric;
    ([xx, yy, yz, xz, xy], mode.flow.skew.map(|difference| difference / 2.0))
}
