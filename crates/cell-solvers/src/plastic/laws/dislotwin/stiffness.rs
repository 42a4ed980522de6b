//! The stiffness of a cubic crystal with plates in it: `C = f_m C + sum f_tw C_tw + sum f_tr C_tr`.
//!
//! A twin's is the crystal's, turned by half about the plate's normal n. That of martensite is hexagonal about n,
//! by the relations of Martin (1972).

use std::ops::Range;

use field_math::phase::VOIGT;
use field_math::{IDENTITY, Matrix, moved};
use lane_math::Lanes;
use pulp::Simd;

use crate::plastic::constants::Constants;
use crate::plastic::general::{Site, add_multiple};
use crate::plastic::laws::schmid::dyad;
use crate::plastic::systems::Kind::{Transformation, Twin};

type Voigt = [[f64; 6]; 6];

/// For each plane, where its fractions lie in the state, and the tensors that they weigh.
pub struct Reorientation {
    /// The change of `sum e e e e` over the cube's axes e.
    twins: Vec<(Range<usize>, Voigt)>,
    /// With `N = n n`: `I N + N I`, the four products of I and N with crossed indices, and `N N`.
    martensite: Vec<(Range<usize>, [Voigt; 3])>,
    /// `I I`, twice the symmetric identity, and `sum e e e e`.
    cubic: [Voigt; 3],
}

fn voigt(entry: impl Fn(usize, usize, usize, usize) -> f64) -> Voigt {
    VOIGT.map(|(i, j)| VOIGT.map(|(k, l)| entry(i, j, k, l)))
}

fn crossed(a: &Matrix, b: &Matrix) -> Voigt {
    voigt(|i, j, k, l| {
        a[i][k] * b[j][l] + a[i][l] * b[j][k] + b[i][k] * a[j][l] + b[i][l] * a[j][k]
    })
}

impl Reorientation {
    pub fn new(constants: &Constants) -> Self {
        let quartic = |axes: &Matrix, [i, j, k, l]: [usize; 4]| {
            axes.iter().map(|e| e[i] * e[j] * e[k] * e[l]).sum::<f64>()
        };
        let planes = |kind, name: &str| {
            let mut next = constants.place(name).start;
            constants.systems(kind).chunk_by(|a, b| a.normal == b.normal).map(move |alike| {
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
            twins: planes(Twin, "f_tw").map(|(place, n)| (place, turned(n))).collect(),
            martensite: planes(Transformation, "f_tr")
                .map(|(place, n)| (place, about(n)))
                .collect(),
            cubic: [
                voigt(|i, j, k, l| IDENTITY[i][j] * IDENTITY[k][l]),
                crossed(&IDENTITY, &IDENTITY).map(|row| row.map(|entry| entry / 2.0)),
                voigt(|i, j, k, l| quartic(&IDENTITY, [i, j, k, l])),
            ],
        }
    }

    /// Changes the lower triangle.
    #[inline(always)]
    pub fn stiffen<S: Simd>(&self, site: &mut Site<S>) {
        let [c11, c12, c44] = [site.stiffness[0][0], site.stiffness[1][0], site.stiffness[3][3]];
        let anisotropy = c11 - c12 - 2.0 * c44;
        for (place, tensor) in &self.twins {
            add(site, place, [anisotropy], std::array::from_ref(tensor));
        }
        let (Some((first, _)), Some((last, _))) = (self.martensite.first(), self.martensite.last())
        else {
            return;
        };
        let (a, c, h) =
            (0.5 * (c11 + c12) + c44, (c11 + 5.0 * c12 - 2.0 * c44) / 6.0, (c11 - c12 + c44) / 3.0);
        let e = anisotropy * anisotropy / 18.0;
        let (h11, h12, h44) = (a - e / h, c + e / h, h - 2.0 * e / (a - c));
        let (h13, h33, h66) = (
            (c11 + 2.0 * c12 - 2.0 * c44) / 3.0,
            (c11 + 2.0 * c12 + 4.0 * c44) / 3.0,
            0.5 * (h11 - h12),
        );
        add(site, &(first.start..last.end), [h12 - c12, h66 - c44, 0.0 - anisotropy], &self.cubic);
        for (place, tensors) in &self.martensite {
            add(site, place, [h13 - h12, h44 - h66, h11 + h33 - 2.0 * h13 - 4.0 * h44], tensors);
        }
    }
}

/// Adds the `tensors` with their `weights`, times the sum of the fractions at this `place`.
#[inline(always)]
fn add<S: Simd, const N: usize>(
    site: &mut Site<S>,
    place: &Range<usize>,
    weights: [Lanes<S>; N],
    tensors: &[Voigt; N],
) {
    let mut fraction = site.zero();
    for &own in &site.state[place.clone()] {
        fraction = fraction + own;
    }
    for (&weight, tensor) in weights.iter().zip(tensors) {
        for i in 0..6 {
            add_multiple(&mut site.stiffness[i][..=i], fraction * weight, &tensor[i]);
        }
    }
}
