//! The way of fields to the one rank that writes. It asks for some cells at a time, so it never holds a whole field.

use grid_transforms::portion::Portion;
use stress_fields::damask::layout::Source;

/// In place of a field's number: no more will be asked for.
const DONE: u32 = u32::MAX;

/// This rank's cells of some fields, each as `[cell, component]`.
pub trait Fields {
    fn field(&mut self, number: usize) -> &[f64];
}

impl Fields for Vec<Vec<f64>> {
    fn field(&mut self, number: usize) -> &[f64] {
        &self[number]
    }
}

pub struct Fetcher<'a> {
    portion: Portion,
    fields: &'a mut dyn Fields,
    /// The first cell of each rank.
    starts: Vec<u32>,
    /// What each rank has of the present request.
    parts: Vec<Vec<f64>>,
}

impl<'a> Fetcher<'a> {
    /// The leader runs `work`, and the others answer it meanwhile.
    pub fn serve<T>(
        portion: Portion,
        fields: &'a mut dyn Fields,
        work: impl FnOnce(&mut Self) -> T,
    ) -> Option<T> {
        let cluster = portion.cluster;
        let starts = (0..cluster.ranks).map(|rank| portion.voxels_of(rank).start as u32).collect();
        let mut fetcher = Self { portion, fields, starts, parts: vec![Vec::new(); cluster.ranks] };
        if cluster.is_leader() {
            let outcome = work(&mut fetcher);
            cluster.announce(&mut [DONE; 4]);
            return Some(outcome);
        }
        let (mut request, mut cells, mut rows) = ([0; 4], Vec::new(), Vec::new());
        loop {
            cluster.announce(&mut request);
            let [field, first, count, length] = request;
            if field == DONE {
                return None;
            }
            cells.resize(length as usize, 0);
            cluster.announce(&mut cells);
            fetcher.own_rows(
                field as usize,
                first as usize..(first + count) as usize,
                &cells,
                &mut rows,
            );
            cluster.exchange([(0, &rows[..])], []);
        }
    }

    /// The rows of those of the given voxels that this rank has.
    fn own_rows(
        &mut self,
        field: usize,
        components: std::ops::Range<usize>,
        cells: &[u32],
        rows: &mut Vec<f64>,
    ) {
        fn fixed<const N: usize>(
            field: &[f64],
            width: usize,
            cells: impl Iterator<Item = usize>,
            rows: &mut Vec<f64>,
        ) {
            cells.for_each(|cell| rows.extend_from_slice(&field[cell * width..][..N]));
        }
        let (own, field) =
            (self.portion.voxels_of(self.portion.cluster.rank), self.fields.field(field));
        let (width, field) = (field.len() / own.len(), &field[components.start..]);
        let most = cells.len() * components.len();
        let cells = cells
            .iter()
            .map(|&cell| cell as usize)
            .filter(|cell| own.contains(cell))
            .map(|cell| cell - own.start);
        rows.clear();
        rows.reserve_exact(most);
        match components.len() {
            3 => fixed::<3>(field, width, cells, rows),
            4 => fixed::<4>(field, width, cells, rows),
            9 => fixed::<9>(field, width, cells, rows),
            count => cells.for_each(|cell| rows.extend_from_slice(&field[cell * width..][..count])),
        }
    }
}

impl Source for Fetcher<'_> {
    fn fetch(
        &mut self,
        field: usize,
        components: std::ops::Range<usize>,
        cells: &[u32],
        rows: &mut Vec<f64>,
    ) {
        let (cluster, count) = (self.portion.cluster, components.len());
        if cluster.ranks == 1 {
            return self.own_rows(field, components, cells, rows);
        }
        cluster.announce(
            &mut [field, components.start, count, cells.len()].map(|number| number as u32),
        );
        cluster.announce(&mut cells.to_vec());
        let mut parts = std::mem::take(&mut self.parts);
        self.own_rows(field, components, cells, &mut parts[0]);
        let owners: Vec<usize> = cells
            .iter()
            .map(|cell| self.starts.partition_point(|start| start <= cell) - 1)
            .collect();
        let mut lengths = vec![0; cluster.ranks];
        owners.iter().for_each(|&owner| lengths[owner] += count);
        parts.iter_mut().zip(lengths).for_each(|(part, length)| part.resize(length, 0.0));
        cluster.exchange([], parts.iter_mut().map(|part| &mut part[..]).enumerate().skip(1));

        let mut sources: Vec<_> = parts.iter().map(|part| part.chunks(count)).collect();
        rows.clear();
        owners
            .into_iter()
            .filter_map(|owner| sources[owner].next())
            .for_each(|row| rows.extend_from_slice(row));
        self.parts = parts;
    }
}
