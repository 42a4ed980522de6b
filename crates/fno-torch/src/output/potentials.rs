//! The stress potentials, each as the Fourier symbol that takes it to the stress's fluctuation.
//!
//! | potential | fluctuation of P |
//! | --- | --- |
//! | curl | `curl A`, row by row: `P_ij = e_jmb d_m A_ib` |
//! | Coulomb | `curl A` with `A = curl (-laplace)^-1 Q`, which is `Q (I - n n^T)` for `n = k / abs(k)` |
//! | Beltrami | `inc B = curl (curl B)^T`: `P_ij = e_ima e_jnb d_m d_n B_ab`, `B` symmetric |
//! | Riemann | `P_ij = d_m d_n S_imjn`, `S` skew in its first and in its last pair of indices |
//!
//! Such an `S` is `e_ima e_jnb B_ab` for the nine numbers `B = [S_2323, S_2331, S_2312; S_3123, ...]`,
//! and has the major symmetry just when `B` is symmetric. So both Riemann forms are `inc B` too.

use rustfft::num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::data::Components;
use crate::spectral::Mode;

/// The length, in units of the cell's, that a potential is measured in. A derivative multiplies the
/// modes of a grain boundary by about 25, and a network learns best when it emits numbers near 1.
const LENGTH: f64 = 1.0 / 25.0;

type Entry = (usize, usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "commands", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
pub enum Potential {
    /// P = curl A, the paper's PeFNO
    Curl,
    /// The same in the Coulomb gauge: the projection of a stress-like field
    Coulomb,
    /// A symmetric stress as inc B, for small-strain data
    Beltrami,
    /// The appendix's fourth-order potential; it also forces div P^T = 0
    Riemann,
    /// The fourth-order potential of a symmetric stress, equal to Beltrami's
    RiemannSymmetric,
}

impl Potential {
    pub fn is_symmetric(self) -> bool {
        matches!(self, Self::Beltrami | Self::RiemannSymmetric)
    }

    /// The entries of the potential that the network emits, in order.
    pub(super) fn channels(self, components: Components) -> Vec<Entry> {
        let entries = if self == Self::Curl { Components::Full } else { components }.indices();
        entries.iter().copied().filter(|(a, b)| a <= b || !self.is_symmetric()).collect()
    }

    /// The entries that a channel fills: for a symmetric potential, its mirror image too.
    pub(super) fn entries(self, (a, b): Entry) -> impl Iterator<Item = Entry> {
        std::iter::once((a, b)).chain((self.is_symmetric() && a != b).then_some((b, a)))
    }

    /// The derivative of `P_ij` by entry `ab` of the potential, at one mode.
    pub(super) fn fluctuation(self, mode: &Mode, (i, j): Entry, (a, b): Entry) -> Complex64 {
        let delta = |m: usize, n: usize| f64::from(m == n);
        match self {
            _ if mode.is_mean => Complex64::ZERO,
            Self::Curl => axial(mode.nabla, j, b) * delta(i, a) * LENGTH,
            Self::Coulomb => {
                let n = mode.direction();
                (delta(i, a) * (delta(j, b) - n[j] * n[b])).into()
            }
            // A forward and a backward derivative, whose shifts cancel: d_m d_n = -k_m k_n.
            Self::Beltrami | Self::Riemann | Self::RiemannSymmetric => {
                let k = mode.k.map(Complex64::from);
                -axial(k, i, a) * axial(k, j, b) * LENGTH.powi(2)
            }
        }
    }
}

/// Entry `ia` of the axial tensor of `v`: `e_ima v_m`.
fn axial(v: [Complex64; 3], i: usize, a: usize) -> Complex64 {
    match (a + 3 - i) % 3 {
        0 => Complex64::ZERO,
        1 => -v[(i + 2) % 3],
        _ => v[(i + 1) % 3],
    }
}
