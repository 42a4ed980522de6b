//! Where the state of the voxels lies. The voxels of each strip are sorted by material into *packs* of
//! eight, one in each lane, so that a whole vector follows one law with the same constants.

use aligned_vec::AVec;
use grid_transforms::layout::Layout;
use lane_math::{Block, LANES, zeros};

/// Places among a pack's blocks that every iteration uses.
pub mod working {
    pub const POLARISATION: usize = 0;
    pub const GRADIENT: usize = 9;
    pub const SECOND_PIOLA: usize = 18;
    /// `Fp^-1` after the last increment.
    pub const INVERSE_PLASTIC: usize = 24;
    /// From here on, the material's update says what they hold.
    pub const OWN: usize = 33;
}

/// Places among the blocks that only the start and the end of a step use.
pub mod history {
    pub const F: usize = 0;
    pub const P: usize = 9;
    pub const SLIP: usize = 18;
    /// The changes of F and of P in the last step. They only serve a first guess, so each takes half of a number's
    /// bits.
    pub const CHANGES: usize = 19;
    /// The curvatures of F and of P, by which those changes exceeded the ones before, likewise packed.
    pub const CURVATURES: usize = 28;
    pub const LENGTH: usize = 37;
}

/// Sums over the voxels that a pass visits, lane by lane.
pub const SUMS: usize = 18;
pub type Sums = [Block; SUMS];

/// What Anderson's acceleration keeps of one iteration, for one pack.
pub type Slot = [Block; 9];

pub struct Pack {
    pub material: u32,
    /// The number of voxels. Any further lanes repeat the last voxel.
    pub count: u32,
    /// Where each lane's voxel lies within a component of the strip.
    pub places: [u32; LANES],
    /// Where its working blocks start.
    pub start: usize,
}

/// The state of all voxels. It lies in two arrays, since an allocator would round many small ones up.
pub struct Store {
    /// For each strip, its packs and the number of their working blocks.
    packs: Vec<(Vec<Pack>, usize)>,
    working: AVec<Block>,
    history: AVec<Block>,
    /// For each strip, the sums that the last pass has left.
    pub sums: Vec<[f64; SUMS]>,
    /// For each of Anderson's slots in use, the numbers of every pack.
    slots: Vec<AVec<Slot>>,
}

/// One strip's part of the state.
pub struct Strip<'a> {
    pub packs: &'a [Pack],
    pub working: &'a mut [Block],
    pub history: &'a mut [Block],
    pub slots: Vec<&'a mut [Slot]>,
    pub sums: &'a mut [f64; SUMS],
}

impl Store {
    /// The number of working blocks, and of history blocks.
    pub fn lengths(packs: &[(Vec<Pack>, usize)]) -> [usize; 2] {
        [
            packs.iter().map(|(_, blocks)| blocks).sum(),
            packs.iter().map(|(packs, _)| packs.len() * history::LENGTH).sum(),
        ]
    }

    pub fn new(packs: Vec<(Vec<Pack>, usize)>) -> Self {
        let [working, history] = Self::lengths(&packs).map(zeros);
        Self { working, history, sums: vec![[0.0; SUMS]; packs.len()], slots: Vec::new(), packs }
    }

    /// Slots get their memory only once they are needed.
    pub fn provide_slots(&mut self, count: usize) {
        while self.slots.len() < count {
            self.slots.push(zeros(self.history.len() / history::LENGTH));
        }
    }

    /// Frees Anderson's slots, so that results can use their memory between steps.
    pub fn release_slots(&mut self) {
        self.slots.clear();
    }

    /// Each strip's packs, working blocks and history.
    pub fn strips(&self) -> impl Iterator<Item = (&[Pack], &[Block], &[Block])> {
        let (mut working, mut history) = (&self.working[..], &self.history[..]);
        self.packs.iter().filter_map(move |(packs, blocks)| {
            Some((
                &packs[..],
                working.split_off(..*blocks)?,
                history.split_off(..packs.len() * history::LENGTH)?,
            ))
        })
    }

    pub fn strips_mut(&mut self) -> Vec<Strip<'_>> {
        let (mut working, mut history) = (&mut self.working[..], &mut self.history[..]);
        let mut slots: Vec<&mut [Slot]> = self.slots.iter_mut().map(|slot| &mut slot[..]).collect();
        let strips = self.packs.iter().zip(&mut self.sums).filter_map(|((packs, blocks), sums)| {
            Some(Strip {
                packs,
                working: working.split_off_mut(..*blocks)?,
                history: history.split_off_mut(..packs.len() * history::LENGTH)?,
                slots: slots
                    .iter_mut()
                    .filter_map(|slot| slot.split_off_mut(..packs.len()))
                    .collect(),
                sums,
            })
        });
        strips.collect()
    }
}

/// The packs of strip `number`, and the working blocks that they need. Each material has so many `own_blocks`.
pub fn packed(
    layout: &Layout,
    number: usize,
    of_voxel: &[u32],
    own_blocks: &[usize],
) -> (Vec<Pack>, usize) {
    let mut voxels: Vec<(u32, u32)> =
        layout.places(number).map(|(voxel, at)| (of_voxel[voxel], at as u32)).collect();
    voxels.sort_unstable();
    let mut end = 0;
    let pack = |voxels: &[(u32, u32)]| {
        let (material, start) = (voxels[0].0, end);
        end += working::OWN + own_blocks[material as usize];
        Pack {
            material,
            count: voxels.len() as u32,
            places: std::array::from_fn(|lane| voxels[lane.min(voxels.len() - 1)].1),
            start,
        }
    };
    let packs = voxels
        .chunk_by(|a, b| a.0 == b.0)
        .flat_map(|alike| alike.chunks(LANES))
        .map(pack)
        .collect();
    (packs, end)
}

impl Pack {
    /// Each lane in use, with its voxel counted from the strip's first.
    pub fn voxels(&self, layout: &Layout) -> impl Iterator<Item = (usize, usize)> {
        let last = layout.last;
        self.places[..self.count as usize]
            .iter()
            .map(move |&at| at as usize % LANES * last + at as usize / LANES)
            .enumerate()
    }

    #[inline(always)]
    pub fn is_contiguous(&self) -> bool {
        self.count as usize == LANES
            && (self.places[LANES - 1] - self.places[0]) as usize == LANES - 1
    }
}
