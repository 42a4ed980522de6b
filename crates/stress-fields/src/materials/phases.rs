//! The `phase` part of DAMASK's material.yaml, read and written.

use field_math::phase::{AXIAL_RATIO, Lattice, MODULI, Phase};
use field_math::words::{Choice, excerpt};

use crate::yaml::{Yaml, quoted, spelled};

/// Constants that depend on temperature are taken at this one, in K.
const TEMPERATURE: f64 = 293.15;
/// No solid is this soft in Pa, and all are in GPa.
const LOOKS_LIKE_GPA: f64 = 5e3;
/// The spelling of the plastic constants that we solve with.
const PLASTIC_KEYS: [&str; 16] = [
    "N_sl",
    "n_sl",
    "a_sl",
    "dot_gamma_0_sl",
    "xi_0_sl",
    "xi_inf_sl",
    "h_0_sl-sl",
    "h_sl-sl",
    "xi_0",
    "xi_inf",
    "dot_gamma_0",
    "n",
    "a",
    "h_0",
    "h",
    "M",
];

/// Whether a phase has to say how stiff it is. A data file's need not.
#[derive(Clone, Copy, PartialEq)]
pub enum Stiffness {
    Required,
    Optional,
}

pub fn parse(document: &Yaml, stiffness: Stiffness) -> Result<Vec<Phase>, String> {
    let section = document.get("phase");
    let phases = section.entries()?;
    if phases.is_empty() {
        return Err(section.wrong(
            "is missing; list the phases under it, each with its lattice and its constants",
        ));
    }
    phases.iter().map(|(name, entry)| phase(name, entry, stiffness)).collect()
}

fn phase(name: &str, entry: &Yaml, stiffness: Stiffness) -> Result<Phase, String> {
    // Thermal constants matter only to a thermal solver, which a homogenization would have to ask for.
    entry.only(&["lattice", AXIAL_RATIO, "mechanical", "rho", "thermal", "references"])?;
    let (lattice, mechanical) = (entry.get("lattice"), entry.get("mechanical"));
    let given = lattice.text()?;
    let unknown =
        || lattice.wrong(format!("is {}; use {}", excerpt(given), Lattice::alternatives()));
    let mut phase = Phase::new(name, Lattice::named(given).ok_or_else(unknown)?);
    let ratio = entry.get(AXIAL_RATIO);
    if ratio.is_set() {
        phase.constants.insert(AXIAL_RATIO.into(), vec![ratio.number()?]);
    }
    mechanical.only(&["elastic", "plastic", "eigen", "output", "references"])?;
    if !mechanical.get("eigen").items()?.is_empty() {
        return Err(mechanical
            .get("eigen")
            .wrong("gives an eigenstrain, which is not implemented; remove it"));
    }
    if stiffness == Stiffness::Required || mechanical.get("elastic").is_set() {
        elasticity(&mechanical.get("elastic"), &mut phase)?;
    }
    plasticity(&mechanical.get("plastic"), &mut phase)?;
    Ok(phase)
}

fn elasticity(elastic: &Yaml, phase: &mut Phase) -> Result<(), String> {
    let reference = elastic.get("T_ref");
    let warming = if reference.is_set() { TEMPERATURE - reference.number()? } else { 0.0 };
    let mut given: [Option<f64>; 6] = [None; 6];
    let mut seen = Vec::new();
    for (key, value) in elastic.entries()? {
        match (spelled(key, &["type", "references", "output", "T_ref"]), term(key)) {
            (Some("type"), _) if !value.text()?.eq_ignore_ascii_case("Hooke") => {
                return Err(value.wrong("names a law that is not implemented; use Hooke"));
            }
            (Some(_), _) => {}
            (None, Some(term)) if seen.contains(&term) => {
                return Err(value.wrong("is given twice; keep one"));
            }
            (None, Some((modulus, power))) => {
                *given[modulus].get_or_insert(0.0) += value.number()? * warming.powi(power);
                seen.push((modulus, power));
            }
            (None, None) => {
                return Err(
                    value.wrong(format!("is no elastic constant; they are {}", MODULI.join(", ")))
                );
            }
        }
    }
    let needed = phase.lattice.system().independent_moduli();
    for (key, value) in MODULI.into_iter().zip(given).take(needed) {
        elastic.get(key).number()?;
        phase.constants.insert(key.into(), value.into_iter().collect());
    }
    let c = phase.moduli().map_err(|problem| elastic.wrong(format!("is impossible: {problem}")))?;
    for (at, implied) in
        [c.c11, c.c12, c.c44, c.c13, c.c33, c.c66].into_iter().enumerate().skip(needed)
    {
        if given[at].is_some_and(|value| (value - implied).abs() > 0.01 * implied.abs()) {
            let problem = format!(
                "contradicts the lattice {}, for which it is {implied:e}; remove it",
                phase.lattice.name()
            );
            return Err(elastic.get(MODULI[at]).wrong(problem));
        }
    }
    // Among the constants of one phase, a factor like this is a forgotten exponent.
    let [softest, _] = c.shear_range();
    let small = if c.c11 < LOOKS_LIKE_GPA {
        Some(0)
    } else {
        (1..needed).find(|&at| {
            given[at].is_some_and(|value| {
                value != 0.0 && value.abs() < LOOKS_LIKE_GPA.min(1e-7 * c.c11.max(softest))
            })
        })
    };
    match small.and_then(|at| Some((MODULI[at], given[at]?))) {
        Some((key, value)) => Err(elastic
            .get(key)
            .wrong(format!("is {value}, which looks like GPa; give Pa, as in {value}e9"))),
        None => Ok(()),
    }
}

/// The modulus and the power of `T - T_ref` in a key such as `C_11,T^2`.
fn term(key: &str) -> Option<(usize, i32)> {
    let key = key.replace(' ', "").to_uppercase();
    let (name, power) = match key.split_once(",T") {
        None => (&key[..], 0),
        Some((name, "")) => (name, 1),
        Some((name, power)) => (name, power.strip_prefix('^')?.parse::<u8>().ok()?.into()),
    };
    Some((MODULI.iter().position(|known| *known == name)?, power))
}

/// Takes the constants of any law. Whoever solves with them checks them.
fn plasticity(plastic: &Yaml, phase: &mut Phase) -> Result<(), String> {
    let (entries, kind) = (plastic.entries()?, plastic.get("type"));
    if entries.is_empty() || kind.text()?.eq_ignore_ascii_case("none") {
        return Ok(());
    }
    phase.plastic = Some(kind.text()?.to_lowercase());
    for (key, value) in entries {
        if spelled(key, &["type", "references", "output"]).is_some()
            || key.to_lowercase().starts_with("atol_")
        {
            continue;
        }
        let key = spelled(key, &PLASTIC_KEYS).unwrap_or(key);
        if phase.constants.contains_key(key) || !Phase::is_plastic_key(key) {
            return Err(value.wrong("is given twice; keep one"));
        }
        match value.numbers() {
            Ok(numbers) => drop(phase.constants.insert(key.into(), numbers)),
            Err(problem) if PLASTIC_KEYS.contains(&key) => return Err(problem),
            Err(_) => drop(phase.options.insert(key.into(), value.flow())),
        }
    }
    Ok(())
}

/// YAML that [`parse`] reads back as these phases.
pub fn write(phases: &[Phase]) -> String {
    let mut text = "phase:\n".to_owned();
    for phase in phases {
        // Always in quotes, or other readers would take a name such as 009 for a number.
        text +=
            &format!("  \"{}\":\n    lattice: {}\n", unquoted(&phase.name), phase.lattice.name());
        let pairs = |wanted: &dyn Fn(&str) -> bool| -> String {
            let constants = phase.constants.iter().filter(|(key, _)| wanted(key));
            constants
                .map(|(key, values)| format!(", {}: {}", quoted(key), list(key, values)))
                .collect()
        };
        if let Some(ratio) = phase.constants.get(AXIAL_RATIO) {
            text += &format!("    {AXIAL_RATIO}: {}\n", list(AXIAL_RATIO, ratio));
        }
        let elastic = pairs(&|key| MODULI.contains(&key));
        if !elastic.is_empty() || phase.plastic.is_some() {
            text += "    mechanical:\n";
        }
        if !elastic.is_empty() {
            text += &format!("      elastic: {{type: Hooke{elastic}}}\n");
        }
        if let Some(kind) = &phase.plastic {
            let options: String = phase
                .options
                .iter()
                .map(|(key, value)| format!(", {}: {value}", quoted(key)))
                .collect();
            text += &format!(
                "      plastic: {{type: {}{}{options}}}\n",
                quoted(kind),
                pairs(&Phase::is_plastic_key)
            );
        }
    }
    text
}

fn unquoted(name: &str) -> String {
    let text = quoted(name);
    text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(&text).into()
}

/// Numbers are written out in full, since YAML 1.1 takes `1e9` for text.
fn list(key: &str, values: &[f64]) -> String {
    match values {
        [value] if !key.ends_with("sl") => value.to_string(),
        _ => format!("[{}]", values.iter().map(f64::to_string).collect::<Vec<_>>().join(", ")),
    }
}

/// The unit of a constant, where its name tells.
pub fn unit_of(key: &str) -> &'static str {
    let starts =
        |beginnings: &[&str]| beginnings.iter().any(|beginning| key.starts_with(beginning));
    match key {
        _ if starts(&["C_", "xi_", "h_0"]) => "Pa",
        _ if starts(&["dot_gamma_0"]) => "1/s",
        _ => "SI",
    }
}
