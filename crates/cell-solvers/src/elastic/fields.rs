//! The state in real space: the material, the displacement gradient `H = F - I`, and the direction
//! in which it moves next.

use aligned_vec::AVec;
use field_math::{IDENTITY, Matrix, Microstructure, TensorField, moved};
use grid_transforms::strip::append_lines;
use grid_transforms::transform::Transform;
use lane_math::{LANES, Precision, zeros};

use super::layout::Layout;
use super::pointwise::{
    Advance, ClearlyStable, Direction, FullStress, LinearCurvature, Output, Slope, StressSums,
    StripMaterial,
};
use super::reference::ModulusRange;
use crate::Result;
use crate::elastic::law::{ElasticLaw, is_stable, with_law};

/// The polynomial that stands for the energy along a direction.
#[derive(Clone, Copy)]
pub enum LineSearch {
    Quadratic,
    Quartic,
}

pub struct Fields {
    layout: Layout,
    pub finite_strain: bool,
    /// Whether the solid has given way to the load, so that what is left of its stress is no result.
    pub is_unstressed: bool,
    /// `[strip, constant, x, line]`
    moduli: AVec<f64>,
    pub mean: Matrix,
    /// `[strip, component, x, line]`, like `direction`.
    pub fluctuation: AVec<f64>,
    pub mean_direction: Matrix,
    direction: AVec<f64>,
    /// That of the direction.
    pub precision: Precision,
    /// One entry a strip, added up in order so that threads cannot change the bits.
    stress_sums: Vec<StressSums>,
    slope_sums: Vec<[f64; 3]>,
}

/// The part of an array that belongs to strip `number`.
fn part(array: &[f64], length: usize, number: usize) -> &[f64] {
    &array[number * length..][..length]
}

fn strip<'a>(
    layout: &Layout,
    moduli: &'a [f64],
    finite_strain: bool,
    number: usize,
) -> StripMaterial<'a> {
    StripMaterial {
        moduli: part(moduli, layout.material_length(), number),
        stride: layout.strip_stride(),
        finite_strain,
    }
}

impl Fields {
    pub fn new(layout: Layout) -> Self {
        let strips = layout.strips();
        Self {
            finite_strain: true,
            is_unstressed: false,
            moduli: zeros(strips * layout.material_length()),
            mean: Matrix::default(),
            fluctuation: zeros(strips * layout.strip_length()),
            mean_direction: Matrix::default(),
            direction: zeros(0),
            precision: Precision::Double,
            stress_sums: vec![StressSums::default(); strips],
            slope_sums: vec![[0.0; 3]; strips],
            layout,
        }
    }

    /// Checks and stores the elastic constants.
    pub fn set_material(&mut self, microstructure: &Microstructure) -> Result<ModulusRange> {
        let Self { layout, moduli, .. } = self;
        let (length, stride, moduli) =
            (layout.material_length(), layout.strip_stride(), &mut moduli[..]);
        let in_strip = |number: usize| {
            layout.places(number).map(move |(voxel, at)| (voxel, number * length + at))
        };
        let store = |at: usize, constants: &[f64]| {
            constants
                .iter()
                .enumerate()
                .for_each(|(n, &constant)| moduli[at + n * stride] = constant);
        };
        let voxels = (0..layout.strips()).flat_map(in_strip);
        with_law!(layout.symmetry, L => L::tabulate(microstructure, layout.order.0, voxels, store))
    }

    /// Makes room for a direction of this `precision`.
    pub fn reset_direction(&mut self, precision: Precision) {
        let length =
            self.layout.strips() * self.layout.in_precision(precision).paired_strip_length();
        if self.direction.len() != length {
            self.direction = zeros(length);
        }
        (self.precision, self.mean_direction) = (precision, Matrix::default());
    }

    /// Moves `H` by `step` along the direction, and leaves its stress halfway in `transform`. One of single precision gets the
    /// change of the stress, unless this `is_first`. Returns the volume averages.
    pub fn advance(&mut self, step: f64, transform: &mut Transform, is_first: bool) -> StressSums {
        let output = match transform.precision() {
            Precision::Double => Output::Stress,
            _ if is_first => Output::First,
            _ => Output::Change(self.mean),
        };
        let (precision, words) = (self.precision, self.direction.len() / self.layout.strips());
        if step != 0.0 {
            self.mean = moved(&self.mean, step, &self.mean_direction);
        }
        let Self {
            layout, finite_strain, moduli, mean, fluctuation, direction, stress_sums, ..
        } = self;
        let (per_slab, length) = (layout.strips_per_slab(), layout.strip_length());
        let jobs = fluctuation
            .chunks_mut(per_slab * length)
            .zip(stress_sums.chunks_mut(per_slab))
            .enumerate();
        transform.forward_slabs(jobs, |(slab, (fluctuations, sums)), within, stress, lookahead| {
            let number = *slab * per_slab + within;
            let (strip, direction) =
                (strip(layout, moduli, *finite_strain, number), part(direction, words, number));
            let fluctuation = &mut fluctuations[within * length..][..length];
            [&*fluctuation, direction, strip.moduli]
                .into_iter()
                .for_each(|array: &[f64]| lookahead.prefetch_next(array));
            sums[within] = layout.run_law(Advance {
                strip,
                mean: *mean,
                fluctuation,
                step,
                direction: Direction { words: direction, precision },
                output,
                stress,
            });
        });
        let share = 1.0 / layout.grid.cells() as f64;
        stress_sums.iter().fold(StressSums::default(), |total, strip| StressSums {
            stress: moved(&total.stress, share, &strip.stress),
            square: total.square + share * strip.square,
            change_square: total.change_square + share * strip.change_square,
        })
    }

    /// Takes the next direction from `transform`. With a `search`, returns the volume averages of the
    /// coefficients of the energy's slope along it.
    pub fn receive_direction(
        &mut self,
        transform: &mut Transform,
        search: Option<LineSearch>,
    ) -> [f64; 3] {
        let Self {
            layout,
            finite_strain,
            moduli,
            mean,
            mean_direction,
            fluctuation,
            direction,
            slope_sums,
            ..
        } = self;
        let precision = transform.precision();
        let jobs = slope_sums.chunks_mut(layout.strips_per_slab()).enumerate();
        transform.inverse_slabs(direction, jobs, |(slab, sums), within, direction| {
            let number = *slab * layout.strips_per_slab() + within;
            let (strip, direction) = (
                strip(layout, moduli, *finite_strain, number),
                (*mean_direction, Direction { words: direction, precision }),
            );
            let gradient = (*mean, part(fluctuation, layout.strip_length(), number));
            sums[within] = match search {
                Some(LineSearch::Quartic) => layout.run_law(Slope { strip, gradient, direction }),
                Some(LineSearch::Quadratic) => {
                    [layout.run_law(LinearCurvature { strip, direction }), 0.0, 0.0]
                }
                None => [0.0; 3],
            };
        });
        [0, 1, 2].map(|power| {
            slope_sums.iter().map(|sums| sums[power]).sum::<f64>() / layout.grid.cells() as f64
        })
    }

    /// A voxel, in the grid's own axes, in which the law is not stable.
    pub fn unstable_voxel(&self) -> Option<[usize; 3]> {
        let (layout, stride) = (&self.layout, self.layout.strip_stride());
        let offset = self.strips().enumerate().find_map(|(number, (strip, fluctuation))| {
            if !self.finite_strain
                || layout.run_law(ClearlyStable { strip, gradient: (self.mean, fluctuation) })
            {
                return None;
            }
            let unstable = (0..layout.last * LANES).find(|&at| {
                let mut h = self.mean;
                for component in 0..layout.components() {
                    h[component / layout.columns][component % layout.columns] +=
                        fluctuation[component * stride + at];
                }
                let constants: Vec<f64> =
                    strip.moduli[at..].iter().step_by(stride).copied().collect();
                !with_law!(layout.symmetry, L => is_stable::<L>(&constants, &h))
            });
            unstable
                .map(|at| layout.voxels_of(number).start + at % LANES * layout.last + at / LANES)
        })?;
        layout.grid.indices().nth(offset).map(|index| layout.order.to_grid(index))
    }

    /// Leaves the state to be read, but no longer advanced.
    pub fn free_direction(&mut self) {
        self.direction = zeros(0);
    }

    /// The mean of F in the grid's own axes.
    pub fn f_mean(&self) -> Matrix {
        self.layout.order.tensor_to_grid(moved(&IDENTITY, 1.0, &self.mean))
    }

    /// P in the grid's own axes.
    pub fn first_piola(&self) -> TensorField {
        let layout = &self.layout;
        if self.is_unstressed {
            return TensorField::zero(layout.grid.cells());
        }
        let is_present = |n: &usize| *n == 8 || (n / 3 < layout.rows && n % 3 < layout.rows);
        let mut components: Vec<(usize, Vec<f64>)> = (0..9)
            .filter(is_present)
            .map(|n| (n, Vec::with_capacity(layout.grid.cells())))
            .collect();
        let mut stress = zeros(9 * layout.strip_stride());
        for (number, (strip, fluctuation)) in self.strips().enumerate() {
            layout.run_law(FullStress {
                strip,
                gradient: (self.mean, fluctuation),
                stress: &mut stress,
            });
            for (n, field) in &mut components {
                append_lines(layout, number, part(&stress, layout.strip_stride(), *n), field);
            }
        }
        self.assemble(components)
    }

    /// F in the grid's own axes.
    pub fn deformation_gradient(&self) -> TensorField {
        let (layout, voxels) = (&self.layout, self.layout.grid.cells());
        self.assemble((0..9).filter_map(|n| {
            let (i, j) = (n / 3, n % 3);
            let mean = self.mean[i][j] + IDENTITY[i][j];
            if i >= layout.rows || j >= layout.columns {
                return (mean != 0.0).then(|| (n, vec![mean; voxels]));
            }
            let mut field = Vec::with_capacity(voxels);
            for (number, (_, fluctuation)) in self.strips().enumerate() {
                append_lines(
                    layout,
                    number,
                    part(fluctuation, layout.strip_stride(), i * layout.columns + j),
                    &mut field,
                );
            }
            field.iter_mut().for_each(|value| *value += mean);
            Some((n, field))
        }))
    }

    fn assemble(&self, components: impl IntoIterator<Item = (usize, Vec<f64>)>) -> TensorField {
        let (axes, mut field) = (self.layout.order.0, TensorField::zero(self.layout.grid.cells()));
        for (n, values) in components {
            field.set(axes[n / 3], axes[n % 3], values);
        }
        field
    }

    fn strips(&self) -> impl Iterator<Item = (StripMaterial<'_>, &[f64])> {
        let with_material = |(number, fluctuation)| {
            (strip(&self.layout, &self.moduli, self.finite_strain, number), fluctuation)
        };
        self.fluctuation.chunks(self.layout.strip_length()).enumerate().map(with_material)
    }
}
