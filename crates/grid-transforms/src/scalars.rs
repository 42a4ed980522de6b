//! Scalar fields on the grid to their half spectra and back, through the solver's transform.

use aligned_vec::AVec;
use lane_math::{Block, LANES, zeros};

use crate::portion::Portion;
use crate::transform::Transform;

/// The real and the imaginary parts of eight Fourier coefficients.
pub type Coefficients = [Block; 2];

/// Transforms `N` fields at once. A spectrum lists, for each group of eight frequencies, the coefficients of each.
pub struct ScalarTransform<const N: usize> {
    portion: Portion,
    transform: Transform,
    /// The fields by strips, which only the inverse transform needs.
    strips: AVec<f64>,
}

impl<const N: usize> ScalarTransform<N> {
    /// A transform of the voxels and the groups of frequencies that belong to the `portion`.
    pub fn new(portion: Portion, workers: usize) -> Self {
        let portion = portion.of_scalars(N);
        Self { portion, transform: Transform::of(portion, workers), strips: zeros(0) }
    }

    /// For each group, the place of each frequency along the grid's axes, in the order of a plain FFT. Lanes that
    /// stand for none have `None`.
    pub fn frequencies(&self) -> impl Iterator<Item = [Option<[usize; 3]>; LANES]> {
        let (layout, transform) = (&self.portion.whole, &self.transform);
        let group = move |pencil: usize, first: usize| {
            std::array::from_fn(|lane| {
                let index = match layout.columns {
                    2 => [first, pencil * LANES + lane, 0],
                    _ => [
                        first,
                        transform.across.frequencies[pencil % layout.across],
                        pencil / layout.across * LANES + lane,
                    ],
                };
                (index[layout.columns - 1] < layout.half()).then(|| layout.order.to_grid(index))
            })
        };
        self.portion.pencils().flat_map(move |pencil| {
            transform.first.frequencies.iter().map(move |&first| group(pencil, first))
        })
    }

    pub fn blank_spectrum(&self) -> Vec<[Coefficients; N]> {
        vec![[Coefficients::default(); N]; self.portion.pencils().len() * self.portion.whole.first]
    }

    /// `values` gives the fields in a voxel. The first coefficient of each is its mean.
    pub fn forward(
        &mut self,
        values: impl Fn(usize) -> [f64; N] + Sync,
        spectrum: &mut [[Coefficients; N]],
    ) {
        self.forward_into(values, spectrum, |group, coefficients| *group = coefficients);
    }

    /// Like [`forward`](Self::forward), but `keep` stores what each of the `groups` needs of its coefficients.
    pub fn forward_into<Group: Send>(
        &mut self,
        values: impl Fn(usize) -> [f64; N] + Sync,
        groups: &mut [Group],
        keep: impl Fn(&mut Group, [Coefficients; N]) + Sync,
    ) {
        let Portion { whole, own: layout, .. } = &self.portion;
        let ([_, row, step], stride) = (whole.halfway().strides, layout.strip_stride());
        let scale = 0.5 / whole.grid.cells() as f64;
        self.transform.forward_slabs(0..layout.slabs(), |slab, within, strip, _| {
            if !layout.across.is_multiple_of(LANES) {
                strip.fill(0.0);
            }
            let lines =
                layout.voxels_of(*slab * layout.strips_per_slab() + within).step_by(layout.last);
            let blocks = strip.as_chunks_mut::<LANES>().0;
            for (lane, start) in (0..LANES).zip(lines) {
                for x in 0..layout.last {
                    for (n, value) in values(start + x).into_iter().enumerate() {
                        blocks[n * stride / LANES + x][lane] = scale * value;
                    }
                }
            }
        });
        self.transform.forward_pencils(groups.chunks_mut(whole.first), |groups, pencil, _| {
            for (place, group) in groups.iter_mut().enumerate() {
                let block = |part: usize| pencil[part * row + place * step];
                keep(group, std::array::from_fn(|n| [block(2 * n), block(2 * n + 1)]));
            }
        });
    }

    /// `coefficients` gives the fields' spectra in a group.
    pub fn inverse(
        &mut self,
        coefficients: impl Fn(usize) -> [Coefficients; N] + Sync,
        fields: &mut [[f64; N]],
    ) {
        self.inverse_into(coefficients, fields, |own, values| *own = values);
    }

    /// Like [`inverse`](Self::inverse), but `keep` stores each voxel's values.
    pub fn inverse_into<Voxel: Send>(
        &mut self,
        coefficients: impl Fn(usize) -> [Coefficients; N] + Sync,
        mut fields: &mut [Voxel],
        keep: impl Fn(&mut Voxel, [f64; N]) + Sync,
    ) {
        let Portion { whole, own: layout, .. } = &self.portion;
        let ([_, row, step], stride) = (whole.halfway().strides, layout.strip_stride());
        self.transform.inverse_pencils(0..self.portion.pencils().len(), |number, pencil, _| {
            for place in 0..whole.first {
                let group = coefficients(number * whole.first + place);
                group
                    .as_flattened()
                    .iter()
                    .enumerate()
                    .for_each(|(part, block)| pencil[part * row + place * step] = *block);
            }
        });
        self.strips.resize(layout.strips() * layout.paired_strip_length(), 0.0);
        let slabs = (0..layout.slabs()).filter_map(|slab| {
            let (first, count) = (slab * layout.strips_per_slab(), layout.strips_per_slab());
            let voxels = layout.voxels_of(first).start..layout.voxels_of(first + count - 1).end;
            Some((first, voxels.start, fields.split_off_mut(..voxels.len())?))
        });
        self.transform.inverse_slabs(
            &mut self.strips,
            slabs,
            |(first, start, fields), within, strip| {
                let voxels = layout.voxels_of(*first + within);
                let lines = fields[voxels.start - *start..voxels.end - *start]
                    .chunks_exact_mut(layout.last);
                let rows: [&[Block]; N] =
                    std::array::from_fn(|n| &strip[n * stride..].as_chunks().0[..layout.last]);
                for (lane, line) in (0..LANES).zip(lines) {
                    for (x, voxel) in line.iter_mut().enumerate() {
                        keep(voxel, rows.map(|row| row[x][lane]));
                    }
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use field_math::Grid;
    use rank_cluster::Cluster;
    use rustfft::num_complex::Complex64;

    use super::*;

    #[test]
    fn a_scalar_has_the_coefficients_of_the_plain_sum_and_comes_back() {
        for shape in [[6, 5, 4], [3, 10, 18], [9, 20, 1], [1, 7, 4], [5, 1, 1]] {
            let (grid, value) =
                (Grid::unit(shape).unwrap(), |voxel: usize| ((voxel * voxel) as f64).sin());
            let mut transform =
                ScalarTransform::<1>::new(Portion::new(&grid, Cluster::ALONE).unwrap(), 2);
            let (mut spectrum, mut back) = (transform.blank_spectrum(), vec![[0.0]; grid.cells()]);
            transform.forward(|voxel| [value(voxel)], &mut spectrum);
            for (frequencies, [[real, imaginary]]) in transform.frequencies().zip(&spectrum) {
                for (lane, frequency) in
                    frequencies.iter().enumerate().filter_map(|(lane, own)| Some((lane, (*own)?)))
                {
                    let turns = |index: [usize; 3]| {
                        (0..3)
                            .map(|a| (index[a] * frequency[a]) as f64 / shape[a] as f64)
                            .sum::<f64>()
                    };
                    let terms = grid.indices().map(|index| {
                        value(grid.offset(index)) * Complex64::cis(-TAU * turns(index))
                    });
                    let plain = terms.sum::<Complex64>() / grid.cells() as f64;
                    assert!(
                        (Complex64::new(real[lane], imaginary[lane]) - plain).norm() < 1e-13,
                        "{shape:?}"
                    );
                }
            }
            transform.inverse(|group| spectrum[group], &mut back);
            assert!(
                back.iter()
                    .enumerate()
                    .all(|(voxel, [found])| (found - value(voxel)).abs() < 1e-13),
                "{shape:?}"
            );
        }
    }
}
