//! The lattice at a temperature: its stiffness, and the intermediate deformation Fi that swelling and
//! thermal expansion give it.

use field_math::phase::{Moduli, Phase};
use field_math::polynomial::Polynomial;
use lane_math::algebra::{Factors, Tensor, determinant, inverse, minus, scaled, times, transposed};
use lane_math::{Lanes, Real};
use pulp::Simd;

use super::site::Site;
use super::tangent::Square;

#[derive(Clone)]
pub struct Elasticity {
    /// `C_11`, `C_12`, `C_44`, `C_13`, `C_33` and `C_66`.
    moduli: [Polynomial; 6],
    /// At room temperature, for doubled shears.
    compliance: Square<f64>,
    /// Across the unique axis and along it, in 1/K.
    pub expansion: Option<[Polynomial; 2]>,
}

impl Elasticity {
    /// `moduli` are the phase's at room temperature.
    pub fn new(phase: &Phase, moduli: &Moduli) -> Self {
        let (thermal, system) = (phase.thermal.as_ref(), phase.lattice.system());
        let warming = thermal.map_or(&[][..], |thermal| &thermal.moduli);
        let term = |at: usize, power: usize| {
            warming.get(at).and_then(|own| own.0.get(power)).copied().unwrap_or(0.0)
        };
        let powers = warming.iter().map(|own| own.0.len()).fold(1, usize::max);
        let at_power = |power: usize| {
            let Moduli { c11, c12, c44, c13, c33, c66 } = if power == 0 {
                *moduli
            } else {
                system.complete([0, 1, 2, 3, 4, 5].map(|at| term(at, power)))
            };
            [c11, c12, c44, c13, c33, c66]
        };
        Self {
            moduli: std::array::from_fn(|at| {
                Polynomial((0..powers).map(|power| at_power(power)[at]).collect())
            }),
            compliance: moduli.voigt().try_inverse().unwrap_or_default().into(),
            expansion: thermal.and_then(|thermal| thermal.expansion.clone()),
        }
    }

    #[inline(always)]
    pub fn varies(&self) -> bool {
        self.moduli[0].0.len() > 1
    }

    /// In the order of [`MODULI`](field_math::phase::MODULI), at the site's temperature.
    #[inline(always)]
    pub fn moduli<S: Simd>(&self, site: &Site<S>) -> [Lanes<S>; 6] {
        let mut moduli = [site.zero(); 6];
        for at in 0..6 {
            moduli[at] = site.at_temperature(&self.moduli[at]);
        }
        moduli
    }

    #[inline(always)]
    pub fn stiffness<S: Simd>(&self, site: &Site<S>) -> Square<Lanes<S>> {
        let ([c11, c12, c44, c13, c33, c66], o) = (self.moduli(site), site.zero());
        [
            [c11, c12, c13, o, o, o],
            [c12, c11, c13, o, o, o],
            [c13, c13, c33, o, o, o],
            [o, o, o, c44, o, o],
            [o, o, o, o, c44, o],
            [o, o, o, o, o, c66],
        ]
    }

    #[inline(always)]
    pub fn room_compliance<T: Real>(&self, like: T) -> Square<T> {
        let mut compliance = [[like; 6]; 6];
        for i in 0..6 {
            for j in 0..6 {
                compliance[i][j] = like.constant(self.compliance[i][j]);
            }
        }
        compliance
    }
}

#[inline(always)]
pub fn compliance_of<T: Real>(stiffness: &Square<T>) -> Square<T> {
    let (factors, zero) = (Factors::of(*stiffness), stiffness[0][0].constant(0.0));
    let mut compliance = [[zero; 6]; 6];
    for i in 0..6 {
        compliance[i][i] = zero.constant(1.0);
        compliance[i] = factors.solve(compliance[i]);
    }
    compliance
}

/// The shear modulus and Poisson's ratio of a polycrystal whose grains all have one strain, or one stress.
#[inline(always)]
pub fn mean_moduli<S: Simd>(
    [c11, c12, c44, c13, c33, c66]: [Lanes<S>; 6],
    has_one_stress: bool,
) -> [Lanes<S>; 2] {
    let [bulk, shear] = if has_one_stress {
        let (in_plane, coupled) = (1.0 / (c11 - c12), 1.0 / (c33 * (c11 + c12) - 2.0 * c13 * c13));
        let normal = in_plane + (c33 + c11 + c12) * coupled;
        let across = (0.5 * c33 - 2.0 * c13) * coupled - 0.5 * in_plane;
        [1.0 / (normal + 2.0 * across), 15.0 / (4.0 * (normal - across) + 6.0 / c44 + 3.0 / c66)]
    } else {
        let (normal, across) = (2.0 * c11 + c33, c12 + 2.0 * c13);
        [
            (normal + 2.0 * across) * (1.0 / 9.0),
            (normal - across + 6.0 * c44 + 3.0 * c66) * (1.0 / 15.0),
        ]
    };
    [shear, (3.0 * bulk - 2.0 * shear) / (6.0 * bulk + 2.0 * shear)]
}

/// `Fi^T Fi`, from `Fi^-1`.
#[inline(always)]
pub fn metric<T: Real>(inverse_intermediate: &Tensor<T>) -> Tensor<T> {
    let intermediate = inverse(inverse_intermediate);
    times(&transposed(&intermediate), &intermediate)
}

/// Fi within an increment.
#[derive(Clone, Copy)]
pub struct Intermediate<T> {
    /// `Fi^-1` after the last one.
    pub old: Tensor<T>,
    /// `dt Li`
    pub step: Tensor<T>,
}

impl<T: Real> Intermediate<T> {
    #[inline(always)]
    pub fn inverse(&self) -> Tensor<T> {
        minus(&self.old, &times(&self.old, &self.step))
    }

    /// Iterates `dt Li = det(Fi) Fi dt A Fi^-1` for a diagonal `dt A`, and returns `det(Fi)`.
    #[inline(always)]
    pub fn stretch(&mut self, diagonal: [T; 3]) -> T {
        let mut volume = diagonal[0];
        for _ in 0..3 {
            let mut stretched = self.inverse();
            let intermediate = inverse(&stretched);
            for i in 0..3 {
                for j in 0..3 {
                    stretched[i][j] = stretched[i][j] * diagonal[i];
                }
            }
            volume = determinant(&intermediate);
            self.step = scaled(times(&intermediate, &stretched), volume);
        }
        volume
    }
}
