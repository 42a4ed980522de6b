//! The stiffness of a cubic crystal with plates in it: `C = f_m C + sum f_tw C_tw + sum f_tr C_tr`.
//!
//! A twin's is the crystal's, turned by half about the plate's normal n. That of martensite is hexagonal about n,
//! by the relations of Martin (1972).

use std::ops::Range;

use field_math::phase::VOIGT;
use field_math::{IDENTITY, Matrix, moved};
use lane_math::Shared;
use lane_math::algebra::{Square, add_multiple};
use lane_math::{Number, total};

use crate::Entries;
use crate::Kind::{Transformation, Twin};
use crate::schmid::dyad;

type Voigt = [[Shared; 6]; 6];

/// For each plane, the systems that lie on it, and the tensors that their shares of the volume weigh.
#[derive(Clone)]
pub struct Reorientation {
    /// The change of `sum e e e e` over the cube's axes e.
    twins: Vec<(Range<usize>, Voigt)>,
    /// With `N = n n`: `I N + N I`, the four products of I and N with crossed indices, and `N N`.
    martensite: Vec<(Range<usize>, [Voigt; 3])>,
    /// `I I`, twice the symmetric identity, and `sum e e e e`.
    cubic: [Voigt; 3],
}

fn voigt(entry: impl Fn(usize, usize, usize, usize) -> f64) -> Voigt {
    VOIGT.map(|(i, j)| VOIGT.map(|(k, l)| entry(i, j, k, l).into()))
}

fn crossed(a: &Matrix, b: &Matrix) -> Voigt {
    voigt(|i, j, k, l| {
        a[i][k] * b[j][l] + a[i][l] * b[j][k] + b[i][k] * a[j][l] + b[i][l] * a[j][k]
    })
}

impl Reorientation {
    pub fn new(entries: &Entries) -> Self {
        let quartic = |axes: &Matrix, [i, j, k, l]: [usize; 4]| {
            axes.iter().map(|e| e[i] * e[j] * e[k] * e[l]).sum::<f64>()
        };
        let planes = |kind| {
            let mut next = 0;
            entries.systems(kind).chunk_by(|a, b| a.normal == b.normal).map(move |alike| {
                next += alike.len();
                (next - alike.len()..next, dyad(alike[0].normal, alike[0].normal))
            })
        };
        let turned = |n: Matrix| {
            voigt(|i, j, k, l| {
                quartic(&moved(&IDENTITY, -2.0, &n), [i, j, k, l])
                    - quartic(&IDENTITY, [i, j, k, l])
            })
        };
        let about = |n: Matrix| {
            let outer = voigt(|i, j, k, l| IDENTITY[i][j] * n[k][l] + n[i][j] * IDENTITY[k][l]);
            [outer, crossed(&IDENTITY, &n), voigt(|i, j, k, l| n[i][j] * n[k][l])]
        };
        Self {
            twins: planes(Twin).map(|(place, n)| (place, turned(n))).collect(),
            martensite: planes(Transformation).map(|(place, n)| (place, about(n))).collect(),
            cubic: [
                voigt(|i, j, k, l| IDENTITY[i][j] * IDENTITY[k][l]),
                crossed(&IDENTITY, &IDENTITY).map(|row| row.map(|entry| entry / 2.0)),
                voigt(|i, j, k, l| quartic(&IDENTITY, [i, j, k, l])),
            ],
        }
    }

    /// Changes the lower triangle of the crystal's `stiffness`, for these shares of `twins` and of `martensite`.
    #[inline(always)]
    pub fn change_stiffness<T: Number>(
        &self,
        twins: &[T],
        martensite: &[T],
        stiffness: &mut Square<T>,
    ) {
        let [c11, c12, c44] = [stiffness[0][0], stiffness[1][0], stiffness[3][3]];
        let anisotropy = c11 - c12 - c44 * 2.0;
        for (systems, tensor) in &self.twins {
            add(stiffness, &twins[systems.clone()], [anisotropy], std::array::from_ref(tensor));
        }
        if martensite.is_empty() {
            return;
        }
        let (a, c, h) =
            ((c11 + c12) * 0.5 + c44, (c11 + c12 * 5.0 - c44 * 2.0) / 6.0, (c11 - c12 + c44) / 3.0);
        let e = anisotropy * anisotropy / 18.0;
        let (h11, h12, h44) = (a - e / h, c + e / h, h - e * 2.0 / (a - c));
        let (h13, h33, h66) = (
            (c11 + c12 * 2.0 - c44 * 2.0) / 3.0,
            (c11 + c12 * 2.0 + c44 * 4.0) / 3.0,
            (h11 - h12) * 0.5,
        );
        add(stiffness, martensite, [h12 - c12, h66 - c44, -anisotropy], &self.cubic);
        for (systems, tensors) in &self.martensite {
            let weights = [h13 - h12, h44 - h66, h11 + h33 - h13 * 2.0 - h44 * 4.0];
            add(stiffness, &martensite[systems.clone()], weights, tensors);
        }
    }
}

/// Adds the `tensors` with their `weights`, times the sum of the `shares`.
#[inline(always)]
fn add<T: Number, const N: usize>(
    stiffness: &mut Square<T>,
    shares: &[T],
    weights: [T; N],
    tensors: &[Voigt; N],
) {
    let share = total(weights[0].zero(), shares);
    for (&weight, tensor) in weights.iter().zip(tensors) {
        for i in 0..6 {
            add_multiple(&mut stiffness[i][..=i], share * weight, &tensor[i]);
        }
    }
}
