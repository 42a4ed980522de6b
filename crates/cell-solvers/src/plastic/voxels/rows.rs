//! The state between two increments as plain fields on the grid, for checkpoints.

use lane_math::Block;

use super::VoxelGrid;
use crate::plastic::integrator::material::Material;
use crate::plastic::storage::history;
use crate::plastic::storage::working::{INVERSE_PLASTIC, OWN};

/// The rows of the state are `Fp^-1`, the blocks of the history, what each material keeps, and the curvatures.
pub(super) const HISTORY_ROW: usize = 9;
const CURVATURE_ROWS: usize = history::LENGTH - history::CURVATURES;
const OWN_ROW: usize = HISTORY_ROW + history::CURVATURES;

/// Where a row lies in a pack.
#[derive(Clone, Copy)]
pub enum Place {
    Working(usize),
    History(usize),
    /// The material keeps nothing there.
    Absent,
}

impl Place {
    /// The place of one of a material's own blocks, if it has that block.
    pub fn own(block: Option<usize>) -> Self {
        block.map_or(Self::Absent, |at| Self::Working(OWN + at))
    }

    /// The place of the temperature before the step or, if `later` is 1, of the present one.
    pub fn temperature(material: &Material, later: usize) -> Self {
        let at = material.places().and_then(|places| places.temperature);
        Self::own(at.map(|at| at + later))
    }
}

fn place(row: usize, essential_rows: usize, material: &Material) -> Place {
    match row {
        ..HISTORY_ROW => Place::Working(INVERSE_PLASTIC + row),
        HISTORY_ROW..OWN_ROW => Place::History(row - HISTORY_ROW),
        _ if row >= essential_rows => Place::History(history::CURVATURES + row - essential_rows),
        _ => material
            .kept()
            .nth(row - OWN_ROW)
            .map_or(Place::Absent, |own| Place::Working(OWN + own)),
    }
}

impl VoxelGrid {
    /// The rows before those that only speed the iteration up.
    fn essential_rows(&self) -> usize {
        OWN_ROW + self.materials.iter().map(|material| material.kept().count()).fold(0, usize::max)
    }

    pub fn rows(&self) -> usize {
        self.essential_rows() + CURVATURE_ROWS
    }

    pub fn read_row(&self, row: usize, field: &mut [f64]) {
        let essential = self.essential_rows();
        self.read_at(|material| place(row, essential, material), field);
    }

    pub fn write_row(&mut self, row: usize, field: &[f64]) {
        let essential = self.essential_rows();
        self.write_at(|material| place(row, essential, material), field);
    }

    /// The material of one of this rank's voxels, and a function that reads the voxel's number at any place.
    pub fn voxel(&self, voxel: usize) -> Option<(&Material, impl Fn(Place) -> Option<f64>)> {
        let holds = |(number, _): &(usize, _)| self.layout.voxels_of(*number).contains(&voxel);
        let (number, (packs, working, history)) = self.store.strips().enumerate().find(holds)?;
        let within = voxel - self.layout.voxels_of(number).start;
        let (pack, history, lane) =
            packs.iter().zip(history.chunks(history::LENGTH)).find_map(|(pack, history)| {
                Some((pack, history, pack.voxels(&self.layout).find(|own| own.1 == within)?.0))
            })?;
        let read = move |place: Place| match place {
            Place::Working(at) => Some(working[pack.start + at][lane]),
            Place::History(at) => Some(history[at][lane]),
            Place::Absent => None,
        };
        Some((&self.materials[pack.material as usize], read))
    }

    pub fn read_at(&self, place: impl Fn(&Material) -> Place, field: &mut [f64]) {
        let places: Vec<Place> = self.materials.iter().map(place).collect();
        for (number, (packs, working, history)) in self.store.strips().enumerate() {
            let field = &mut field[self.layout.voxels_of(number)];
            for (pack, history) in packs.iter().zip(history.chunks(history::LENGTH)) {
                let block = match places[pack.material as usize] {
                    Place::Working(at) => &working[pack.start + at],
                    Place::History(at) => &history[at],
                    Place::Absent => &Block::default(),
                };
                pack.voxels(&self.layout).for_each(|(lane, voxel)| field[voxel] = block[lane]);
            }
        }
    }

    pub fn write_at(&mut self, place: impl Fn(&Material) -> Place, field: &[f64]) {
        let places: Vec<Place> = self.materials.iter().map(place).collect();
        for (number, strip) in self.store.strips_mut().into_iter().enumerate() {
            let field = &field[self.layout.voxels_of(number)];
            for (pack, history) in strip.packs.iter().zip(strip.history.chunks_mut(history::LENGTH))
            {
                let block = match places[pack.material as usize] {
                    Place::Working(at) => &mut strip.working[pack.start + at],
                    Place::History(at) => &mut history[at],
                    Place::Absent => continue,
                };
                pack.voxels(&self.layout)
                    .for_each(|(lane, voxel)| block[lane..].fill(field[voxel]));
            }
        }
    }
}
