//! The state between two increments as plain fields on the grid, for checkpoints.

use field_math::polynomial::ROOM_TEMPERATURE;
use field_math::{IDENTITY, Microstructure, inverse, product, transpose};
use lane_math::Block;

use super::material::Material;
use super::packs::history::{self, F};
use super::packs::working::{INVERSE_PLASTIC, OWN};
use super::passes::Prestress;
use super::scheme::Polycrystal;

/// The rows of the state are `Fp^-1`, the blocks of the history, what each material keeps, the bends,
/// and under a thermal solver the last dissipation.
pub(super) const HISTORY_ROW: usize = 9;
const BEND_ROWS: usize = history::LENGTH - history::BENDS;
const OWN_ROW: usize = HISTORY_ROW + history::BENDS;
/// A time in which nothing flows, and by which a rate can still be divided.
const INSTANT: f64 = 1e-100;

/// Where a row lies in a pack.
#[derive(Clone, Copy)]
pub(super) enum Place {
    Working(usize),
    History(usize),
    /// The material keeps nothing there.
    Absent,
}

impl Place {
    /// That of the last temperature, or `later` by one, of the present.
    pub fn temperature(material: &Material, later: usize) -> Self {
        let at = material.places().and_then(|places| places.temperature);
        at.map_or(Self::Absent, |at| Self::Working(OWN + at + later))
    }
}

fn place(row: usize, material: &Material) -> Place {
    match row {
        ..HISTORY_ROW => Place::Working(INVERSE_PLASTIC + row),
        HISTORY_ROW..OWN_ROW => Place::History(row - HISTORY_ROW),
        _ => material
            .kept()
            .nth(row - OWN_ROW)
            .map_or(Place::Absent, |own| Place::Working(OWN + own)),
    }
}

impl Polycrystal {
    /// `Fp` starts as the rotation R into the lattice, and `Fi^-1` as `R V_e R^T`.
    pub(super) fn unload(&mut self, cell: &Microstructure) {
        let (stretch, is_prestretched) = (cell.stretch(), cell.is_prestretched());
        for (number, strip) in self.store.strips_mut().into_iter().enumerate() {
            let first = self.layout.cells_of(number).start;
            for (pack, history) in strip.packs.iter().zip(strip.history.chunks_mut(history::LENGTH))
            {
                let (material, working) =
                    (&self.materials[pack.material as usize], &mut strip.working[pack.start..]);
                for (lane, within) in pack.cells(&self.layout) {
                    let start = inverse(&cell.orientation(first + within).matrix());
                    (0..9).for_each(|n| {
                        working[INVERSE_PLASTIC + n][lane..].fill(start[n / 3][n % 3])
                    });
                }
                (0..9).for_each(|n| history[F + n].fill(IDENTITY[n / 3][n % 3]));
                let own = &mut working[OWN..];
                for (block, value) in material.first_blocks() {
                    own[block].fill(value);
                }
                if let Some(at) = material.places().and_then(|places| places.intermediate) {
                    (0..9).for_each(|n| own[at + n].fill(IDENTITY[n / 3][n % 3]));
                    for (lane, within) in pack.cells(&self.layout).filter(|_| is_prestretched) {
                        let turn = cell.orientation(first + within).matrix();
                        let start =
                            product(&product(&turn, &stretch(first + within)), &transpose(&turn));
                        (0..9).for_each(|n| own[at + n][lane..].fill(start[n / 3][n % 3]));
                    }
                }
                if let Some(at) = material.places().and_then(|places| places.temperature) {
                    own[at..at + 2].as_flattened_mut().fill(ROOM_TEMPERATURE);
                }
            }
        }
        if let Some(field) = cell.temperature().filter(|_| cell.is_heated()) {
            (0..2).for_each(|later| {
                self.write_at(|material| Place::temperature(material, later), field)
            });
        }
        if is_prestretched {
            self.materials.iter_mut().for_each(|material| material.set_duration(INSTANT));
            self.store
                .strips_mut()
                .iter_mut()
                .for_each(|strip| strip.run(&self.materials, Prestress));
        }
    }

    /// The rows before those that only speed the iteration up.
    fn essential_rows(&self) -> usize {
        OWN_ROW + self.materials.iter().map(|material| material.kept().count()).fold(0, usize::max)
    }

    pub fn rows(&self) -> usize {
        self.essential_rows() + BEND_ROWS + usize::from(self.heat.is_some())
    }

    pub fn read_row(&self, row: usize, field: &mut [f64]) {
        match (row.checked_sub(self.essential_rows()), &self.heat) {
            (Some(BEND_ROWS), Some(heat)) => field.copy_from_slice(&heat.last_power),
            (Some(bend), _) => self.read_at(|_| Place::History(history::BENDS + bend), field),
            (None, _) => self.read_at(|material| place(row, material), field),
        }
    }

    pub fn write_row(&mut self, row: usize, field: &[f64]) {
        match (row.checked_sub(self.essential_rows()), &mut self.heat) {
            (Some(BEND_ROWS), Some(heat)) => heat.last_power.copy_from_slice(field),
            (Some(bend), _) => self.write_at(|_| Place::History(history::BENDS + bend), field),
            (None, _) => self.write_at(|material| place(row, material), field),
        }
    }

    pub(super) fn read_at(&self, place: impl Fn(&Material) -> Place, field: &mut [f64]) {
        let places: Vec<Place> = self.materials.iter().map(place).collect();
        for (number, (packs, working, history)) in self.store.strips().enumerate() {
            let field = &mut field[self.layout.cells_of(number)];
            for (pack, history) in packs.iter().zip(history.chunks(history::LENGTH)) {
                let block = match places[pack.material as usize] {
                    Place::Working(at) => &working[pack.start + at],
                    Place::History(at) => &history[at],
                    Place::Absent => &Block::default(),
                };
                pack.cells(&self.layout).for_each(|(lane, cell)| field[cell] = block[lane]);
            }
        }
    }

    pub(super) fn write_at(&mut self, place: impl Fn(&Material) -> Place, field: &[f64]) {
        let places: Vec<Place> = self.materials.iter().map(place).collect();
        for (number, strip) in self.store.strips_mut().into_iter().enumerate() {
            let field = &field[self.layout.cells_of(number)];
            for (pack, history) in strip.packs.iter().zip(strip.history.chunks_mut(history::LENGTH))
            {
                let block = match places[pack.material as usize] {
                    Place::Working(at) => &mut strip.working[pack.start + at],
                    Place::History(at) => &mut history[at],
                    Place::Absent => continue,
                };
                pack.cells(&self.layout).for_each(|(lane, cell)| block[lane..].fill(field[cell]));
            }
        }
    }
}
