//! One increment, by the polarisation scheme of Douglas and Rachford:
//!
//! ```text
//! each cell:    find (H, T) on its law with  T + c0 H = Z
//! the grid:     H_c = mean - Gamma0 (T - c0 H)       is compatible, and T + gap in equilibrium
//!               gap = c0 (H_c - H)                   Z += 2 relaxation gap
//! ```
//!
//! The residual is `RMS(gap) / RMS(deviator of T)`. [`medium`](super::medium) says how `H` and `T` stand for F and P.

use aligned_vec::AVec;
use field_math::limits::require_memory;
use field_math::load_path::Means;
use field_math::thermal::Thermostat;
use field_math::{
    Cancel, Convergence, Grid, Load, Matrix, Microstructure, Prescribed, determinant, moved,
    transpose,
};
use grid_transforms::layout::Layout;
use grid_transforms::portion::{Portion, added};
use grid_transforms::transform::Transform;
use grid_transforms::waves::Pencil;
use grid_transforms::waves::wave_vectors;
use grid_transforms::workers::for_each;
use lane_math::{LANES, zeros};
use rank_cluster::Cluster;

use super::across::Across;
use super::anderson::{Anderson, DEPTH, Recall};
use super::green::Reflect;
use super::heat::Heat;
use super::material::{Demands, Material};
use super::medium::{MeanConditions, Medium, ROTATION_SHARE};
use super::packs::{SUMS, Store, Strip, packed};
use super::passes::{
    AbsorbIncompatibility, Commit, Compare, Compatible, OfferDeformation, Predict, Rebase, Relax,
    sum,
};
use super::tactics::{Habits, Tactics};
use super::trend::{Coarseness, Trend};
use super::watch::{Failure, Findings, Watch};
use crate::agreed;
use crate::{Error, Result, Settings};

/// By how many times the gap `Z` moves: twice the relaxation.
const REACH: f64 = 1.5;
/// The acceleration gains nothing where plain iterations converge quickly, so this many go before it.
const PLAIN: u32 = 7;
/// It does harm where a stress of this many deviators decides the medium, since the cells' Newton steps then lag.
const MOST_PRESSURE: f64 = 12.0;
/// A step that has run away is tried again in a medium this much stiffer.
const RETRY: f64 = 8.0;
/// The medium's bulk modulus, as a share of the cells': once they flow, and while they are elastic.
const BULK_SHARES: [f64; 2] = [0.3, 0.8];
/// The medium is changed once its shear modulus is off by this much, on a logarithmic scale.
const MISTUNED: f64 = 0.25;
/// It gets softer by at most this factor at once.
const GREATEST_DROP: f64 = 4.0;
/// What a cell's last step of Newton's method may have left, as a share of that step.
const LEFT_BY_NEWTON: f64 = 0.1;
/// A deviator below this share of the greatest stress so far is measured against that share.
const UNLOADED: f64 = 1e-3;
/// A gap below this share of the bulk modulus is rounding.
const NOISE: f64 = 2e-15;
/// A material this much softer than the stiffest stands for nothing, and may turn inside out.
const VOID: f64 = 1e-3;
/// A result takes about this much, besides the state of its law.
const RESULT_BYTES_PER_CELL: f64 = 450.0;

/// One increment, or a part of one.
pub struct Step<'a> {
    /// What holds at its end, in the frame that `rotation` leads to.
    pub load: &'a Load,
    pub rotation: &'a Matrix,
    pub duration: f64,
    /// At its end.
    pub time: f64,
    /// By its rate.
    pub thermostat: Option<Thermostat>,
    /// Whether it goes on as the last one did.
    pub continues: bool,
    /// Whether the caller would halve it, so that it need not be fought to its end.
    pub is_divisible: bool,
}

/// Where the iteration of a step stands.
struct Iterate<'a> {
    medium: Medium,
    conditions: MeanConditions<'a>,
    /// The means of `H` and of `T - c0 H`.
    mean: Matrix,
    reflected: Matrix,
    /// By how many times the gap `Z` moves next.
    reach: f64,
    anderson: Anderson,
}

impl<'a> Iterate<'a> {
    fn new(medium: Medium, step: &Step<'a>) -> Self {
        let conditions = MeanConditions::new(medium, step.load, step.rotation);
        Self {
            medium,
            conditions,
            mean: Matrix::default(),
            reflected: Matrix::default(),
            reach: 0.0,
            anderson: Anderson::default(),
        }
    }
}

pub struct Polycrystal {
    /// That of this rank's cells.
    pub(super) layout: Layout,
    pub portion: Portion,
    pub(super) materials: Vec<Material>,
    pub(super) store: Store,
    pub trend: Trend,
    pub(super) workers: usize,
    pub settings: Settings,
    pub(super) heat: Option<Heat>,
    /// The typical moduli of the cells.
    bulk: f64,
    shear: f64,
    specimen_share: f64,
    transform: Transform,
    along: Vec<[f64; 2]>,
    pencils: Vec<Pencil>,
    /// Of the compatible F, by strips.
    fluctuation: AVec<f64>,
    /// Over all steps, failed ones too.
    pub iterations: u64,
}

impl Polycrystal {
    /// Across ranks, `cell` has this rank's cells alone.
    pub fn new(
        grid: &Grid,
        cell: &Microstructure,
        across: Option<&Across>,
        settings: Settings,
        demands: Demands,
        workers: usize,
    ) -> Result<Self> {
        let portion = Portion::new(grid, across.map_or(Cluster::ALONE, |across| across.cluster))?;
        let found = across.map_or_else(|| cell.materials(), |across| across.materials_of(cell));
        let found = found.map_err(|problem| Error::invalid("materials", problem))?;
        let mut materials: Vec<Material> = found
            .distinct
            .iter()
            .map(|phase| Material::new(phase, demands))
            .collect::<Result<_>>()?;
        let stiffest = materials.iter().map(|material| material.bulk).fold(0.0, f64::max);
        materials
            .iter_mut()
            .for_each(|material| material.is_void = material.bulk < VOID * stiffest);
        let (layout, cells) = (portion.own, portion.own.grid.cells());
        let packs: Vec<_> = (0..layout.strips())
            .map(|number| packed(&layout, number, &found.of_cell, &materials))
            .collect();

        let state: usize = Store::lengths(&packs).iter().sum();
        let numbers = LANES * (state + layout.halfway().blocks() * portion.cluster.ranks.min(2))
            + layout.strips() * layout.paired_strip_length()
            + 9 * DEPTH * cells;
        let result = RESULT_BYTES_PER_CELL
            + 8.0
                * materials.iter().map(|material| material.kept().count()).fold(0, usize::max)
                    as f64;
        let heat = if cell.is_heated() { Heat::BYTES_PER_CELL } else { 0.0 };
        let needed = 8.0 * numbers as f64 + (result + heat) * cells as f64;
        let room = require_memory(
            format!("plastic flow on a {grid} grid"),
            needed * portion.cluster.local_ranks as f64,
            "use a coarser grid, a larger machine, or solve-job across more machines",
        );
        agreed(&portion.cluster, room.map_err(Error::from))?;

        let typical = |modulus: fn(&Material) -> f64| {
            let roots: Vec<f64> =
                materials.iter().map(|material| modulus(material).sqrt()).collect();
            portion.mean(|cell| roots[found.of_cell[cell] as usize]).powi(2)
        };
        let transform = Transform::of(portion, workers);
        let (along, mut pencils) = wave_vectors(&portion.whole, settings.derivative, &transform);
        pencils = pencils.drain(portion.pencils()).collect();
        let mut polycrystal = Self {
            trend: Trend::unloaded(typical(|material| material.shear)),
            bulk: typical(|material| material.bulk),
            shear: typical(|material| material.shear),
            specimen_share: 1.0 - demands.surroundings,
            heat: cell
                .is_heated()
                .then(|| Heat::new(grid, portion, cell, &found, settings.derivative, workers))
                .transpose()?,
            store: Store::new(packs),
            fluctuation: zeros(layout.strips() * layout.paired_strip_length()),
            layout,
            portion,
            materials,
            workers,
            settings,
            transform,
            along,
            pencils,
            iterations: 0,
        };
        polycrystal.unload(cell);
        Ok(polycrystal)
    }

    pub fn has_voids(&self) -> bool {
        self.materials.iter().any(|material| material.gives_way(self.bulk))
    }

    /// Whether the slip rate of a law jumps from 0.
    pub fn has_thresholds(&self) -> bool {
        self.materials.iter().any(|material| material.has_threshold)
    }

    /// The pressure that a unit of lost volume makes, if nothing in the cell can take that up.
    pub fn confined_bulk(&self) -> f64 {
        if self.has_voids() { 0.0 } else { self.bulk }
    }

    /// In the grid's frame.
    pub fn means(&self) -> Means {
        self.trend.means
    }

    /// A step that runs away is tried again in a stiffer medium.
    pub fn take(&mut self, step: &Step, cancel: &Cancel) -> Result<Convergence, Failure> {
        self.materials.iter_mut().for_each(|material| material.set_duration(step.duration));
        let habits = self.trend.habits;
        let outcome = match self.attempt(step, habits, cancel) {
            Err(Failure::Diverged) => self.attempt(
                &Step { continues: false, ..*step },
                Habits { caution: habits.caution * RETRY, ..habits },
                cancel,
            ),
            outcome => outcome,
        };
        self.store.release_slots();
        outcome
    }

    fn attempt(
        &mut self,
        step: &Step,
        habits: Habits,
        cancel: &Cancel,
    ) -> Result<Convergence, Failure> {
        let (mut iterate, settings) =
            (Iterate::new(self.predict(step, habits.caution)?, step), self.settings);
        let (mut watch, mut tactics, frame) =
            (Watch::new(&settings, cancel), Tactics::new(habits), iterate.medium.frame);
        self.conduct(step, &frame, true)?;
        loop {
            let findings =
                self.iterate(&mut iterate, tactics.accelerates() && watch.count >= PLAIN);
            if step.is_divisible && watch.crawls(&findings) {
                return Err(Failure::Crawls);
            }
            if watch.has_converged(&findings)? {
                if self.conduct(step, &frame, false)? {
                    self.commit(&iterate, &findings, step);
                    self.trend.habits = tactics.relaxed();
                    return Ok(Convergence::new(watch.count, findings.residual));
                }
                (iterate.anderson, tactics) = (Anderson::default(), Tactics::new(tactics.habits));
                watch.start_anew();
                continue;
            }
            let stiffens = tactics.stiffens(findings.residual, findings.energy);
            let suited = tactics.habits.caution * findings.shear;
            if stiffens
                || is_time_to_retune(watch.count, (suited / iterate.medium.shear).ln().abs())
            {
                iterate =
                    self.retuned(&iterate, suited.max(iterate.medium.shear / GREATEST_DROP), step);
            }
        }
    }

    fn iterate(&mut self, iterate: &mut Iterate, accelerates: bool) -> Findings {
        let Iterate { medium, conditions, mean, reflected, reach, anderson } = iterate;
        self.store.provide_slots(anderson.closing().count);
        let averages = self.relax(medium, mean, *reach, &anderson.recall);
        *reflected = [0, 1, 2].map(|i| [0, 1, 2].map(|j| averages[sum::REFLECTED + 3 * i + j]));
        *mean = conditions.gradient(reflected);
        let gaps = self.project(medium, mean, &anderson.closing());
        (*reach, self.iterations) = (REACH, self.iterations + 1);

        let gap =
            (gaps[sum::GAP_SQUARE] + LEFT_BY_NEWTON.powi(2) * averages[sum::CHANGE_SQUARE]).sqrt();
        let [stress, deviator] =
            [sum::STRESS_SQUARE, sum::DEVIATOR_SQUARE].map(|at| averages[at].abs().sqrt());
        let scale = deviator
            .max(UNLOADED * stress.max(self.trend.greatest_stress))
            .max(f64::MIN_POSITIVE.sqrt());
        // The medium must resist a rotation more than the stress does.
        let (suited, least) = (averages[sum::SHEAR_ROOT].powi(2), 2.5 * stress / ROTATION_SHARE);
        let accelerates = accelerates && (least < suited || stress < MOST_PRESSURE * deviator);
        anderson.plan(
            accelerates,
            gaps[sum::GAP_ENERGY],
            &gaps[sum::WITH_GAP..],
            &gaps[sum::WITH_NEWEST..],
        );
        Findings {
            residual: if gap < NOISE * self.bulk { 0.0 } else { gap / scale },
            stress,
            deviator,
            energy: gaps[sum::GAP_ENERGY],
            shear: suited.max(least),
            slip: averages[sum::MEAN_SLIP],
            slips_too_far: averages[sum::EXCESS_SLIP] > 0.0,
            is_inverted: averages[sum::INVERSION] > 0.0,
        }
    }

    fn commit(
        &mut self,
        Iterate { medium, mean, reflected, .. }: &Iterate,
        findings: &Findings,
        step: &Step,
    ) {
        let ratio = self.trend.extrapolation(step).ratio;
        self.each_strip(medium, mean, |strip, materials, compatible| {
            strip.run(materials, Commit::new(compatible, ratio))
        });
        self.commit_heat();
        let (averages, trend) = (self.averages(), &mut self.trend);
        let agreement =
            averages[sum::BEND_PRODUCT] / (averages[sum::BEND_SQUARE] + f64::MIN_POSITIVE);
        trend.follow(step, medium.means(mean, reflected), agreement);
        for (total, more) in trend.plastic.numbers_mut().zip(averages) {
            *total += more / self.specimen_share;
        }
        (trend.shear, trend.greatest_stress) =
            (findings.shear, trend.greatest_stress.max(findings.stress));
        trend.distortion = averages[sum::DISTORTION_SQUARE].sqrt();
        trend.coarseness = Coarseness {
            slip: trend.coarseness.slip.max(averages[sum::SLIP]),
            lost_volume: averages[sum::LOST_VOLUME],
            deviator: findings.deviator,
        };
    }

    fn medium(&self, shear: f64, frame: Matrix) -> Medium {
        let share = (shear / self.shear).clamp(BULK_SHARES[0], BULK_SHARES[1]);
        Medium::new(share * self.bulk, shear, frame, &self.layout)
    }

    /// Goes on from the compatible field, in a medium of this `shear` modulus.
    fn retuned<'a>(
        &mut self,
        Iterate { medium, mean, .. }: &Iterate,
        shear: f64,
        step: &Step<'a>,
    ) -> Iterate<'a> {
        let suited = self.medium(shear, medium.frame);
        self.each_strip(medium, mean, |strip, materials, compatible| {
            strip.run(materials, Rebase { compatible, medium: &suited })
        });
        Iterate::new(suited, step)
    }

    /// Gives every cell its first `Z`, and returns the medium that goes with it.
    fn predict(&mut self, step: &Step, caution: f64) -> Result<Medium, Failure> {
        let (extrapolation, shear) = (self.trend.extrapolation(step), caution * self.trend.shear);
        let extrapolated =
            Means { f: self.trend.extrapolated_f(extrapolation), ..self.trend.means };
        let mut expected = extrapolated.turned(step.rotation);
        for (entry, condition) in
            expected.f.as_flattened_mut().iter_mut().zip(step.load.components().as_flattened())
        {
            if let Prescribed::Deformation(value) = condition {
                *entry = *value;
            }
        }
        let frame = expected.turned(&transpose(step.rotation)).f;
        if determinant(&frame) <= 0.0 {
            return Err(Failure::Inverted);
        }
        let (medium, shift) = (self.medium(shear, frame), &moved(&frame, -1.0, &extrapolated.f));
        self.each_strip(&medium, shift, |strip, materials, _| {
            strip.run(materials, Predict { medium: &medium, extrapolation, shift })
        });
        Ok(medium)
    }

    /// Updates the cells, and leaves `T - c0 H` halfway through its transform. Returns the averages.
    fn relax(
        &mut self,
        medium: &Medium,
        mean: &Matrix,
        reach: f64,
        recall: &Recall,
    ) -> [f64; SUMS] {
        let Self { layout, materials, store, transform, fluctuation, .. } = self;
        let mut strips = store.strips_mut();
        let (per_slab, length) = (layout.strips_per_slab(), layout.paired_strip_length());

        let jobs = strips.chunks_mut(per_slab).zip(fluctuation.chunks(per_slab * length));
        transform.forward_slabs(jobs, |(strips, fluctuation), within, reflected, _| {
            if !layout.across.is_multiple_of(LANES) {
                reflected.fill(0.0);
            }
            let compatible = compatible(layout, medium, mean, &fluctuation[within * length..]);
            strips[within].run(materials, Relax { compatible, reach, recall, reflected });
        });
        self.averages()
    }

    /// Finds the compatible field, and returns the averages of its gap.
    fn project(&mut self, medium: &Medium, mean: &Matrix, recall: &Recall) -> [f64; SUMS] {
        let Self {
            layout, portion, materials, store, transform, along, pencils, fluctuation, ..
        } = self;
        transform.filter_pencils(pencils.iter(), |pencil, spectrum| {
            layout.run(Reflect { layout: &portion.whole, along, medium, pencil, spectrum })
        });
        transform.inverse_slabs(
            fluctuation,
            store.strips_mut().chunks_mut(layout.strips_per_slab()),
            |strips, within, fluctuation| {
                strips[within].run(
                    materials,
                    Compare {
                        compatible: compatible(layout, medium, mean, fluctuation),
                        reach: REACH,
                        recall,
                    },
                );
            },
        );
        self.averages()
    }

    /// For a state that was moved to another grid or derivative, where its F is no longer compatible. The iteration would
    /// turn what is incompatible into elastic strain; DAMASK's keeps it, and so do we, within Fp.
    pub fn absorb_incompatibility(&mut self) {
        let (medium, zero) = (self.medium(self.shear, field_math::IDENTITY), Matrix::default());
        let Self { layout, materials, store, transform, .. } = self;
        let mut strips = store.strips_mut();
        transform.forward_slabs(
            strips.chunks_mut(layout.strips_per_slab()),
            |strips, within, strip, _| {
                strip.fill(0.0);
                let compatible = compatible(layout, &medium, &zero, &[]);
                strips[within].run(materials, OfferDeformation { compatible, strip });
            },
        );
        let f = self.averages();
        let mean = [0, 1, 2].map(|i| [0, 1, 2].map(|j| f[3 * i + j] - f64::from(i == j)));
        self.project(&medium, &mean, &Recall::default());
        self.each_strip(&medium, &mean, |strip, materials, compatible| {
            strip.run(materials, AbsorbIncompatibility(compatible))
        });
    }

    fn averages(&self) -> [f64; SUMS] {
        let slabs = self.store.sums.chunks(self.layout.strips_per_slab());
        self.portion.averages(slabs.map(|strips| added(strips.iter().copied())))
    }

    fn each_strip(
        &mut self,
        medium: &Medium,
        mean: &Matrix,
        work: impl Fn(&mut Strip, &[Material], Compatible) + Sync,
    ) {
        let Self { layout, materials, store, fluctuation, workers, .. } = self;
        let mut strips = store.strips_mut();
        let jobs = strips.iter_mut().zip(fluctuation.chunks(layout.paired_strip_length()));
        for_each(&mut vec![(); *workers], jobs, |(), (strip, fluctuation)| {
            work(strip, materials, compatible(layout, medium, mean, fluctuation))
        });
    }
}

/// The medium follows the cells as they yield or unload: at once if it is far off, and else ever more seldom.
fn is_time_to_retune(count: u32, mistuning: f64) -> bool {
    count > 1
        && mistuning
            > if count.is_power_of_two() {
                MISTUNED
            } else if count < 40 {
                1.0
            } else {
                f64::INFINITY
            }
}

fn compatible<'a>(
    layout: &Layout,
    medium: &'a Medium,
    mean: &'a Matrix,
    fluctuation: &'a [f64],
) -> Compatible<'a> {
    Compatible { medium, mean, fluctuation, columns: layout.columns, stride: layout.strip_stride() }
}
