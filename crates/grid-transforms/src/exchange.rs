//! The spectra between the two stages of a transform. The first stage leaves each rank its own slabs of all pencils,
//! and the second needs all slabs of its own pencils.

use std::ops::Range;

use aligned_vec::AVec;
use lane_math::{Block, LANES, zeros};

use crate::layout::Arrangement;
use crate::portion::Portion;

/// Where some blocks lie in a rank's part of a pencil, and where they start in the whole.
type Run = (Range<usize>, usize);

pub struct Exchange {
    portion: Portion,
    /// For each rank, its slabs of this rank's pencils. This rank's own stay where the first stage has them.
    foreign: Vec<AVec<Block>>,
    /// For each rank, the blocks of its part of a pencil, and its runs.
    parts: Vec<(usize, Vec<Run>)>,
}

/// One pencil, in a piece for each rank.
pub struct Pieces<'a>(Vec<(&'a mut [Block], &'a [Run])>);

impl Exchange {
    pub fn new(portion: Portion) -> Self {
        let Arrangement { shape: [_, rows, _], strides: [_, row, step] } = portion.whole.halfway();
        let part = |rank: usize| {
            let (own, firsts) = (portion.layout_of(rank).halfway(), portion.firsts_of(rank));
            let runs = match portion.whole.columns {
                3 => vec![(0..own.strides[0], firsts.start * step)],
                _ => {
                    let length = firsts.len().next_multiple_of(LANES);
                    let run = |n: usize| {
                        (n * own.strides[1]..n * own.strides[1] + length, n * row + firsts.start)
                    };
                    (0..rows).map(run).collect()
                }
            };
            (own.strides[0], runs)
        };
        let parts: Vec<_> = (0..portion.cluster.ranks).map(part).collect();
        let room = |(rank, (length, _)): (usize, &(usize, _))| {
            zeros(if rank == portion.cluster.rank { 0 } else { length * portion.pencils().len() })
        };
        Self { foreign: parts.iter().enumerate().map(room).collect(), parts, portion }
    }

    /// Each rank's pencils within the first stage's spectra.
    fn by_rank<'a>(&self, mut halfway: &'a mut [Block]) -> Vec<&'a mut [Block]> {
        let (portion, length) = (&self.portion, self.parts[self.portion.cluster.rank].0);
        let pencils =
            |rank: usize| halfway.split_off_mut(..length * portion.pencils_of(rank).len());
        (0..portion.cluster.ranks).filter_map(pencils).collect()
    }

    /// Sends the spectra to the ranks that own the pencils, or `back` to those that own the slabs.
    pub fn swap(&mut self, halfway: &mut [Block], back: bool) {
        let mut of_slabs = self.by_rank(halfway);
        of_slabs[self.portion.cluster.rank] = &mut [];
        let of_pencils = self.foreign.iter_mut().map(|part| &mut part[..]).collect();
        let (sent, received): (Vec<&mut [Block]>, _) =
            if back { (of_pencils, of_slabs) } else { (of_slabs, of_pencils) };
        self.portion.cluster.exchange(
            sent.iter().map(|part| part.as_flattened()).enumerate(),
            received.into_iter().map(<[Block]>::as_flattened_mut).enumerate(),
        );
    }

    pub fn pencils<'a>(
        &'a mut self,
        halfway: &'a mut [Block],
    ) -> impl Iterator<Item = Pieces<'a>> + Send {
        let rank = self.portion.cluster.rank;
        let own = self.by_rank(halfway).swap_remove(rank);
        let mut holders: Vec<&mut [Block]> =
            self.foreign.iter_mut().map(|part| &mut part[..]).collect();
        holders[rank] = own;
        let parts = &self.parts;
        self.portion.pencils().map(move |_| {
            let pieces = holders.iter_mut().zip(parts);
            Pieces(
                pieces
                    .filter_map(|(rest, (length, runs))| {
                        Some((rest.split_off_mut(..*length)?, &runs[..]))
                    })
                    .collect(),
            )
        })
    }
}

impl Pieces<'_> {
    pub fn join(&self, pencil: &mut [Block]) {
        for (piece, runs) in &self.0 {
            for (run, place) in *runs {
                pencil[*place..][..run.len()].copy_from_slice(&piece[run.clone()]);
            }
        }
    }

    pub fn part(self, pencil: &[Block]) {
        for (piece, runs) in self.0 {
            for (run, place) in runs {
                piece[run.clone()].copy_from_slice(&pencil[*place..][..run.len()]);
            }
        }
    }
}
