//! From the rates of a law's modes to Lp, and to its slopes by the stress.
//!
//! The state is held while Newton's method steps, but each mode's hardening is foreseen. With `g` a rate, `k` its
//! slope, `G = sum |g|`, and a prime on what the state was last evolved with:
//!
//! ```text
//! g <- g + k (dtau - dt own (g - g') - sign(g) dt latent (G - G'))
//! ```

use lane_math::algebra::{dot, unrolled};
use lane_math::{Lanes, Real};
use pulp::Simd;

use super::site::{Mode, Modes, Parts, Site, add_multiple, weighted};

pub type Square<T> = [[T; 6]; 6];

pub struct Tangent<S: Simd> {
    /// Lp, and the slopes of its symmetric part by that of M.
    pub flow: Parts<Lanes<S>>,
    pub slopes: Square<Lanes<S>>,
    /// The square of Lp's size, and the trace of its slopes, before hardening is foreseen.
    pub size_square: Lanes<S>,
    pub yielding: Lanes<S>,
    /// `G - G' = pending + growth . dM`
    pending: Lanes<S>,
    growth: [Lanes<S>; 6],
    /// That of a radial mode.
    direction: Parts<Lanes<S>>,
}

/// What a step does to the modes.
pub struct Foresight<S: Simd> {
    pub flow: Parts<Lanes<S>>,
    /// The sums of the squares of the rates, and of their changes.
    pub rate_square: Lanes<S>,
    pub change_square: Lanes<S>,
    /// That of the rise of the resistances.
    pub hardening_square: Lanes<S>,
}

/// Resolves the site's stress on the modes.
#[inline(always)]
pub fn resolve<S: Simd>(modes: &Modes, site: &mut Site<S>) {
    let stress = site.stress;
    let Modes::Systems(modes) = modes else {
        site.shears[0].resolved = size_and_direction(&stress).0;
        return;
    };
    for (mode, shear) in modes.iter().zip(&mut site.shears) {
        match &mode.non_schmid {
            None => shear.resolved = stress.on(&mode.flow),
            Some([signed, aiding]) => {
                (shear.resolved, shear.aiding) = (stress.on(signed), stress.on(aiding))
            }
        }
    }
}

/// `|M'|`, and `M' / |M'|` as a flow.
#[inline(always)]
fn size_and_direction<S: Simd>(stress: &Parts<Lanes<S>>) -> (Lanes<S>, Parts<Lanes<S>>) {
    let ([xx, yy, zz, yz, xz, xy], [x, y, z]) = (stress.even, stress.odd);
    let mean = (xx + yy + zz) * (1.0 / 3.0);
    let (normal, shear) = ([xx - mean, yy - mean, zz - mean], [yz, xz, xy, x, y, z]);
    let size = (dot(&normal, &normal) + 2.0 * dot(&shear, &shear) + 1e-60).sqrt();
    let (once, twice) = (1.0 / size, 2.0 / size);
    let even =
        [normal[0] * once, normal[1] * once, normal[2] * once, yz * twice, xz * twice, xy * twice];
    (size, Parts { even, odd: [x * twice, y * twice, z * twice] })
}

impl<S: Simd> Tangent<S> {
    #[inline(always)]
    pub fn new(modes: &Modes, site: &mut Site<S>, duration: f64) -> Self {
        let zero = site.zero();
        let (mut feedback, mut excess) = (zero, zero);
        for shear in &mut site.shears {
            if site.has_own_hardening {
                let yielded = 1.0 / (1.0 + shear.slope * shear.own_hardening * duration);
                // The sign stays that of the stress, which says how hardening acts.
                let rate = (shear.rate - shear.last).mul_add(yielded, shear.last);
                shear.rate = rate.signed_by(shear.rate).max(zero).signed_by(shear.rate);
                shear.slope = shear.slope * yielded;
            }
            feedback = shear.slope.mul_add(shear.latent_hardening, feedback);
            excess = excess + shear.rate.abs() - shear.last.abs();
        }
        let mut tangent = Self {
            flow: Parts::filled(zero),
            slopes: [[zero; 6]; 6],
            size_square: zero,
            yielding: zero,
            pending: zero,
            growth: [zero; 6],
            direction: Parts::filled(zero),
        };
        let resisted = match modes {
            Modes::Systems(modes) => tangent.add_systems(modes, site),
            Modes::Radial => tangent.add_radial(site),
        };
        if let Some(further) = &site.further {
            for i in 0..6 {
                tangent.flow.even[i] = tangent.flow.even[i] + further.rate.even[i];
                for j in 0..6 {
                    tangent.slopes[i][j] = tangent.slopes[i][j] + further.slopes[i][j];
                }
            }
            for i in 0..3 {
                tangent.flow.odd[i] = tangent.flow.odd[i] + further.rate.odd[i];
            }
        }
        let (k, relief) = (&tangent.slopes, 1.0 / (1.0 + feedback * duration));
        tangent.yielding =
            (k[0][0] + k[1][1] + k[2][2] + 0.5 * (k[3][3] + k[4][4] + k[5][5])).max(zero);
        tangent.size_square = dot(&tangent.flow.even, &tangent.flow.even);
        tangent.pending = excess * relief;
        for j in 0..6 {
            tangent.growth[j] = tangent.growth[j] * relief;
        }
        for i in 0..6 {
            let resisted = resisted[i] * duration;
            tangent.flow.even[i] =
                resisted.mul_subtract_from(tangent.pending, tangent.flow.even[i]);
            for j in 0..6 {
                tangent.slopes[i][j] =
                    resisted.mul_subtract_from(tangent.growth[j], tangent.slopes[i][j]);
            }
        }
        tangent
    }

    /// Returns the flow that a unit of latent hardening takes away.
    #[inline(always)]
    fn add_systems(&mut self, modes: &[Mode], site: &Site<S>) -> [Lanes<S>; 6] {
        let zero = site.zero();
        let (mut flow, mut growth, mut resisted) = (Parts::filled(zero), [zero; 6], [zero; 6]);
        // Several loops, so that each keeps its sums in registers.
        for (mode, shear) in modes.iter().zip(&site.shears) {
            let signed = shear.slope.signed_by(shear.rate);
            flow.add(shear.rate, &mode.flow);
            add_multiple(&mut growth, signed, &mode.flow.even);
            add_multiple(&mut resisted, signed * shear.latent_hardening, &mode.flow.even);
        }
        let mut slopes = [[zero; 6]; 6];
        for (mode, shear) in modes.iter().zip(&site.shears) {
            unrolled!(i in [0, 1, 2, 3, 4, 5] {
                add_multiple(&mut slopes[i][..=i], shear.slope * mode.flow.even[i], &mode.flow.even);
            });
        }
        unrolled!(i in [0, 1, 2, 3, 4, 5] {
            for j in 0..6 {
                self.slopes[i][j] = slopes[i.max(j)][i.min(j)];
            }
        });
        for (mode, shear) in modes.iter().zip(&site.shears) {
            let Some([signed, aiding]) = &mode.non_schmid else { continue };
            let along_sense = shear.slope.signed_by(shear.rate);
            for j in 0..6 {
                let beyond_schmid = shear.slope * (signed.even[j] - mode.flow.even[j])
                    + along_sense * aiding.even[j];
                growth[j] = growth[j] + beyond_schmid.signed_by(shear.rate);
                for i in 0..6 {
                    self.slopes[i][j] =
                        beyond_schmid.mul_add(zero.constant(mode.flow.even[i]), self.slopes[i][j]);
                }
            }
        }
        (self.flow, self.growth) = (flow, growth);
        resisted
    }

    /// Across its direction the stress only turns the flow, and along it the flow grows.
    #[inline(always)]
    fn add_radial(&mut self, site: &Site<S>) -> [Lanes<S>; 6] {
        let ((size, direction), shear) = (size_and_direction(&site.stress), site.shears[0]);
        let (across, mut resisted) = (shear.rate / size, direction.even);
        for i in 0..6 {
            self.flow.even[i] = shear.rate * direction.even[i];
            self.growth[i] = shear.slope * direction.even[i];
            resisted[i] = self.growth[i] * shear.latent_hardening;
            for j in 0..6 {
                let metric = match (i, j) {
                    (..3, ..3) => f64::from(i == j) - 1.0 / 3.0,
                    _ => 2.0 * f64::from(i == j),
                };
                self.slopes[i][j] = (shear.slope - across) * direction.even[i] * direction.even[j]
                    + across * metric;
            }
        }
        for i in 0..3 {
            self.flow.odd[i] = shear.rate * direction.odd[i];
        }
        self.direction = direction;
        resisted
    }

    /// Moves each mode's rate to what this `change` of M makes of it, to first order.
    #[inline(always)]
    pub fn foresee(
        &self,
        modes: &Modes,
        site: &mut Site<S>,
        change: &[Lanes<S>; 6],
        duration: f64,
    ) -> Foresight<S> {
        let (zero, more) = (site.zero(), (self.pending + dot(&self.growth, change)) * duration);
        let mut sight = Foresight {
            flow: self.flow,
            rate_square: zero,
            change_square: zero,
            hardening_square: zero,
        };
        for i in 0..6 {
            sight.flow.even[i] = sight.flow.even[i] + dot(&self.slopes[i], change);
        }
        for (at, shear) in site.shears.iter_mut().enumerate() {
            let mode = if let Modes::Systems(modes) = modes { Some(&modes[at]) } else { None };
            let rise = match mode {
                Some(Mode { flow, non_schmid: None }) => weighted(change, &flow.even),
                Some(Mode { non_schmid: Some([signed, aiding]), .. }) => {
                    weighted(change, &signed.even)
                        + weighted(change, &aiding.even).signed_by(shear.rate)
                }
                None => dot(change, &self.direction.even),
            };
            let latent = shear.latent_hardening * more;
            let step = shear.slope * (rise - latent.signed_by(shear.rate));
            if let Some(mode) = mode {
                add_multiple(&mut sight.flow.odd, step, &mode.flow.odd);
            }
            sight.rate_square = shear.rate.mul_add(shear.rate, sight.rate_square);
            sight.change_square = step.mul_add(step, sight.change_square);
            // A rate that is foreseen to change its sign will in truth die away.
            shear.rate = (shear.rate + step).signed_by(shear.rate).max(zero).signed_by(shear.rate);
            let hardened =
                shear.own_hardening * (shear.rate - shear.last).abs() * duration + latent.abs();
            sight.hardening_square = sight.hardening_square.max(hardened * hardened);
            shear.last = shear.rate;
        }
        sight
    }
}
