//! The input files that DAMASK stores in a result: what they say of materials and numerics, and
//! whether our inputs, E and nu, can describe it.

use crate::yaml::Yaml;
use crate::{Derivative, Microstructure};
use field_math::words::excerpt;

/// Constants typed to four digits must still count as isotropic.
const ISOTROPY_TOLERANCE: f64 = 1e-3;

const ONLY_ELASTIC: &str =
    "which E and nu cannot describe; only isotropic elastic simulations can be imported";

pub(super) struct Setup {
    material: Yaml,
    numerics: Yaml,
    load: Yaml,
}

impl Setup {
    /// `stored` gives the text of the file whose description starts with the given word.
    pub fn parse(stored: impl Fn(&str) -> Option<String>) -> Result<Self, String> {
        let document = |kind: &str| match stored(kind) {
            Some(text) => Yaml::parse(&text)
                .map_err(|problem| format!("in its stored {kind} file, {problem}")),
            None if kind == "material" => {
                Err("it stores no material configuration under 'setup'; use DAMASK 3.0 or later"
                    .into())
            }
            None => Ok(Yaml::default()),
        };
        let setup = Self {
            material: document("material")?,
            numerics: document("numerics")?,
            load: document("load")?,
        };
        if let Some(field) = ["thermal", "damage"]
            .into_iter()
            .find(|field| setup.load.get("solver").get(field).is_set())
        {
            return Err(format!("it solves a {field} problem too, {ONLY_ELASTIC}"));
        }
        for material in setup.material.get("material").items()? {
            for stretch in material.get("constituents").items()?.iter().map(|c| c.get("V_e")) {
                if stretch.is_set() && !is_identity(&stretch) {
                    return Err(format!(
                        "a material has an initial eigenstrain (V_e), {ONLY_ELASTIC}"
                    ));
                }
            }
        }
        Ok(setup)
    }

    /// What a restart with these files changed from the `earlier` ones, apart from the load.
    pub fn change_from(&self, earlier: &Self) -> Result<Option<String>, String> {
        let constants = earlier.material.difference(&self.material, &["output", "references"]);
        let (before, after) = (earlier.derivative()?, self.derivative()?);
        let scheme = (before != after).then(|| format!("the derivative, from {before} to {after}"));
        Ok(constants.into_iter().chain(scheme).reduce(|both, next| format!("{both}, and {next}")))
    }

    pub fn derivative(&self) -> Result<Derivative, String> {
        if self.load.get("solver").get("mechanical").as_text() == Some("FEM") {
            return Err("it was solved by FEM, whose equilibrium is not that of a Fourier derivative; use a spectral solver".into());
        }
        match self.numerics.get("solver").get("grid").get("FFT").get("derivative").as_text() {
            None | Some("continuous") => Ok(Derivative::Continuous),
            Some("FWBW_difference") => Ok(Derivative::Willot),
            Some(other) => Err(format!(
                "its derivative is {}; use continuous or FWBW_difference",
                excerpt(other)
            )),
        }
    }

    /// Young's modulus and Poisson's ratio of a phase.
    pub fn elastic_constants(&self, phase: &str) -> Result<(f64, f64), String> {
        let (entry, name) = (self.material.get("phase").get(phase), excerpt(phase));
        if !entry.is_set() {
            return Err(format!("its material configuration lacks the phase {name}"));
        }
        let mechanical = entry.get("mechanical");
        let has = |feature: String| Err(format!("phase {name} has {feature}, {ONLY_ELASTIC}"));
        if let Some(kind) =
            mechanical.get("plastic").get("type").as_text().filter(|&kind| kind != "none")
        {
            return has(format!("plasticity ({})", excerpt(kind)));
        }
        if !mechanical.get("eigen").items()?.is_empty() {
            return has("an eigenstrain".into());
        }
        let elastic = mechanical.get("elastic");
        if elastic.entries()?.iter().any(|(key, _)| key.contains(",T") || *key == "T") {
            return has("a stiffness that depends on temperature".into());
        }
        let [Some(c11), Some(c12), Some(c44)] =
            ["C_11", "C_12", "C_44"].map(|key| elastic.get(key).as_number())
        else {
            return Err(format!("phase {name} lacks one of the numbers C_11, C_12 and C_44"));
        };
        let shear = (c11 - c12) / 2.0;
        for (key, isotropic) in [("C_44", shear), ("C_66", shear), ("C_33", c11), ("C_13", c12)] {
            if let Some(value) = elastic
                .get(key)
                .as_number()
                .filter(|value| (value - isotropic).abs() > ISOTROPY_TOLERANCE * c44.abs())
            {
                return has(format!(
                    "elastic anisotropy ({key} is {value:.4e}, where isotropy needs {isotropic:.4e})"
                ));
            }
        }
        let poisson = c12 / (c11 + c12);
        let young = 2.0 * shear * (1.0 + poisson);
        Microstructure::check_constants(young, poisson)
            .map_err(|problem| format!("in phase {name}, {problem}"))?;
        Ok((young, poisson))
    }
}

fn is_identity(tensor: &Yaml) -> bool {
    let rows = tensor.items().unwrap_or_default();
    let entries = rows.iter().flat_map(|row| row.items().unwrap_or_default());
    entries.map(|entry| entry.as_number()).eq((0..9).map(|n| Some(f64::from(n % 4 == 0))))
}
