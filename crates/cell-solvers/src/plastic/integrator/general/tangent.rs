//! From the rates of a law's modes to Lp, and to its slopes by the stress.
//!
//! The state is held while Newton's method steps, but each mode's hardening is estimated. With `g` a rate, `k` its
//! slope, `G = sum |g|`, and a prime on what the state was last evolved with:
//!
//! ```text
//! g <- g + k (dtau - dt own (g - g') - sign(g) dt latent (G - G'))
//! ```

use crystal_laws::{Flow, Mode, Modes, PAIRS, Parts};
use lane_math::Shared;
use lane_math::Simd;
use lane_math::algebra::{Square, add_multiple, dot, unrolled, weighted};
use lane_math::{Lanes, Real};

use super::site::Site;

pub struct Tangent<S: Simd> {
    /// Lp, and the slopes of its symmetric part by that of M.
    pub flow: Parts<Lanes<S>>,
    pub slopes: Square<Lanes<S>>,
    /// The square of Lp's size, and the trace of its slopes, before hardening is predicted.
    pub size_square: Lanes<S>,
    pub flow_compliance: Lanes<S>,
    /// `G - G' = pending + growth . dM`
    pending: Lanes<S>,
    growth: [Lanes<S>; 6],
    /// The direction of a radial mode.
    direction: Parts<Lanes<S>>,
}

/// The flow after a Newton step, to first order, and the sizes by which that step is judged.
pub struct LinearisedRates<S: Simd> {
    pub flow: Parts<Lanes<S>>,
    /// The sums of the squares of the rates, and of their changes.
    pub rate_square: Lanes<S>,
    pub change_square: Lanes<S>,
    /// The square of the greatest rise of a resistance.
    pub hardening_square: Lanes<S>,
}

impl<S: Simd> Tangent<S> {
    #[inline(always)]
    pub fn new(modes: &Modes<Shared>, site: &mut Site<S>, has_own_hardening: bool) -> Self {
        let (zero, duration) = (site.zero(), site.duration);
        let (mut feedback, mut excess) = (zero, zero);
        for (shear, hardening) in site.flow.shears.iter_mut().zip(&site.hardening) {
            if has_own_hardening {
                let yielded = 1.0 / (1.0 + shear.slope * hardening.own * duration);
                // The sign stays that of the stress, which says how hardening acts.
                let rate = (shear.rate - hardening.last_rate).mul_add(yielded, hardening.last_rate);
                shear.rate = rate.signed_by(shear.rate).max(zero).signed_by(shear.rate);
                shear.slope = shear.slope * yielded;
            }
            feedback = shear.slope.mul_add(hardening.latent, feedback);
            excess = excess + shear.rate.abs() - hardening.last_rate.abs();
        }
        let mut tangent = Self {
            flow: Parts::filled(zero),
            slopes: [[zero; 6]; 6],
            size_square: zero,
            flow_compliance: zero,
            pending: zero,
            growth: [zero; 6],
            direction: Parts::filled(zero),
        };
        let resisted = if modes.is_radial {
            tangent.add_radial(site)
        } else {
            tangent.add_systems(&modes.systems, site)
        };
        if modes.has_principal || !modes.nucleated.is_empty() {
            site.flow.add_beyond_systems(modes, &mut tangent.flow);
            tangent.add_nucleated_slopes(modes, &site.flow);
        }
        if modes.has_principal {
            tangent.add_principal_slopes(&site.flow);
        }
        let (k, relief) = (&tangent.slopes, 1.0 / (1.0 + feedback * duration));
        tangent.flow_compliance =
            (k[0][0] + k[1][1] + k[2][2] + 0.5 * (k[3][3] + k[4][4] + k[5][5])).max(zero);
        tangent.size_square = dot(&tangent.flow.symmetric, &tangent.flow.symmetric);
        tangent.pending = excess * relief;
        for j in 0..6 {
            tangent.growth[j] = tangent.growth[j] * relief;
        }
        for i in 0..6 {
            let resisted = resisted[i] * duration;
            tangent.flow.symmetric[i] =
                resisted.mul_subtract_from(tangent.pending, tangent.flow.symmetric[i]);
            for j in 0..6 {
                tangent.slopes[i][j] =
                    resisted.mul_subtract_from(tangent.growth[j], tangent.slopes[i][j]);
            }
        }
        tangent
    }

    /// Adds the systems' flow and its slopes. Returns the flow that a unit of latent hardening takes away.
    #[inline(always)]
    fn add_systems(&mut self, modes: &[Mode<Shared>], site: &Site<S>) -> [Lanes<S>; 6] {
        let zero = site.zero();
        let (mut flow, mut growth, mut resisted) = (Parts::filled(zero), [zero; 6], [zero; 6]);
        // Several loops, so that each keeps its sums in registers.
        for ((mode, shear), hardening) in modes.iter().zip(&site.flow.shears).zip(&site.hardening) {
            let signed = shear.slope.signed_by(shear.rate);
            flow.add(shear.rate, &mode.flow);
            add_multiple(&mut growth, signed, &mode.flow.symmetric);
            add_multiple(&mut resisted, signed * hardening.latent, &mode.flow.symmetric);
        }
        let mut slopes = [[zero; 6]; 6];
        for (mode, shear) in modes.iter().zip(&site.flow.shears) {
            unrolled!(i in [0, 1, 2, 3, 4, 5] {
                add_multiple(&mut slopes[i][..=i], shear.slope * mode.flow.symmetric[i], &mode.flow.symmetric);
            });
        }
        unrolled!(i in [0, 1, 2, 3, 4, 5] {
            for j in 0..6 {
                self.slopes[i][j] = slopes[i.max(j)][i.min(j)];
            }
        });
        for (mode, shear) in modes.iter().zip(&site.flow.shears) {
            let Some([signed, aiding]) = &mode.non_schmid else { continue };
            let along_sense = shear.slope.signed_by(shear.rate);
            for j in 0..6 {
                let beyond_schmid = shear.slope * (signed.symmetric[j] - mode.flow.symmetric[j])
                    + along_sense * aiding.symmetric[j];
                growth[j] = growth[j] + beyond_schmid.signed_by(shear.rate);
                for i in 0..6 {
                    self.slopes[i][j] = beyond_schmid
                        .mul_add(zero.constant(mode.flow.symmetric[i]), self.slopes[i][j]);
                }
            }
        }
        (self.flow, self.growth) = (flow, growth);
        resisted
    }

    /// Across its direction the stress only turns the flow, and along it the flow grows.
    #[inline(always)]
    fn add_radial(&mut self, site: &Site<S>) -> [Lanes<S>; 6] {
        let ((size, direction), shear) =
            (site.point.stress.deviator_size_and_direction(), site.flow.shears[0]);
        let (across, mut resisted) = (shear.rate / size, direction.symmetric);
        for i in 0..6 {
            self.flow.symmetric[i] = shear.rate * direction.symmetric[i];
            self.growth[i] = shear.slope * direction.symmetric[i];
            resisted[i] = self.growth[i] * site.hardening[0].latent;
            for j in 0..6 {
                let metric = match (i, j) {
                    (..3, ..3) => f64::from(i == j) - 1.0 / 3.0,
                    _ => 2.0 * f64::from(i == j),
                };
                self.slopes[i][j] =
                    (shear.slope - across) * direction.symmetric[i] * direction.symmetric[j]
                        + across * metric;
            }
        }
        for i in 0..3 {
            self.flow.skew[i] = shear.rate * direction.skew[i];
        }
        self.direction = direction;
        resisted
    }

    /// A nucleated shear follows the stress through its own growth, and through the slip of its two sources.
    #[inline(always)]
    fn add_nucleated_slopes(&mut self, modes: &Modes<Shared>, flow: &Flow<Lanes<S>>) {
        for (number, (mode, own)) in modes.nucleated.iter().zip(&flow.nucleated).enumerate() {
            let ([first, second], mut slopes) =
                (flow.nuclei(mode, number), [own.resolved.constant(0.0); 6]);
            add_multiple(
                &mut slopes,
                own.growth.slopes[0] * (first + second),
                &mode.flow.symmetric,
            );
            for (source, weight) in mode.sources.into_iter().zip(own.weights) {
                let slope = own.growth.value * weight * flow.shears[source].slope;
                add_multiple(&mut slopes, slope, &modes.systems[source].flow.symmetric);
            }
            for row in 0..6 {
                let weight = own.resolved.constant(mode.flow.symmetric[row] * mode.shear);
                for column in 0..6 {
                    self.slopes[row][column] =
                        slopes[column].mul_add(weight, self.slopes[row][column]);
                }
            }
        }
    }

    /// The principal shears grow with their stresses, and a shear stress between two axes turns those, and the flow with them.
    #[inline(always)]
    fn add_principal_slopes(&mut self, flow: &Flow<Lanes<S>>) {
        let mut stretching = [flow.principal[0].rate.constant(0.0); 3];
        for (shear, (i, j)) in flow.principal.iter().zip(PAIRS) {
            (stretching[i], stretching[j]) =
                (stretching[i] + shear.rate, stretching[j] - shear.rate);
            self.add_square(shear.slope, &flow.principal_direction((i, j)));
        }
        for (shear, (i, j)) in flow.principal.iter().zip(PAIRS) {
            // One pascal keeps 0 / 0 away.
            let secant = (stretching[i] - stretching[j]) * shear.resolved
                / (shear.resolved * shear.resolved + 1.0);
            self.add_square(0.5 * secant, &flow.axes_product(i, j));
        }
    }

    #[inline(always)]
    fn add_square(&mut self, weight: Lanes<S>, vector: &[Lanes<S>; 6]) {
        for i in 0..6 {
            for j in 0..6 {
                self.slopes[i][j] = (weight * vector[i]).mul_add(vector[j], self.slopes[i][j]);
            }
        }
    }

    /// Moves each mode's rate to what this `change` of M makes of it, to first order.
    #[inline(always)]
    pub fn linearise(
        &self,
        modes: &Modes<Shared>,
        site: &mut Site<S>,
        change: &[Lanes<S>; 6],
        duration: f64,
    ) -> LinearisedRates<S> {
        let (zero, more) = (site.zero(), (self.pending + dot(&self.growth, change)) * duration);
        let mut linearised = LinearisedRates {
            flow: self.flow,
            rate_square: zero,
            change_square: zero,
            hardening_square: zero,
        };
        for i in 0..6 {
            linearised.flow.symmetric[i] =
                linearised.flow.symmetric[i] + dot(&self.slopes[i], change);
        }
        for (at, (shear, hardening)) in
            site.flow.shears.iter_mut().zip(&mut site.hardening).enumerate()
        {
            let mode = modes.systems.get(at);
            let rise = match mode {
                Some(Mode { flow, non_schmid: None }) => weighted(change, &flow.symmetric),
                Some(Mode { non_schmid: Some([signed, aiding]), .. }) => {
                    weighted(change, &signed.symmetric)
                        + weighted(change, &aiding.symmetric).signed_by(shear.rate)
                }
                None => dot(change, &self.direction.symmetric),
            };
            let latent = hardening.latent * more;
            let step = shear.slope * (rise - latent.signed_by(shear.rate));
            if let Some(mode) = mode {
                add_multiple(&mut linearised.flow.skew, step, &mode.flow.skew);
            }
            linearised.rate_square = shear.rate.mul_add(shear.rate, linearised.rate_square);
            linearised.change_square = step.mul_add(step, linearised.change_square);
            // A rate that is predicted to change its sign will in truth die away.
            shear.rate = (shear.rate + step).signed_by(shear.rate).max(zero).signed_by(shear.rate);
            let hardened =
                hardening.own * (shear.rate - hardening.last_rate).abs() * duration + latent.abs();
            linearised.hardening_square = linearised.hardening_square.max(hardened * hardened);
            hardening.last_rate = shear.rate;
        }
        linearised
    }
}
