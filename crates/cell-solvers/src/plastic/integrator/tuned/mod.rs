//! The fast path for power laws, whose twin in the tests is the [`general`](super::general) update. A rule says how
//! much a stress makes a voxel slip within an increment, and how that hardens it.
//!
//! Each rule is one module. Both have systems that follow the same [`kinetics`], and differ in how the
//! stress resolves onto them.

pub mod isotropic;
pub mod kinetics;
pub mod slip;
mod update;

use crystal_laws::{AnyLaw, Law};
use lane_math::Coefficient;
use lane_math::Shared;
use lane_math::Simd;
use lane_math::algebra::{Tensor, from_voigt};
use lane_math::vectorized;
use lane_math::{Lanes, Real};

use self::isotropic::IsotropicFlow;
use self::kinetics::{Kinetics, System, bearable_share};
use self::slip::CrystalSlip;
use self::update::{deviator, update};
use super::view::{Voxels, store};
use super::{PlasticStep, Response};
use crate::plastic::medium::IsotropicTensor;
use crate::plastic::storage::working::SECOND_PIOLA;

/// What drives flow, as `[S11 - S33, S22 - S33, S23, S13, S12]`; or a strain that keeps the volume, as
/// `[E11, E22, 2 E23, 2 E13, 2 E12]`. The dot product of the two is `S : E`.
pub type Deviator<T> = [T; 5];

/// The flow `dt Lp` of a step, which keeps the volume.
pub struct DeviatoricFlow<T> {
    pub strain: Deviator<T>,
    /// The entries 23, 13 and 12 of the skew part.
    pub spin: [T; 3],
    /// The step's slip, summed over all systems.
    pub slip: T,
}

impl<T: Real> DeviatoricFlow<T> {
    #[inline(always)]
    pub fn tensor(&self) -> Tensor<T> {
        let ([first, second, yz, xz, xy], [x, y, z]) = (self.strain, self.spin);
        let half = first.constant(0.5);
        let (yz, xz, xy) = (half * yz, half * xz, half * xy);
        [
            [first, xy + z, xz + y],
            [xy - z, second, yz + x],
            [xz - y, yz - x, first.constant(0.0) - first - second],
        ]
    }
}

/// How the flow's strain `E` and its slip `g` follow a change of the stress, once the resistances have
/// followed too. For this alone, all slip is taken to harden a system alike.
///
/// ```text
/// dE = compliance dS - pending - hardening dg        (1 + feedback) dg = slip . dS - pending_slip
/// ```
pub struct Slopes<T> {
    /// Only the lower triangle is filled.
    pub compliance: [Deviator<T>; 5],
    pub pending: Deviator<T>,
    pub hardening: Deviator<T>,
    pub slip: Deviator<T>,
    pub pending_slip: T,
    pub feedback: T,
}

#[derive(Clone)]
pub enum Rule {
    /// Without any system, the material is elastic.
    Slip(CrystalSlip),
    Isotropic(IsotropicFlow),
}

impl Rule {
    /// The same `law` for the tuned update, if its constants allow that. Its state starts as `first`, with the resistances
    /// in front, and then the slip of its systems.
    pub fn of(law: &AnyLaw<Shared>, first: &[Shared]) -> Option<Self> {
        let modes = law.modes();
        match law {
            AnyLaw::Elastic(_) => Some(Self::Slip(CrystalSlip::default())),
            AnyLaw::PhenoPowerLaw(law)
                if law.twins.is_empty()
                    && modes.systems.iter().all(|mode| mode.non_schmid.is_none()) =>
            {
                let kinetics = law.slip.iter().zip(first).map(|(own, &initial)| {
                    // Without twins f is 0, but its zeroth power is 1.
                    let h_0 = own.h_0 * (own.c_1 * f64::from(own.c_2.value.is_exactly(0.0)) + 1.0);
                    Kinetics::new([
                        own.reference_rate,
                        own.n.value,
                        initial,
                        own.saturation,
                        h_0,
                        own.a.value,
                    ])
                });
                Some(Self::Slip(CrystalSlip::new(
                    &modes.systems,
                    kinetics.collect(),
                    law.slip_by_slip.clone(),
                )))
            }
            AnyLaw::IsotropicPlasticity(law)
                if !modes.swells && law.h_ln.is_exactly(0.0) && law.rising_saturation.is_none() =>
            {
                let kinetics = Kinetics::new([
                    law.reference_rate,
                    law.n.value,
                    first[0],
                    law.saturation,
                    law.h_0,
                    law.a.value,
                ]);
                Some(Self::Isotropic(IsotropicFlow::new(
                    kinetics,
                    law.taylor_factor.inverse() * 1.5_f64.sqrt(),
                    law.h,
                )))
            }
            _ => None,
        }
    }

    /// The constants of each system.
    #[inline(always)]
    pub fn kinetics(&self) -> &[Kinetics] {
        match self {
            Self::Slip(rule) => &rule.kinetics,
            Self::Isotropic(rule) => std::slice::from_ref(&rule.kinetics),
        }
    }

    pub fn kinetics_mut(&mut self) -> &mut [Kinetics] {
        match self {
            Self::Slip(rule) => &mut rule.kinetics,
            Self::Isotropic(rule) => std::slice::from_mut(&mut rule.kinetics),
        }
    }

    /// Gives each system its slip under this `stress`, and adds those up.
    #[inline(always)]
    pub fn flow<S: Simd>(
        &self,
        stress: &Deviator<Lanes<S>>,
        systems: &mut [System<S>],
    ) -> DeviatoricFlow<Lanes<S>> {
        match self {
            Self::Slip(rule) => rule.flow(stress, systems),
            Self::Isotropic(rule) => rule.flow(stress, &mut systems[0]),
        }
    }

    /// Linearises about the last [`flow`](Self::flow), which had this stress.
    #[inline(always)]
    pub fn slopes<S: Simd>(
        &self,
        stress: &Deviator<Lanes<S>>,
        systems: &mut [System<S>],
    ) -> Slopes<Lanes<S>> {
        match self {
            Self::Slip(rule) => rule.slopes(stress[0].constant(0.0), systems),
            Self::Isotropic(rule) => rule.slopes(stress, &mut systems[0]),
        }
    }

    /// Gives each system the resolved stress that this `change` of the stress would lead to.
    #[inline(always)]
    pub fn linearise<S: Simd>(
        &self,
        stress: &Deviator<Lanes<S>>,
        change: &Deviator<Lanes<S>>,
        systems: &mut [System<S>],
    ) {
        match self {
            Self::Slip(rule) => rule.linearise(change, systems),
            Self::Isotropic(rule) => rule.linearise(stress, change, &mut systems[0]),
        }
    }
}

/// A material under the tuned update. Its own state is the resistance of each system, and then, if it `keeps_slip`, the slip of
/// each so far. Its own working numbers are the changes of the resistances.
pub struct Tuned {
    pub rule: Rule,
    pub keeps_slip: bool,
}

pub struct TunedUpdate<'a, S: Simd> {
    pub material: &'a Tuned,
    pub systems: &'a mut [System<S>],
}

impl<S: Simd> TunedUpdate<'_, S> {
    #[inline(always)]
    fn load_resistances(&mut self, voxels: &Voxels<S>) {
        for ((system, old), change) in
            self.systems.iter_mut().zip(&*voxels.own_state).zip(&*voxels.own)
        {
            system.hardened = voxels.one(change);
            system.resistance = voxels.cursor().one(old) + system.hardened;
        }
    }

    #[inline(always)]
    pub fn limit_first_guess(&mut self, voxels: &mut Voxels<S>) {
        let Some(PlasticStep { stress, .. }) = self.flow(voxels) else { return };
        let share = bearable_share(self.material.rule.kinetics(), self.systems, voxels.zero());
        let mean = (stress[0][0] + stress[1][1] + stress[2][2]) * (1.0 / 3.0);
        let mut stress: [Lanes<S>; 6] = voxels.load(&voxels.working[SECOND_PIOLA..]);
        for a in 0..6 {
            stress[a] = if a < 3 { mean + (stress[a] - mean) * share } else { stress[a] * share };
        }
        store(&stress, &mut voxels.working[SECOND_PIOLA..]);
    }

    #[inline(always)]
    pub fn update(
        &mut self,
        voxels: &mut Voxels<S>,
        compliance: &IsotropicTensor,
    ) -> Response<Lanes<S>> {
        self.load_resistances(voxels);
        let response = update(voxels, &self.material.rule, compliance, self.systems);
        for (system, change) in self.systems.iter().zip(&mut *voxels.own) {
            *change = system.hardened.1;
        }
        response
    }

    /// It is not inlined, so that it is compiled once for both of its uses.
    #[inline(never)]
    pub fn flow(&mut self, voxels: &Voxels<S>) -> Option<PlasticStep<Lanes<S>>> {
        if self.systems.is_empty() {
            return None;
        }
        vectorized!(voxels.simd, {
            self.load_resistances(voxels);
            let stress = voxels.load(&voxels.working[SECOND_PIOLA..]);
            let flow = self.material.rule.flow(&deviator(&stress), self.systems);
            Some(PlasticStep { step: flow.tensor(), slip: flow.slip, stress: from_voigt(&stress) })
        })
    }

    #[inline(always)]
    pub fn commit(&mut self, voxels: &mut Voxels<S>) {
        let (cursor, count) = (voxels.cursor(), self.systems.len());
        for (at, system) in self.systems.iter().enumerate() {
            cursor.add(&mut voxels.own_state[at..], &[system.hardened]);
            // The flow can then still be read, as an output.
            voxels.own[at] = voxels.zero().1;
            if self.material.keeps_slip {
                cursor.add(&mut voxels.own_state[count + at..], &[system.slip]);
            }
        }
    }
}
