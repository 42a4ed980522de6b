//! One increment, by the polarisation scheme of Douglas and Rachford:
//!
//! ```text
//! each cell:    find (H, T) on its law with  T + c0 H = Z
//! the grid:     H_c = mean - Gamma0 (T - c0 H)       is compatible, and T + gap in equilibrium
//!               gap = c0 (H_c - H)                   Z += 2 relaxation gap
//! ```
//!
//! The residual is `RMS(gap) / RMS(deviator of T)`. [`medium`](crate::plastic::medium) says how `H` and `T` stand for F and P.

use aligned_vec::AVec;
use field_math::load_path::Means;
use field_math::{
    Cancel, Convergence, IDENTITY, Matrix, Prescribed, determinant, moved, transpose,
};
use grid_transforms::layout::Layout;
use grid_transforms::portion::Portion;
use grid_transforms::transform::Transform;
use grid_transforms::waves::{Pencil, wave_vectors};
use lane_math::{LANES, zeros};

use super::anderson::{Anderson, DEPTH, Recall};
use super::control::{Habits, Tactics};
use super::convergence::{Findings, Watch};
use super::green::Reflect;
use super::passes::{
    AbsorbIncompatibility, Commit, Compare, Compatible, OfferDeformation, Predict, Rebase, Relax,
    of_commit, of_residual, of_update,
};
use super::predictor::{Coarseness, Trend};
use crate::Settings;
use crate::plastic::coupling::{CoupledField, Stage};
use crate::plastic::medium::{MeanConditions, Medium, ROTATION_SHARE};
use crate::plastic::step::{Failure, Step};
use crate::plastic::storage::SUMS;
use crate::plastic::voxels::{Pass, VoxelGrid, run};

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

/// The end of a step that has converged, which the voxels' working blocks and the scheme's compatible field hold.
pub struct Converged {
    pub medium: Medium,
    /// The means of `H` and of `T - c0 H`.
    mean: Matrix,
    reflected: Matrix,
    findings: Findings,
    habits: Habits,
    pub convergence: Convergence,
    pub duration: f64,
    /// Its duration over that of the last step if it was extrapolated from that, and else 0.
    ratio: f64,
}

impl Converged {
    /// In the grid's frame.
    pub fn means(&self) -> Means {
        self.medium.means(&self.mean, &self.reflected)
    }
}

/// The plans and the scratch space of the iteration. It holds nothing of a cell between two steps.
pub struct Scheme {
    pub settings: Settings,
    /// The typical moduli of the voxels.
    pub bulk: f64,
    pub shear: f64,
    transform: Transform,
    /// The factors of the wave vectors: for each place along a pencil, and for each of this rank's pencils.
    along: Vec<[f64; 2]>,
    pencils: Vec<Pencil>,
    /// The compatible F less its mean, by strips.
    fluctuation: AVec<f64>,
    /// Over all steps, failed ones too.
    pub iterations: u64,
}

impl Scheme {
    pub fn new(
        portion: Portion,
        settings: Settings,
        [bulk, shear]: [f64; 2],
        workers: usize,
    ) -> Self {
        let transform = Transform::of(portion, workers);
        let (along, mut pencils) = wave_vectors(&portion.whole, settings.derivative, &transform);
        let pencils = pencils.drain(portion.pencils()).collect();
        let fluctuation = zeros(portion.own.strips() * portion.own.paired_strip_length());
        Self { settings, bulk, shear, transform, along, pencils, fluctuation, iterations: 0 }
    }

    /// What it needs on this rank, with the deepest acceleration.
    pub fn bytes(portion: &Portion) -> f64 {
        let layout = &portion.own;
        let spectra = LANES * layout.halfway().blocks() * portion.cluster.ranks.min(2);
        8.0 * (spectra
            + layout.strips() * layout.paired_strip_length()
            + 9 * DEPTH * layout.grid.cells()) as f64
    }

    /// Iterates a step to its end. One that runs away is tried again in a stiffer medium.
    pub fn solve(
        &mut self,
        voxels: &mut VoxelGrid,
        fields: &mut [Box<dyn CoupledField>],
        trend: &Trend,
        step: &Step,
        cancel: &Cancel,
    ) -> Result<Converged, Failure> {
        voxels.set_duration(step.duration);
        let outcome = match self.attempt(voxels, fields, trend, step, cancel) {
            Err(Failure::Diverged) => {
                let habits = Habits { caution: trend.habits.caution * RETRY, ..trend.habits };
                self.attempt(
                    voxels,
                    fields,
                    &Trend { habits, ..*trend },
                    &Step { continues: false, ..*step },
                    cancel,
                )
            }
            outcome => outcome,
        };
        voxels.store.release_slots();
        outcome
    }

    fn attempt(
        &mut self,
        voxels: &mut VoxelGrid,
        fields: &mut [Box<dyn CoupledField>],
        trend: &Trend,
        step: &Step,
        cancel: &Cancel,
    ) -> Result<Converged, Failure> {
        let (mut iterate, settings) =
            (Iterate::new(self.predict(voxels, trend, step)?, step), self.settings);
        let (mut watch, mut tactics) = (Watch::new(&settings, cancel), Tactics::new(trend.habits));
        let stage =
            Stage { step, frame: &iterate.medium.frame.clone(), tolerance: settings.tolerance };
        fields.iter_mut().try_for_each(|field| field.begin(voxels, stage))?;
        loop {
            let accelerates = tactics.accelerates() && watch.count >= PLAIN;
            let findings = self.iterate(voxels, &mut iterate, trend.greatest_stress, accelerates);
            if step.is_divisible && watch.crawls(&findings) {
                return Err(Failure::Crawls);
            }
            if watch.has_converged(&findings)? {
                if fields
                    .iter_mut()
                    .try_fold(true, |all, field| Ok(field.update(voxels, stage)? && all))?
                {
                    let Iterate { medium, mean, reflected, .. } = iterate;
                    return Ok(Converged {
                        medium,
                        mean,
                        reflected,
                        findings,
                        habits: tactics.relaxed(),
                        convergence: Convergence::new(watch.count, findings.residual),
                        duration: step.duration,
                        ratio: trend.extrapolation(step).ratio,
                    });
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
                iterate = self.retuned(
                    voxels,
                    &iterate,
                    suited.max(iterate.medium.shear / GREATEST_DROP),
                    step,
                );
            }
        }
    }

    fn iterate(
        &mut self,
        voxels: &mut VoxelGrid,
        iterate: &mut Iterate,
        greatest_stress: f64,
        accelerates: bool,
    ) -> Findings {
        let Iterate { medium, conditions, mean, reflected, reach, anderson } = iterate;
        voxels.store.provide_slots(anderson.closing().count);
        let averages = self.relax(voxels, medium, mean, *reach, &anderson.recall);
        *reflected =
            [0, 1, 2].map(|i| [0, 1, 2].map(|j| averages[of_update::REFLECTED + 3 * i + j]));
        *mean = conditions.gradient(reflected);
        let gaps = self.project(voxels, medium, mean, &anderson.closing());
        (*reach, self.iterations) = (REACH, self.iterations + 1);

        let gap = (gaps[of_residual::SQUARE]
            + LEFT_BY_NEWTON.powi(2) * averages[of_update::CHANGE_SQUARE])
            .sqrt();
        let [stress, deviator] = [of_update::STRESS_SQUARE, of_update::DEVIATOR_SQUARE]
            .map(|at| averages[at].abs().sqrt());
        let scale =
            deviator.max(UNLOADED * stress.max(greatest_stress)).max(f64::MIN_POSITIVE.sqrt());
        // The medium must resist a rotation more than the stress does.
        let (suited, least) =
            (averages[of_update::SHEAR_ROOT].powi(2), 2.5 * stress / ROTATION_SHARE);
        let accelerates = accelerates && (least < suited || stress < MOST_PRESSURE * deviator);
        anderson.plan(
            accelerates,
            gaps[of_residual::ENERGY],
            &gaps[of_residual::WITH_RESIDUAL..],
            &gaps[of_residual::WITH_NEWEST..],
        );
        Findings {
            residual: if gap < NOISE * self.bulk { 0.0 } else { gap / scale },
            stress,
            deviator,
            energy: gaps[of_residual::ENERGY],
            shear: suited.max(least),
            slip: averages[of_update::MEAN_SLIP],
            slips_too_far: averages[of_update::EXCESS_SLIP] > 0.0,
            is_inverted: averages[of_update::INVERSION] > 0.0,
        }
    }

    /// Makes the end of a step the voxels' state, and adds it to the `trend`. The specimen has this `share` of the cell.
    pub fn commit(&self, voxels: &mut VoxelGrid, trend: &mut Trend, end: &Converged, share: f64) {
        self.run_each(voxels, &end.medium, &end.mean, |compatible| {
            Commit::new(compatible, end.ratio)
        });
        let (averages, findings) = (voxels.averages(), &end.findings);
        let agreement = averages[of_commit::BEND_PRODUCT]
            / (averages[of_commit::BEND_SQUARE] + f64::MIN_POSITIVE);
        trend.follow(end.duration, end.ratio, end.means(), agreement);
        for (total, more) in trend.plastic.numbers_mut().zip(averages) {
            *total += more / share;
        }
        (trend.shear, trend.greatest_stress) =
            (findings.shear, trend.greatest_stress.max(findings.stress));
        (trend.habits, trend.distortion) =
            (end.habits, averages[of_commit::DISTORTION_SQUARE].sqrt());
        trend.coarseness = Coarseness {
            slip: trend.coarseness.slip.max(averages[of_commit::SLIP]),
            lost_volume: averages[of_commit::LOST_VOLUME],
            deviator: findings.deviator,
        };
    }

    fn medium(&self, shear: f64, frame: Matrix, layout: &Layout) -> Medium {
        let share = (shear / self.shear).clamp(BULK_SHARES[0], BULK_SHARES[1]);
        Medium::new(share * self.bulk, shear, frame, layout)
    }

    /// Goes on from the compatible field, in a medium of this `shear` modulus.
    fn retuned<'a>(
        &self,
        voxels: &mut VoxelGrid,
        Iterate { medium, mean, .. }: &Iterate,
        shear: f64,
        step: &Step<'a>,
    ) -> Iterate<'a> {
        let suited = self.medium(shear, medium.frame, &voxels.layout);
        self.run_each(voxels, medium, mean, |compatible| Rebase { compatible, medium: &suited });
        Iterate::new(suited, step)
    }

    /// Gives every voxel its first `Z`, and returns the medium that goes with it.
    fn predict(
        &self,
        voxels: &mut VoxelGrid,
        trend: &Trend,
        step: &Step,
    ) -> Result<Medium, Failure> {
        let (extrapolation, shear) =
            (trend.extrapolation(step), trend.habits.caution * trend.shear);
        let extrapolated = Means { f: trend.extrapolated_f(extrapolation), ..trend.means };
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
        let (medium, shift) =
            (self.medium(shear, frame, &voxels.layout), &moved(&frame, -1.0, &extrapolated.f));
        voxels.run_each(std::iter::repeat_with(|| Predict {
            medium: &medium,
            extrapolation,
            shift,
        }));
        Ok(medium)
    }

    /// Updates the voxels, and leaves `T - c0 H` halfway through its transform. Returns the averages.
    fn relax(
        &mut self,
        voxels: &mut VoxelGrid,
        medium: &Medium,
        mean: &Matrix,
        reach: f64,
        recall: &Recall,
    ) -> [f64; SUMS] {
        let VoxelGrid { layout, materials, store, .. } = voxels;
        let mut strips = store.strips_mut();
        let (per_slab, length) = (layout.strips_per_slab(), layout.paired_strip_length());

        let jobs = strips.chunks_mut(per_slab).zip(self.fluctuation.chunks(per_slab * length));
        self.transform.forward_slabs(jobs, |(strips, fluctuation), within, reflected, _| {
            if !layout.across.is_multiple_of(LANES) {
                reflected.fill(0.0);
            }
            let compatible = compatible(layout, medium, mean, &fluctuation[within * length..]);
            run(&mut strips[within], materials, Relax { compatible, reach, recall, reflected });
        });
        voxels.averages()
    }

    /// Finds the compatible field, and returns the averages of its gap.
    fn project(
        &mut self,
        voxels: &mut VoxelGrid,
        medium: &Medium,
        mean: &Matrix,
        recall: &Recall,
    ) -> [f64; SUMS] {
        let Self { transform, along, pencils, fluctuation, .. } = self;
        let VoxelGrid { layout, portion, materials, store, .. } = voxels;
        transform.filter_pencils(pencils.iter(), |pencil, spectrum| {
            layout.run(Reflect { layout: &portion.whole, along, medium, pencil, spectrum })
        });
        let mut strips = store.strips_mut();
        transform.inverse_slabs(
            fluctuation,
            strips.chunks_mut(layout.strips_per_slab()),
            |strips, within, fluctuation| {
                let compatible = compatible(layout, medium, mean, fluctuation);
                run(&mut strips[within], materials, Compare { compatible, reach: REACH, recall });
            },
        );
        voxels.averages()
    }

    /// Makes the voxels' F compatible, and lets their Fp take up the difference.
    pub fn absorb_incompatibility(&mut self, voxels: &mut VoxelGrid) {
        let (medium, zero) = (self.medium(self.shear, IDENTITY, &voxels.layout), Matrix::default());
        let VoxelGrid { layout, materials, store, .. } = voxels;
        let mut strips = store.strips_mut();
        self.transform.forward_slabs(
            strips.chunks_mut(layout.strips_per_slab()),
            |strips, within, strip, _| {
                strip.fill(0.0);
                let compatible = compatible(layout, &medium, &zero, &[]);
                run(&mut strips[within], materials, OfferDeformation { compatible, strip });
            },
        );
        let f = voxels.averages();
        let mean = [0, 1, 2].map(|i| [0, 1, 2].map(|j| f[3 * i + j] - IDENTITY[i][j]));
        self.project(voxels, &medium, &mean, &Recall::default());
        self.run_each(voxels, &medium, &mean, AbsorbIncompatibility);
    }

    /// Runs over each strip the `pass` that is made of its compatible field.
    fn run_each<'a, P: Pass>(
        &'a self,
        voxels: &mut VoxelGrid,
        medium: &'a Medium,
        mean: &'a Matrix,
        pass: impl Fn(Compatible<'a>) -> P + Sync,
    ) {
        let layout = voxels.layout;
        let strips = self.fluctuation.chunks(layout.paired_strip_length());
        voxels.run_each(
            strips.map(|fluctuation| pass(compatible(&layout, medium, mean, fluctuation))),
        );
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
