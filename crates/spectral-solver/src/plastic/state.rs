//! The state between two increments as plain fields on the grid: for results, and for checkpoints.

use field_math::field::{ACCUMULATED_SLIP, Nature, PRESENT_ORIENTATION, Quantity, SLIP_RESISTANCE};
use field_math::load_path::Means;
use field_math::rotation::{Orientation, rotation_of};
use field_math::{
    IDENTITY, Matrix, Microstructure, Sample, TensorField, inverse, product, transpose,
};
use rayon::prelude::*;

use super::material::Material;
use super::packs::history::{self, F, P, SLIP};
use super::packs::working::{INVERSE_PLASTIC, RESISTANCES};
use super::scheme::{Polycrystal, Trend};
use crate::simd::Block;

/// The rows of the state are `Fp^-1`, the blocks of the history, and then the resistances.
const HISTORY_ROW: usize = 9;
const RESISTANCE_ROW: usize = HISTORY_ROW + history::LENGTH;

enum Place {
    Working(usize),
    History(usize),
    /// A system that this material lacks.
    Absent,
}

fn place(row: usize, number: usize, start: usize, material: &Material) -> Place {
    match row {
        ..HISTORY_ROW => Place::Working(start + INVERSE_PLASTIC + row),
        HISTORY_ROW..RESISTANCE_ROW => Place::History(number * history::LENGTH + row - HISTORY_ROW),
        _ if row - RESISTANCE_ROW < material.systems() => {
            Place::Working(start + RESISTANCES + 2 * (row - RESISTANCE_ROW))
        }
        _ => Place::Absent,
    }
}

fn tensor(blocks: &[Block], lane: usize) -> Matrix {
    let mut tensor = Matrix::default();
    tensor
        .as_flattened_mut()
        .iter_mut()
        .zip(blocks)
        .for_each(|(entry, block)| *entry = block[lane]);
    tensor
}

impl Polycrystal {
    /// `Fp` starts as the rotation into the lattice.
    pub(super) fn unload(&mut self, cell: &Microstructure) {
        for (number, strip) in self.store.strips_mut().into_iter().enumerate() {
            let first = self.layout.cells_of(number).start;
            for (pack, history) in strip.packs.iter().zip(strip.history.chunks_mut(history::LENGTH))
            {
                let working = &mut strip.working[pack.start..];
                for (lane, within) in pack.cells(&self.layout) {
                    let start = inverse(&cell.orientation(first + within).matrix());
                    (0..9).for_each(|n| {
                        working[INVERSE_PLASTIC + n][lane..].fill(start[n / 3][n % 3])
                    });
                }
                (0..9).for_each(|n| history[F + n].fill(IDENTITY[n / 3][n % 3]));
                for (system, kinetics) in
                    self.materials[pack.material as usize].rule.kinetics().iter().enumerate()
                {
                    working[RESISTANCES + 2 * system].fill(kinetics.initial);
                }
            }
        }
    }

    pub fn rows(&self) -> usize {
        RESISTANCE_ROW + self.materials.iter().map(Material::systems).fold(0, usize::max)
    }

    pub fn read_row(&self, row: usize, field: &mut [f64]) {
        for (number, (packs, working, history)) in self.store.strips().enumerate() {
            let field = &mut field[self.layout.cells_of(number)];
            for (number, pack) in packs.iter().enumerate() {
                let block =
                    match place(row, number, pack.start, &self.materials[pack.material as usize]) {
                        Place::Working(at) => &working[at],
                        Place::History(at) => &history[at],
                        Place::Absent => &Block::default(),
                    };
                pack.cells(&self.layout).for_each(|(lane, cell)| field[cell] = block[lane]);
            }
        }
    }

    pub fn write_row(&mut self, row: usize, field: &[f64]) {
        for (number, strip) in self.store.strips_mut().into_iter().enumerate() {
            let field = &field[self.layout.cells_of(number)];
            for (number, pack) in strip.packs.iter().enumerate() {
                let block =
                    match place(row, number, pack.start, &self.materials[pack.material as usize]) {
                        Place::Working(at) => &mut strip.working[at],
                        Place::History(at) => &mut strip.history[at],
                        Place::Absent => continue,
                    };
                pack.cells(&self.layout).for_each(|(lane, cell)| block[lane..].fill(field[cell]));
            }
        }
    }

    pub fn trend(&self) -> [f64; 30] {
        let Trend { means, f_change, duration, shear, greatest_stress } = self.trend;
        let [a, b, c] = [means.f, means.p, f_change];
        bytemuck::cast([
            a[0],
            a[1],
            a[2],
            b[0],
            b[1],
            b[2],
            c[0],
            c[1],
            c[2],
            [duration, shear, greatest_stress],
        ])
    }

    pub fn set_trend(&mut self, numbers: [f64; 30]) {
        let [f, p, f_change] = [0, 9, 18]
            .map(|start| [0, 1, 2].map(|i| [0, 1, 2].map(|j| numbers[start + 3 * i + j])));
        let [.., duration, shear, greatest_stress] = numbers;
        self.trend = Trend { means: Means { f, p }, f_change, duration, shear, greatest_stress };
    }

    fn each<Job: Send>(&self, jobs: Vec<Job>, work: impl Fn(Job) + Send + Sync) {
        if self.workers > 1 {
            jobs.into_par_iter().for_each(work)
        } else {
            jobs.into_iter().for_each(work)
        }
    }

    /// The rows from `first` on, one after the other.
    fn read_rows(&self, first: usize, field: &mut [f64]) {
        self.each(
            (first..).zip(field.chunks_mut(self.layout.grid.cells())).collect(),
            |(row, field)| self.read_row(row, field),
        );
    }

    fn read_tensor(&self, first: usize, field: &mut TensorField) {
        let (cells, mut components) = (
            self.layout.grid.cells(),
            (0..9).map(|n| field.take(n / 3, n % 3)).collect::<Vec<_>>(),
        );
        self.each((HISTORY_ROW + first..).zip(&mut components).collect(), |(row, values)| {
            values.resize(cells, 0.0);
            self.read_row(row, values);
        });
        *field = TensorField::zero(cells);
        components.into_iter().enumerate().for_each(|(n, values)| field.set(n / 3, n % 3, values));
    }

    /// The transpose of the rotation in `Fe = F Fp^-1`.
    fn read_orientations(&self, field: &mut [f64]) {
        let mut rest: Vec<&mut [f64]> = field.chunks_mut(self.layout.grid.cells()).collect();
        let of_strip = |number: usize| {
            rest.iter_mut()
                .filter_map(|part| part.split_off_mut(..self.layout.cells_of(number).len()))
                .collect()
        };
        let parts: Vec<Vec<&mut [f64]>> = (0..self.layout.strips()).map(of_strip).collect();
        self.each(
            self.store.strips().zip(parts).collect(),
            |((packs, working, history), mut parts)| {
                for (pack, history) in packs.iter().zip(history.chunks(history::LENGTH)) {
                    for (lane, cell) in pack.cells(&self.layout) {
                        let elastic = product(
                            &tensor(&history[F..], lane),
                            &tensor(&working[pack.start + INVERSE_PLASTIC..], lane),
                        );
                        let Orientation(quaternion) =
                            Orientation::from_matrix(&transpose(&rotation_of(&elastic)));
                        parts
                            .iter_mut()
                            .zip(quaternion)
                            .for_each(|(part, value)| part[cell] = value);
                    }
                }
            },
        );
    }

    pub fn add_fields(&self, sample: &mut Sample, with_f: bool, with_results: bool) {
        self.read_tensor(P, &mut sample.first_piola);
        if with_f {
            self.read_tensor(F, sample.deformation_gradient.get_or_insert(TensorField::zero(0)));
        }
        let systems = self.rows() - RESISTANCE_ROW;
        if with_results && systems > 0 {
            let resistance =
                Quantity { nature: Nature::Scalars(systems), ..SLIP_RESISTANCE.clone() };
            let mut fields = [&PRESENT_ORIENTATION, &ACCUMULATED_SLIP, &resistance]
                .map(|quantity| sample.reclaim(quantity));
            self.read_orientations(&mut fields[0].values);
            self.read_rows(HISTORY_ROW + SLIP, &mut fields[1].values);
            self.read_rows(RESISTANCE_ROW, &mut fields[2].values);
            sample.results.extend(fields);
        }
    }
}
