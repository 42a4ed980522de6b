//! The part of a grid that one rank holds: a run of slabs in real space, and a run of pencils in Fourier space.
//!
//! A sum over the grid is taken slab by slab, and those sums are added in their order. So neither ranks nor
//! threads can change its bits.

use std::ops::Range;

use field_math::words::counted;
use field_math::{Error, Grid, Result};
use lane_math::Precision;
use rank_cluster::Cluster;

use crate::layout::Layout;

#[derive(Clone, Copy, Debug)]
pub struct Portion {
    pub cluster: Cluster,
    pub whole: Layout,
    /// This rank's slabs, as if they were a grid of their own.
    pub own: Layout,
}

impl Portion {
    pub fn alone(layout: Layout) -> Self {
        Self { cluster: Cluster::ALONE, whole: layout, own: layout }
    }

    pub fn new(grid: &Grid, cluster: Cluster) -> Result<Self> {
        let whole = Layout::general(grid)?;
        if cluster.ranks > whole.slabs() {
            let problem = format!(
                "{} were started, but the {grid} grid has only {} along x{}; start at most {}, and give each more `threads`",
                counted(cluster.ranks, "rank"),
                counted(whole.slabs(), "slab"),
                whole.order.0[0] + 1,
                whole.slabs()
            );
            return Err(Error::invalid("launch", problem));
        }
        let mut portion = Self { cluster, ..Self::alone(whole) };
        portion.own = portion.layout_of(cluster.rank);
        Ok(portion)
    }

    /// The same portion for so many scalar fields.
    pub fn of_scalars(self, components: usize) -> Self {
        let [whole, own] = [self.whole, self.own].map(|layout| layout.of_scalars(components));
        Self { whole, own, ..self }
    }

    pub fn in_precision(self, precision: Precision) -> Self {
        let [whole, own] = [self.whole, self.own].map(|layout| layout.in_precision(precision));
        Self { whole, own, ..self }
    }

    /// A rank's share of `count` items. The first rank is never left without one.
    fn run_of(&self, rank: usize, count: usize) -> Range<usize> {
        let ranks = self.cluster.ranks;
        (count * rank).div_ceil(ranks)..(count * (rank + 1)).div_ceil(ranks)
    }

    /// A rank's places along the first axis.
    pub fn firsts_of(&self, rank: usize) -> Range<usize> {
        let (slabs, each) = (self.run_of(rank, self.whole.slabs()), self.whole.first_per_slab());
        slabs.start * each..self.whole.first.min(slabs.end * each)
    }

    pub fn layout_of(&self, rank: usize) -> Layout {
        self.whole.with_first(self.firsts_of(rank).len())
    }

    pub fn voxels_of(&self, rank: usize) -> Range<usize> {
        let (firsts, each) = (self.firsts_of(rank), self.whole.grid.cells() / self.whole.first);
        firsts.start * each..firsts.end * each
    }

    pub fn pencils_of(&self, rank: usize) -> Range<usize> {
        self.run_of(rank, self.whole.halfway().shape[0])
    }

    pub fn pencils(&self) -> Range<usize> {
        self.pencils_of(self.cluster.rank)
    }

    /// The means over the grid, given the sums over each of this rank's slabs.
    pub fn averages<const N: usize>(&self, of_slabs: impl Iterator<Item = [f64; N]>) -> [f64; N] {
        let totals = if self.cluster.ranks == 1 {
            added(of_slabs)
        } else {
            let mut table = vec![[0.0; N]; self.whole.slabs()];
            let first = self.run_of(self.cluster.rank, table.len()).start;
            table[first..].iter_mut().zip(of_slabs).for_each(|(row, sums)| *row = sums);
            self.cluster.add_up(table.as_flattened_mut());
            added(table.into_iter())
        };
        totals.map(|total| total / self.whole.grid.cells() as f64)
    }

    /// The means over the grid of `terms`, which takes this rank's voxels.
    pub fn means<const N: usize>(&self, terms: impl Fn(usize) -> [f64; N]) -> [f64; N] {
        let (voxels, each) = (
            self.own.grid.cells(),
            self.own.grid.cells() / self.own.first * self.own.first_per_slab(),
        );
        self.averages(
            (0..voxels)
                .step_by(each)
                .map(|start| added((start..voxels.min(start + each)).map(&terms))),
        )
    }

    pub fn mean(&self, term: impl Fn(usize) -> f64) -> f64 {
        self.means(|voxel| [term(voxel)])[0]
    }

    /// The greatest of all ranks' `values`; minus infinity if there are none.
    pub fn greatest(&self, values: impl Iterator<Item = f64>) -> f64 {
        self.cluster.greatest(values.fold(f64::NEG_INFINITY, f64::max))
    }

    pub fn greatest_size(&self, field: &[f64]) -> f64 {
        self.greatest(field.iter().map(|value| value.abs()))
    }
}

pub fn added<const N: usize>(terms: impl Iterator<Item = [f64; N]>) -> [f64; N] {
    terms.fold([0.0; N], |mut sums, term| {
        sums.iter_mut().zip(term).for_each(|(sum, term)| *sum += term);
        sums
    })
}
