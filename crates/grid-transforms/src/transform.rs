//! The real FFT of a tensor field or of several scalar ones, in two stages that each hand their data to the caller while it is
//! in the cache: slabs (all axes but the first) and pencils (the first axis).
//!
//! A forward transform is [`Transform::forward_slabs`] then [`Transform::forward_pencils`], and
//! multiplies by twice the number of voxels; the inverse is [`Transform::inverse_pencils`] then
//! [`Transform::inverse_slabs`]. Across ranks, the jobs are for this rank's [`Portion`] of each.

use aligned_vec::AVec;
use lane_math::Precision;
use lane_math::{Block, LANES, zeros};
use ndarray::{ArrayViewMut3, Axis, ShapeBuilder};

use crate::exchange::Exchange;
use crate::fft::{Fft, Lines, Lookahead, Workspace};
use crate::layout::{Arrangement, Layout};
use crate::portion::Portion;
use crate::strip::StripFft;
use crate::workers::for_each;

pub struct Transform {
    /// How this rank's slabs lie in memory.
    layout: Layout,
    /// How whole pencils lie in memory.
    pencils: Arrangement,
    exchange: Option<Exchange>,
    /// The FFTs along the first axis, and across a plane's lines. In 2D those are the same.
    pub first: Fft,
    pub across: Fft,
    along_lines: StripFft,
    /// The spectra between the stages.
    halfway: AVec<Block>,
    scratches: Vec<Scratch>,
}

struct Scratch {
    strip: AVec<f64>,
    /// In 3D, the spectra of one plane.
    plane: AVec<Block>,
    /// Across ranks, one whole pencil.
    pencil: AVec<Block>,
    fft: Workspace,
}

impl Transform {
    pub fn new(layout: Layout, workers: usize) -> Self {
        Self::of(Portion::alone(layout), workers)
    }

    pub fn of(portion: Portion, workers: usize) -> Self {
        let (layout, pencils) = (portion.own, portion.whole.halfway());
        let exchange = (portion.cluster.ranks > 1).then(|| Exchange::new(portion));
        let (first, across, along_lines) = (
            Fft::new(portion.whole.first, layout.precision),
            Fft::new(layout.across, layout.precision),
            StripFft::new(layout),
        );
        let scratch = |_| Scratch {
            strip: zeros(layout.paired_strip_length()),
            plane: zeros(if layout.columns == 3 { layout.plane().blocks() } else { 0 }),
            pencil: zeros(if exchange.is_some() { pencils.strides[0] } else { 0 }),
            fft: Workspace::new(Lookahead::for_bytes(layout.bytes())),
        };
        let scratches = (0..workers.min(layout.slabs())).map(scratch).collect();
        Self {
            halfway: zeros(layout.halfway().blocks()),
            scratches,
            layout,
            pencils,
            exchange,
            first,
            across,
            along_lines,
        }
    }

    pub fn precision(&self) -> Precision {
        self.layout.precision
    }

    /// For each slab's job, lets `produce` fill the slab's strips in turn, and transforms them.
    pub fn forward_slabs<Job: Send>(
        &mut self,
        jobs: impl Iterator<Item = Job> + Send,
        produce: impl Fn(&mut Job, usize, &mut [f64], &mut Lookahead) + Sync,
    ) {
        let Self { layout, across, along_lines, halfway, scratches, .. } = self;
        let plane = layout.plane();
        let mut halfway = view(halfway, layout.halfway());
        let slabs = halfway.axis_chunks_iter_mut(Axis(2), layout.first_per_slab());
        for_each(
            scratches,
            jobs.zip(slabs),
            |Scratch { strip, plane: own_plane, fft, .. }, (mut job, mut slab)| {
                let mut spectra =
                    if layout.columns == 3 { view(own_plane, plane) } else { slab.view_mut() };
                for (number, spectra) in spectra.axis_chunks_iter_mut(Axis(2), LANES).enumerate() {
                    fft.lookahead.clear();
                    produce(&mut job, number, strip, &mut fft.lookahead);
                    along_lines.forward(strip.as_chunks_mut().0, spectra, fft);
                }
                for (data, mut pencils) in own_plane
                    .chunks_exact_mut(plane.strides[0])
                    .zip(slab.axis_chunks_iter_mut(Axis(0), layout.across))
                {
                    runs(&mut pencils).for_each(|run| fft.lookahead.prefetch(run, 0));
                    across.forward(data, lines(plane), fft);
                    for (place, run) in runs(&mut pencils).enumerate() {
                        run.iter_mut()
                            .enumerate()
                            .for_each(|(row, block)| *block = data[row * plane.strides[1] + place]);
                    }
                }
            },
        );
    }

    /// For each pencil's job, finishes its transform and hands it to `consume`, which may prefetch the
    /// next job's data.
    pub fn forward_pencils<Job: Send>(
        &mut self,
        jobs: impl Iterator<Item = Job> + Send,
        consume: impl Fn(Job, &[Block], &mut Lookahead) + Sync,
    ) {
        let arrangement = self.pencils;
        self.each_pencil(jobs, [true, false], |first, fft, job, pencil| {
            fft.lookahead.prefetch_next(pencil);
            first.forward(pencil, lines(arrangement), fft);
            fft.lookahead.clear();
            consume(job, pencil, &mut fft.lookahead);
        });
    }

    /// For each pencil's job, lets `produce` fill it, and transforms it back.
    pub fn inverse_pencils<Job: Send>(
        &mut self,
        jobs: impl Iterator<Item = Job> + Send,
        produce: impl Fn(Job, &mut [Block], &mut Lookahead) + Sync,
    ) {
        let arrangement = self.pencils;
        self.each_pencil(jobs, [false, true], |first, fft, job, pencil| {
            fft.lookahead.clear();
            fft.lookahead.prefetch_next(pencil);
            produce(job, pencil, &mut fft.lookahead);
            first.inverse(pencil, lines(arrangement), fft);
        });
    }

    /// For each pencil's job, finishes its transform, lets `change` work on it, and transforms it back.
    pub fn filter_pencils<Job: Send>(
        &mut self,
        jobs: impl Iterator<Item = Job> + Send,
        change: impl Fn(Job, &mut [Block]) + Sync,
    ) {
        let arrangement = self.pencils;
        self.each_pencil(jobs, [true, true], |first, fft, job, pencil| {
            fft.lookahead.clear();
            fft.lookahead.prefetch_next(pencil);
            first.forward(pencil, lines(arrangement), fft);
            change(job, pencil);
            first.inverse(pencil, lines(arrangement), fft);
        });
    }

    /// Across ranks, the pencils are fetched if the `work` reads them, and sent back if it writes them.
    fn each_pencil<Job: Send>(
        &mut self,
        jobs: impl Iterator<Item = Job> + Send,
        [reads, writes]: [bool; 2],
        work: impl Fn(&Fft, &mut Workspace, Job, &mut [Block]) + Sync,
    ) {
        let Self { pencils, exchange, first, halfway, scratches, .. } = self;
        let Some(exchange) = exchange else {
            let jobs = jobs.zip(halfway.chunks_exact_mut(pencils.strides[0]));
            return for_each(scratches, jobs, |Scratch { fft, .. }, (job, pencil)| {
                work(first, fft, job, pencil)
            });
        };
        if reads {
            exchange.swap(halfway, false);
        }
        for_each(
            scratches,
            jobs.zip(exchange.pencils(halfway)),
            |Scratch { pencil, fft, .. }, (job, pieces)| {
                if reads {
                    pieces.join(pencil);
                }
                work(first, fft, job, pencil);
                if writes {
                    pieces.part(pencil);
                }
            },
        );
        if writes {
            exchange.swap(halfway, true);
        }
    }

    /// Finishes the inverse transform into `field`, and hands each strip to `consume` with its slab's job.
    pub fn inverse_slabs<Job: Send>(
        &mut self,
        field: &mut [f64],
        jobs: impl Iterator<Item = Job> + Send,
        consume: impl Fn(&mut Job, usize, &[f64]) + Sync,
    ) {
        let Self { layout, across, along_lines, halfway, scratches, .. } = self;
        let (plane, length) = (layout.plane(), layout.paired_strip_length());
        let next_group = layout.across * layout.halfway().strides[0];
        let mut halfway = view(halfway, layout.halfway());
        let slabs = halfway
            .axis_chunks_iter_mut(Axis(2), layout.first_per_slab())
            .zip(field.chunks_mut(layout.strips_per_slab() * length));
        for_each(
            scratches,
            jobs.zip(slabs),
            |Scratch { plane: own_plane, fft, .. }, (mut job, (mut slab, strips))| {
                let groups = own_plane
                    .chunks_exact_mut(plane.strides[0])
                    .zip(slab.axis_chunks_iter_mut(Axis(0), layout.across));
                for (group, (data, mut pencils)) in groups.enumerate() {
                    fft.lookahead.clear();
                    for (place, run) in runs(&mut pencils).enumerate() {
                        run.iter()
                            .enumerate()
                            .for_each(|(row, block)| data[row * plane.strides[1] + place] = *block);
                        if group + 1 < plane.shape[0] {
                            fft.lookahead.prefetch(run, next_group);
                        }
                    }
                    across.inverse(data, lines(plane), fft);
                }
                let spectra =
                    if layout.columns == 3 { view(own_plane, plane) } else { slab.view_mut() };
                for (number, (spectra, strip)) in spectra
                    .axis_chunks_iter(Axis(2), LANES)
                    .zip(strips.chunks_mut(length))
                    .enumerate()
                {
                    fft.lookahead.clear();
                    fft.lookahead.prefetch_next(strip);
                    along_lines.inverse(spectra, strip.as_chunks_mut().0, fft);
                    consume(&mut job, number, strip);
                }
            },
        );
    }
}

fn view(blocks: &mut [Block], arrangement: Arrangement) -> ArrayViewMut3<'_, Block> {
    ArrayViewMut3::from_shape(arrangement.shape.strides(arrangement.strides), blocks)
        .expect("the buffer was allocated for this arrangement")
}

/// Each component's line along the last axis of an arrangement, within one entry of its first.
fn lines(Arrangement { shape, strides: [_, row, step] }: Arrangement) -> Lines {
    Lines { real: 0, imaginary: row, step, count: shape[1] / 2, spacing: 2 * row }
}

/// In 3D, the stretch of each pencil that belongs to one plane.
fn runs<'a>(pencils: &'a mut ArrayViewMut3<Block>) -> impl Iterator<Item = &'a mut [Block]> {
    pencils
        .outer_iter_mut()
        .map(|run| run.into_slice().expect("a plane's components lie together in a pencil"))
}
