//! The input files that DAMASK stores in a result: what they say of materials and numerics, and
//! whether our inputs, E and nu, can describe it.

use yaml_rust2::{Yaml, YamlLoader};

use crate::error::excerpt;
use crate::{Derivative, Microstructure};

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
        let document = |kind: &str| match stored(kind).map(|text| YamlLoader::load_from_str(&text))
        {
            Some(Ok(documents)) => Ok(documents.into_iter().next().unwrap_or(Yaml::Null)),
            Some(Err(cause)) => Err(format!(
                "its stored {kind} file is no valid YAML ({cause}); run the simulation again"
            )),
            None if kind == "material" => {
                Err("it stores no material configuration under 'setup'; use DAMASK 3.0 or later"
                    .into())
            }
            None => Ok(Yaml::Null),
        };
        let setup = Self {
            material: document("material")?,
            numerics: document("numerics")?,
            load: document("load")?,
        };
        if let Some(field) =
            ["thermal", "damage"].into_iter().find(|field| is_set(&setup.load["solver"][*field]))
        {
            return Err(format!("it solves a {field} problem too, {ONLY_ELASTIC}"));
        }
        let materials = setup.material["material"].as_vec().into_iter().flatten();
        let mut constituents =
            materials.flat_map(|material| material["constituents"].as_vec()).flatten();
        if constituents
            .any(|constituent| is_set(&constituent["V_e"]) && !is_identity(&constituent["V_e"]))
        {
            return Err(format!("a material has an initial eigenstrain (V_e), {ONLY_ELASTIC}"));
        }
        Ok(setup)
    }

    pub fn derivative(&self) -> Result<Derivative, String> {
        if self.load["solver"]["mechanical"].as_str() == Some("FEM") {
            return Err("it was solved by FEM, whose equilibrium is not that of a Fourier derivative; use a spectral solver".into());
        }
        match self.numerics["solver"]["grid"]["FFT"]["derivative"].as_str() {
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
        let is_named = |key: &Yaml| {
            key.as_str() == Some(phase) || key.as_i64().is_some_and(|n| n.to_string() == phase)
        };
        let entry = self.material["phase"]
            .as_hash()
            .and_then(|phases| phases.iter().find(|(key, _)| is_named(key)));
        let name = excerpt(phase);
        let mechanical = &entry
            .ok_or_else(|| format!("its material configuration lacks the phase {name}"))?
            .1["mechanical"];
        let has = |feature: String| Err(format!("phase {name} has {feature}, {ONLY_ELASTIC}"));
        if let Some(kind) = mechanical["plastic"]["type"].as_str().filter(|&kind| kind != "none") {
            return has(format!("plasticity ({})", excerpt(kind)));
        }
        if mechanical["eigen"].as_vec().is_some_and(|kinds| !kinds.is_empty()) {
            return has("an eigenstrain".into());
        }
        let elastic = &mechanical["elastic"];
        if elastic.as_hash().is_some_and(|keys| {
            keys.keys().filter_map(Yaml::as_str).any(|key| key.contains(",T") || key == "T")
        }) {
            return has("a stiffness that depends on temperature".into());
        }
        let [Some(c11), Some(c12), Some(c44)] =
            ["C_11", "C_12", "C_44"].map(|key| number(&elastic[key]))
        else {
            return Err(format!("phase {name} lacks one of the numbers C_11, C_12 and C_44"));
        };
        let shear = (c11 - c12) / 2.0;
        for (key, isotropic) in [("C_44", shear), ("C_66", shear), ("C_33", c11), ("C_13", c12)] {
            if let Some(value) = number(&elastic[key])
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

fn is_set(node: &Yaml) -> bool {
    !node.is_badvalue() && !node.is_null()
}

fn number(node: &Yaml) -> Option<f64> {
    node.as_f64()
        .or(node.as_i64().map(|whole| whole as f64))
        .or_else(|| node.as_str()?.parse().ok())
}

fn is_identity(node: &Yaml) -> bool {
    (0..9).all(|n| number(&node[n / 3][n % 3]) == Some(f64::from(n / 3 == n % 3)))
}
