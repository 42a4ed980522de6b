//! The state in real space: the material, the displacement gradient `H = F - I`, and the direction
//! in which it moves next.

use aligned_vec::AVec;
use stress_fields::{IDENTITY, Matrix, Microstructure, TensorField};

use super::layout::Layout;
use super::pointwise::{
    Advance, ClearlyStable, FullStress, LinearCurvature, Slope, StressSums, Strip,
};
use super::reference::ModulusRange;
use super::strip::append_lines;
use super::transform::Transform;
use crate::law::lame;
use crate::simd::{LANES, zeros};
use crate::stability::is_stable;
use crate::{Error, Result};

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
    /// `[strip, lambda or mu, x, line]`
    moduli: AVec<f64>,
    pub mean: Matrix,
    /// `[strip, component, x, line]`, like `direction`.
    pub fluctuation: AVec<f64>,
    pub mean_direction: Matrix,
    direction: AVec<f64>,
    /// One entry a strip, added up in order so that threads cannot change the bits.
    stress_sums: Vec<StressSums>,
    slope_sums: Vec<[f64; 3]>,
}

/// `a + factor * b`
pub fn moved(a: &Matrix, factor: f64, b: &Matrix) -> Matrix {
    [0, 1, 2].map(|i| [0, 1, 2].map(|j| a[i][j] + factor * b[i][j]))
}

/// The part of an array that belongs to strip `number`.
fn part(array: &[f64], length: usize, number: usize) -> &[f64] {
    &array[number * length..][..length]
}

fn strip<'a>(layout: &Layout, moduli: &'a [f64], finite_strain: bool, number: usize) -> Strip<'a> {
    Strip { moduli: part(moduli, 2 * layout.strip_stride(), number), finite_strain }
}

impl Fields {
    pub fn new(layout: Layout) -> Self {
        let strips = layout.strips();
        Self {
            finite_strain: true,
            is_unstressed: false,
            moduli: zeros(strips * 2 * layout.strip_stride()),
            mean: Matrix::default(),
            fluctuation: zeros(strips * layout.strip_length()),
            mean_direction: Matrix::default(),
            direction: zeros(strips * layout.paired_strip_length()),
            stress_sums: vec![StressSums::default(); strips],
            slope_sums: vec![[0.0; 3]; strips],
            layout,
        }
    }

    /// Checks and stores the elastic constants.
    pub fn set_material(&mut self, microstructure: &Microstructure) -> Result<ModulusRange> {
        let (layout, mut range) = (&self.layout, ModulusRange::EMPTY);
        // Neighbours mostly share their grain, and then its checks and divisions too.
        let (mut previous, mut constants) = ([u64::MAX; 2], None);
        for (number, moduli) in self.moduli.chunks_mut(2 * layout.strip_stride()).enumerate() {
            let (lambda, mu) =
                moduli.as_chunks_mut::<LANES>().0.split_at_mut(layout.strip_stride() / LANES);
            let [young, poisson] = [&microstructure.young, &microstructure.poisson]
                .map(|field| field[layout.cells_of(number)].chunks(layout.last));
            for (line, (young, poisson)) in young.zip(poisson).enumerate().take(LANES) {
                for (((&young, &poisson), lambda), mu) in
                    young.iter().zip(poisson).zip(&mut *lambda).zip(&mut *mu)
                {
                    let key = [young.to_bits(), poisson.to_bits()];
                    (lambda[line], mu[line]) = match constants {
                        Some(known) if key == previous => known,
                        _ => {
                            Microstructure::check_constants(young, poisson)
                                .map_err(|problem| Error::invalid("material", problem))?;
                            let fresh = lame(young, poisson);
                            range.include(fresh.0, fresh.1);
                            previous = key;
                            *constants.insert(fresh)
                        }
                    };
                }
            }
        }
        if range.shear[1] == 0.0 {
            return Err(Error::invalid(
                "material",
                "every cell is a pore (E = 0); give some a stiffness",
            ));
        }
        Ok(range)
    }

    /// Moves `H` by `step` along the direction, and leaves its stress halfway in `transform`.
    /// Returns the volume averages of `P` and `|P|^2`.
    pub fn advance(&mut self, step: f64, transform: &mut Transform) -> StressSums {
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
            let (strip, direction) = (
                strip(layout, moduli, *finite_strain, number),
                part(direction, layout.paired_strip_length(), number),
            );
            let fluctuation = &mut fluctuations[within * length..][..length];
            [&*fluctuation, direction, strip.moduli]
                .into_iter()
                .for_each(|array: &[f64]| lookahead.wish_next(array));
            sums[within] =
                layout.run(Advance { strip, mean: *mean, fluctuation, step, direction, stress });
        });
        let share = 1.0 / layout.grid.cells() as f64;
        stress_sums.iter().fold(StressSums::default(), |total, strip| StressSums {
            stress: moved(&total.stress, share, &strip.stress),
            square: total.square + share * strip.square,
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
        let jobs = slope_sums.chunks_mut(layout.strips_per_slab()).enumerate();
        transform.inverse_slabs(direction, jobs, |(slab, sums), within, direction| {
            let number = *slab * layout.strips_per_slab() + within;
            let (strip, direction) =
                (strip(layout, moduli, *finite_strain, number), (*mean_direction, direction));
            let gradient = (*mean, part(fluctuation, layout.strip_length(), number));
            sums[within] = match search {
                Some(LineSearch::Quartic) => layout.run(Slope { strip, gradient, direction }),
                Some(LineSearch::Quadratic) => {
                    [layout.run(LinearCurvature { strip, direction }), 0.0, 0.0]
                }
                None => [0.0; 3],
            };
        });
        [0, 1, 2].map(|power| {
            slope_sums.iter().map(|sums| sums[power]).sum::<f64>() / layout.grid.cells() as f64
        })
    }

    /// A cell, in the grid's own axes, in which the law is not stable.
    pub fn unstable_cell(&self) -> Option<[usize; 3]> {
        let (layout, stride) = (&self.layout, self.layout.strip_stride());
        let offset = self.strips().enumerate().find_map(|(number, (strip, fluctuation))| {
            if !self.finite_strain
                || layout.run(ClearlyStable { strip, gradient: (self.mean, fluctuation) })
            {
                return None;
            }
            let unstable = (0..layout.last * LANES).find(|&at| {
                let mut h = self.mean;
                for component in 0..layout.components() {
                    h[component / layout.columns][component % layout.columns] +=
                        fluctuation[component * stride + at];
                }
                !is_stable(strip.moduli[at], strip.moduli[stride + at], &h)
            });
            unstable.map(|at| layout.cells_of(number).start + at % LANES * layout.last + at / LANES)
        })?;
        layout.grid.indices().nth(offset).map(|index| layout.order.to_grid(index))
    }

    /// The same state, to be read but no longer advanced.
    pub fn without_direction(self) -> Self {
        Self { direction: zeros(0), ..self }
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
            layout.run(FullStress {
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
        let (layout, cells) = (&self.layout, self.layout.grid.cells());
        self.assemble((0..9).filter_map(|n| {
            let (i, j) = (n / 3, n % 3);
            let mean = self.mean[i][j] + IDENTITY[i][j];
            if i >= layout.rows || j >= layout.columns {
                return (mean != 0.0).then(|| (n, vec![mean; cells]));
            }
            let mut field = Vec::with_capacity(cells);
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

    fn strips(&self) -> impl Iterator<Item = (Strip<'_>, &[f64])> {
        let with_material = |(number, fluctuation)| {
            (strip(&self.layout, &self.moduli, self.finite_strain, number), fluctuation)
        };
        self.fluctuation.chunks(self.layout.strip_length()).enumerate().map(with_material)
    }
}
