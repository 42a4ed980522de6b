//! The input files that DAMASK stores in a result, or that the user supplies for it.

use field_math::load_path::LoadPath;

use super::Supplied;
use crate::materials::config::MaterialConfig;
use crate::yaml::Yaml;
use crate::{Derivative, load_file};

pub(super) struct Setup {
    material: Yaml,
    pub config: Option<MaterialConfig>,
    pub load: Option<LoadPath>,
    pub derivative: Option<Derivative>,
}

impl Setup {
    /// `stored` gives the text of the file whose description starts with the given word.
    pub fn parse(
        stored: impl Fn(&str) -> Option<String>,
        supplied: &Supplied,
    ) -> Result<Self, String> {
        let within =
            |kind: &'static str| move |problem: String| format!("in its {kind} file, {problem}");
        let document = |kind: &'static str, supplied: &Option<Yaml>| match (
            stored(kind).map(|text| Yaml::parse(&text)),
            supplied,
        ) {
            (Some(Ok(own)), Some(other))
                if own.difference(other, &["output", "references"]).is_some() =>
            {
                Err(format!(
                    "it stores a {kind} file of its own, which differs from the one given; drop that flag"
                ))
            }
            (Some(own), _) => own.map_err(within(kind)),
            (None, supplied) => Ok(supplied.clone().unwrap_or_default()),
        };
        let (material, load) =
            (document("material", &supplied.materials)?, document("load", &supplied.load)?);
        if load.get("solver").get("mechanical").as_text() == Some("FEM") {
            return Err("it was solved by FEM, whose equilibrium is not that of a Fourier derivative; use a spectral solver".into());
        }
        // Where DAMASK stores its inputs at all, no numerics mean its defaults.
        let own = stored("material")
            .map(|_| {
                load_file::derivative(&document("numerics", &None)?).map_err(within("numerics"))
            })
            .transpose()?;
        if let Some((own, _)) = own.zip(supplied.derivative).filter(|(own, given)| own != given) {
            return Err(format!("by its stored files its derivative is {own}; drop `derivative`"));
        }
        Ok(Self {
            config: material
                .is_set()
                .then(|| MaterialConfig::parse(&material))
                .transpose()
                .map_err(within("material"))?,
            load: load
                .is_set()
                .then(|| load_file::parse(&load))
                .transpose()
                .map_err(within("load"))?,
            derivative: own.or(supplied.derivative),
            material,
        })
    }

    /// What a restart with these files changed from the `earlier` ones, apart from the load.
    pub fn change_from(&self, earlier: &Self) -> Option<String> {
        let constants = earlier.material.difference(&self.material, &["output", "references"]);
        let schemes =
            earlier.derivative.zip(self.derivative).filter(|(before, after)| before != after);
        let scheme =
            schemes.map(|(before, after)| format!("the derivative, from {before} to {after}"));
        constants.into_iter().chain(scheme).reduce(|both, next| format!("{both}, and {next}"))
    }
}
