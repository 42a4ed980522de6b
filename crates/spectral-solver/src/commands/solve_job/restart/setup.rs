//! What a restart file records of its job, so that a restart can name what has changed.

use field_math::Microstructure;
use field_math::Note;
use field_math::words::listed;
use stress_fields::damask::restart::RestartReader;
use stress_fields::materials::phases;
use stress_fields::yaml::Yaml;
use xxhash_rust::xxh3::xxh3_64;

use super::RestartFile;
use super::arrays::SETUP;
use super::legacy::load_up_to;
use crate::Result;

/// Hashes of the whole cell, also across ranks.
pub struct Digests {
    /// The hash of its grains and all their constants.
    pub cell: String,
    /// The hash of its grains' orientations and elastic stretches, in any order.
    start: u64,
}

impl Digests {
    /// `grains` has `count` voxels, one of each grain.
    pub fn new(cell: String, grains: &Microstructure, count: usize) -> Self {
        let stretch = grains.stretch();
        let of_grain = |at: usize| {
            let numbers = [&grains.orientation(at).0[..], stretch(at).as_flattened()].concat();
            xxh3_64(bytemuck::cast_slice(&numbers))
        };
        Self { cell, start: (0..count).map(of_grain).fold(0, u64::wrapping_add) }
    }
}

impl RestartFile<'_> {
    /// As YAML, for the state after increment `last`.
    pub(super) fn setup(&self, last: usize) -> String {
        let (job, load) = (self.job, xxh3_64(load_up_to(self.job, last).as_bytes()));
        format!(
            "cells: {}\nsize: {:?}\nderivative: {}\nload: x{load:x}\norientations: x{:x}\n{}",
            job.grid,
            job.grid.size(),
            job.settings.derivative,
            self.digests.start,
            phases::write(&job.cell.phases)
        )
    }

    /// Remarks on how the job differs from that of the file. It refuses another law, whose state means something else.
    pub(super) fn changes_since(&self, reader: &RestartReader, last: usize) -> Result<Vec<Note>> {
        let parsed = |text: &str| {
            Yaml::parse(text).map_err(|problem| reader.wrong(format!("in its {SETUP}, {problem}")))
        };
        let (before, now) = (parsed(&reader.text(SETUP)?)?, parsed(&self.setup(last))?);
        let phases = self.job.cell.phases.iter().zip(&self.voxels_of_phases);
        for (phase, _) in phases.filter(|(_, voxels)| !voxels.is_empty()) {
            let [old, new] = [&before, &now].map(|setup| setup.get("phase").get(&phase.name));
            let law = |phase: &Yaml| phase.get("mechanical").get("plastic").get("type");
            let other = old.get("lattice").difference(&new.get("lattice"), &[]);
            let other = other.or_else(|| law(&old).difference(&law(&new), &[]));
            if let Some(key) = other.filter(|_| old.is_set()) {
                return Err(reader
                    .wrong(format!(
                        "it was written with another {key}, and so has another kind of state"
                    ))
                    .into());
            }
        }
        let (mut changed, mut remarks) = (before.differences(&now, &[]), Vec::new());
        let mut take = |key: &str| changed.extract_if(.., |path| path == key).count() > 0;
        remarks.extend(take("load").then(|| {
            Note::warning(format!(
                "the load up to increment {last} is not the one that led to the restart file; the run goes on from the \
                 file's state, with the increments that follow"
            ))
        }));
        remarks.extend((take("orientations") && !self.job.cell.is_elastic()).then(|| {
            Note::warning("the grains' O or V_e are not those of the first run; as in DAMASK, the lattices go on from the restart file's F_p and F_i")
        }));
        remarks.extend((!changed.is_empty()).then(|| {
            Note::Remark(format!(
                "since the restart file was written, {} changed; the state goes on from the file, so a constant that \
                 only starts it, such as xi_0_sl, has no effect",
                listed(&changed)
            ))
        }));
        Ok(remarks)
    }
}
