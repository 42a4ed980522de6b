//! All that a simulation needs in order to go on to the same bits, as plain numbers.

use field_math::load_path::{Means, PlasticMeans, Record, size};
use field_math::{Convergence, moved};

use super::coarseness::FalsePressure;
use super::{Engine, Simulation};
use crate::Result;
use crate::plastic::{Coarseness, IterationHistory, Predictor};

/// The format version of the numbers. Version 1 had no plastic strain and work, and less of the predictor.
pub const VERSION: u64 = 2;

/// The part of a simulation's state that belongs to no voxel.
#[derive(Clone)]
pub struct Snapshot {
    /// What the load has reached, in its own frame.
    pub last: Means,
    predictor: Predictor,
    false_pressure: FalsePressure,
    /// The count and the volume of the regridder.
    regriddings: [f64; 2],
    pub course: Vec<Record>,
}

impl Snapshot {
    /// Every number that a checkpoint of this `version` has, in their order, to be read or replaced.
    fn visit(&mut self, version: u64, mut each: impl FnMut(&mut f64)) {
        let Predictor { means, f_change, duration, shear, greatest_stress, .. } =
            &mut self.predictor;
        let tensors = [&mut self.last.f, &mut self.last.p, &mut means.f, &mut means.p, f_change];
        tensors
            .into_iter()
            .flatten()
            .flatten()
            .chain([duration, shear, greatest_stress])
            .for_each(&mut each);
        if version > 1 {
            let Predictor {
                f_curvature,
                curvature_weight,
                extrapolated_steps,
                iteration_history: IterationHistory { reference_stiffening, unaccelerated_steps },
                distortion,
                coarseness,
                ..
            } = &mut self.predictor;
            let (Coarseness { slip, .. }, FalsePressure { drift, greatest, increment }) =
                (coarseness, &mut self.false_pressure);
            let further = [
                curvature_weight,
                extrapolated_steps,
                reference_stiffening,
                unaccelerated_steps,
                distortion,
                slip,
                drift,
                greatest,
                increment,
            ];
            f_curvature
                .iter_mut()
                .flatten()
                .chain(further)
                .chain(&mut self.regriddings)
                .for_each(&mut each);
        }
        for Record { means, convergence, cutbacks, plastic, .. } in &mut self.course {
            let mut counts = [convergence.iterations, *cutbacks].map(f64::from);
            let [iterations, halvings] = &mut counts;
            let means = means.f.iter_mut().chain(&mut means.p).flatten();
            means.chain([iterations, &mut convergence.residual, halvings]).for_each(&mut each);
            [convergence.iterations, *cutbacks] = counts.map(|count| count as u32);
            plastic.numbers_mut().filter(|_| version > 1).for_each(&mut each);
        }
    }

    /// Puts the load at other means, as a script may that edits a restart file.
    pub fn move_to(&mut self, means: Means, rotation: &field_math::Matrix) {
        if means != self.last {
            (self.last, self.predictor.means) =
                (means, means.turned(&field_math::transpose(rotation)));
        }
    }

    pub fn numbers(mut self) -> Vec<f64> {
        let mut numbers = Vec::new();
        self.visit(VERSION, |number| numbers.push(*number));
        numbers
    }
}

impl Simulation {
    /// `None` if a failure has left an increment half taken.
    pub fn snapshot(&self) -> Option<Snapshot> {
        let predictor = if let Engine::Plastic(polycrystal) = &self.engine {
            polycrystal.predictor
        } else {
            Predictor::unloaded(0.0)
        };
        let regriddings = self.regridder.as_ref().map_or([0.0, 1.0], |own| [own.count, own.volume]);
        (!self.is_midway).then(|| Snapshot {
            last: self.last,
            predictor,
            false_pressure: self.false_pressure,
            regriddings,
            course: self.course.clone(),
        })
    }

    /// A snapshot after `count` increments, with none of its numbers filled in.
    fn blank_snapshot(&self, count: usize) -> Snapshot {
        let record = |&increment| Record {
            increment,
            means: Means::UNLOADED,
            convergence: Convergence::new(0, 0.0),
            cutbacks: 0,
            plastic: PlasticMeans { strain: [f64::NAN; 6], work: f64::NAN },
        };
        let course = self.increments.iter().take(count).map(record).collect();
        Snapshot {
            last: Means::UNLOADED,
            predictor: Predictor::unloaded(0.0),
            false_pressure: FalsePressure::default(),
            regriddings: [0.0, 1.0],
            course,
        }
    }

    /// The number of increments in a snapshot of this `version` that has so many `numbers`.
    pub fn increments_in(&self, version: u64, numbers: usize) -> usize {
        let [none, one] = [0, 1].map(|increments| {
            let mut count = 0;
            self.blank_snapshot(increments).visit(version, |_| count += 1);
            count
        });
        numbers.saturating_sub(none) / (one - none)
    }

    /// The snapshot that these `numbers` hold. What their `version` did not store is NaN.
    pub fn snapshot_in(&self, version: u64, numbers: &[f64]) -> Snapshot {
        let (mut snapshot, mut numbers) =
            (self.blank_snapshot(self.increments_in(version, numbers.len())), numbers.iter());
        snapshot.visit(version, |number| *number = numbers.next().copied().unwrap_or_default());
        snapshot.predictor.plastic =
            snapshot.course.last().map_or_else(Default::default, |last| last.plastic);
        snapshot
    }

    pub fn go_back_to(
        &mut self,
        Snapshot { last, predictor, false_pressure, regriddings, course }: Snapshot,
    ) {
        (self.last, self.false_pressure, self.course) = (last, false_pressure, course);
        self.regridder.iter_mut().for_each(|own| [own.count, own.volume] = regriddings);
        if let Engine::Plastic(polycrystal) = &mut self.engine {
            polycrystal.predictor = predictor;
        }
        self.take_air_out_of_course();
    }

    /// A checkpoint of an earlier release has the means of the whole cell in its course.
    fn take_air_out_of_course(&mut self) {
        let (Some(air), Some(last)) = (&self.surroundings, self.course.last()) else { return };
        let (whole, gain) = (self.cell_means().p, air.share.recip());
        if size(&moved(&last.means.p, -1.0, &whole)) >= 0.3 * (gain - 1.0) * size(&whole) {
            return;
        }
        for Record { means, plastic, .. } in &mut self.course {
            means.p.iter_mut().flatten().chain(plastic.numbers_mut()).for_each(|own| *own *= gain);
        }
        if let Engine::Plastic(polycrystal) = &mut self.engine {
            polycrystal.predictor.plastic.numbers_mut().for_each(|own| *own *= gain);
        }
    }

    /// The voxels and their state, unless the cell is elastic and has none.
    pub fn polycrystal(&mut self) -> Option<&mut crate::plastic::Polycrystal> {
        if let Engine::Plastic(polycrystal) = &mut self.engine { Some(polycrystal) } else { None }
    }

    /// The number of fields that a checkpoint stores: `Fp^-1`, F and P by rows, the slip, the last changes of F and P
    /// together, the laws' state, and the curvatures. Where the grid may change, the voxels' origins come first.
    pub fn rows(&self) -> usize {
        let own =
            if let Engine::Plastic(polycrystal) = &self.engine { polycrystal.rows() } else { 0 };
        own + usize::from(self.regridder.is_some())
    }

    pub fn read_row(&self, row: usize, field: &mut [f64]) {
        match (&self.engine, &self.regridder, row) {
            (_, Some(regridder), 0) => regridder.read_origins(field),
            (Engine::Plastic(own), regridder, _) => {
                own.read_row(row - usize::from(regridder.is_some()), field)
            }
            _ => {}
        }
    }

    pub fn write_row(&mut self, row: usize, field: &[f64]) -> Result<()> {
        match (&mut self.engine, &mut self.regridder, row) {
            (Engine::Plastic(own), Some(regridder), 0) => regridder.restore_origins(field, own)?,
            (Engine::Plastic(own), regridder, _) => {
                own.write_row(row - usize::from(regridder.is_some()), field)
            }
            _ => {}
        }
        Ok(())
    }
}
