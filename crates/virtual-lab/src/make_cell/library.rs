//! The phases that a cell may use, as their files describe them, and the material.yaml that is made of those.

use std::io::Write;
use std::path::Path;

use field_math::phase::Phase;
use field_math::words::{excerpt, listed};
use spectral_solver::Result;
use spectral_solver::plastic::check_laws;
use stress_fields::materials::config::MaterialConfig;
use stress_fields::materials::library as metals;
use stress_fields::output::PendingFile;
use stress_fields::yaml::{Yaml, quoted};
use stress_fields::yaml_writer::Writer;

use super::grain_map::GrainMap;
use crate::{Input, invalid};

pub struct PhaseLibrary {
    /// The phases of all files, with the entries of the first.
    pub config: MaterialConfig,
    /// Each phase's part of its file.
    descriptions: Vec<Yaml>,
}

impl PhaseLibrary {
    pub fn read(materials: &[Input<Yaml>]) -> Result<Self> {
        let (first, others) = materials
            .split_first()
            .ok_or_else(|| invalid("`materials`", "give a material.yaml or a built-in metal"))?;
        let (config, document) = first.materials()?;
        let descriptions =
            config.phases.iter().map(|phase| document.get("phase").get(&phase.name)).collect();
        let mut library = Self { config, descriptions };
        others.iter().try_for_each(|other| library.add(other.clone()))?;
        Ok(library)
    }

    fn add(&mut self, materials: Input<Yaml>) -> Result<()> {
        let Self { config, descriptions } = Self::read(&[materials])?;
        if let Some(twice) = config
            .phases
            .iter()
            .find(|phase| self.phases().iter().any(|own| own.name == phase.name))
        {
            return Err(invalid(
                "`materials`",
                format!("two of them have a phase {}; rename one", excerpt(&twice.name)),
            ));
        }
        self.config.phases.extend(config.phases);
        self.descriptions.extend(descriptions);
        Ok(())
    }

    pub fn phases(&self) -> &[Phase] {
        &self.config.phases
    }

    /// The place of a phase. One that the files lack may be built in.
    pub fn find(&mut self, name: &str) -> Result<usize> {
        let phases = self.phases();
        let exact = phases.iter().position(|phase| phase.name == name);
        if let Some(at) =
            exact.or_else(|| phases.iter().position(|phase| phase.name.eq_ignore_ascii_case(name)))
        {
            return Ok(at);
        } else if !matches!(metals::find(Path::new(name)), Ok(Some(_))) {
            let known = listed(phases.iter().map(|phase| &phase.name));
            return Err(invalid(
                "`phases`",
                format!(
                    "{} is no phase of the materials, which have {known}, and no built-in metal",
                    excerpt(name)
                ),
            ));
        }
        self.add(Input::File(name.into()))?;
        Ok(self.phases().len() - 1)
    }

    /// Writes a material.yaml with the phases that the `grain_map` uses, and returns the warnings about those.
    pub fn write(&self, file: PendingFile, grain_map: &GrainMap) -> Result<Vec<String>> {
        let used: Vec<usize> = (0..self.phases().len())
            .filter(|&at| grain_map.grains.iter().any(|grain| grain.phase == at))
            .collect();
        let warnings = check_laws(used.iter().map(|&at| &self.phases()[at]))?;
        let is_thermal = used.iter().all(|&at| self.descriptions[at].get("thermal").is_set());
        let describe = |out: &mut dyn Write, at: usize| {
            let mechanical = self.descriptions[at].get("mechanical");
            let outputs =
                (!mechanical.get("output").is_set()).then_some((mechanical, "output: [F, P, O]"));
            write!(
                out,
                "{}",
                Writer(outputs.as_slice()).entry(
                    &self.phases()[at].name,
                    &self.descriptions[at],
                    1
                )
            )
        };
        let in_quotes = |phase: &Phase| {
            Some(quoted(&phase.name))
                .filter(|name| !name.starts_with(char::is_numeric))
                .unwrap_or_else(|| format!("'{}'", phase.name))
        };
        let names: Vec<String> = self.phases().iter().map(in_quotes).collect();
        file.write(|out| {
            let thermal = if is_thermal { ", thermal: {type: pass}" } else { "" };
            writeln!(out, "homogenization:\n  SX: {{N_constituents: 1, mechanical: {{type: pass}}{thermal}}}\nphase:")?;
            used.iter().try_for_each(|&at| describe(out, at))?;
            writeln!(out, "material:")?;
            grain_map.grains.iter().try_for_each(|grain| {
                let [w, x, y, z] = grain.orientation.0;
                let constituent = format!("phase: {}, v: 1.0, O: [{w:.16}, {x:.16}, {y:.16}, {z:.16}]", names[grain.phase]);
                writeln!(out, "- {{homogenization: SX, constituents: [{{{constituent}}}]}}")
            })
        })?;
        Ok(warnings)
    }
}
