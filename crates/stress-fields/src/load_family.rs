//! The load paths that a model of a path-dependent material holds for.

use field_math::derived::true_strain;
use field_math::load_path::{Drive, LoadPath, LoadStep, Means, size};
use field_math::{IDENTITY, Matrix, moved, transpose};
use serde::{Deserialize, Serialize};

use crate::data_file::Header;
use crate::yaml::Yaml;
use crate::{Prescribed, load_file};

/// Numbers that agree to this share were only typed with other digits.
const TOLERANCE: f64 = 1e-3;
/// What a solve leaves of a mean stress that is prescribed as 0, in Pa.
const ROUNDED_STRESS: f64 = 1e5;
/// A load has turned if its direction has changed by this angle, in radians.
const TURN: f64 = 0.35;
/// In Pa. Within a direction, a prescribed stress counts as this times a strain.
const USUAL_MODULUS: f64 = 1e11;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LoadFamily {
    /// As a load.yaml.
    pub load: String,
    /// Whether its rates may have any one symmetric, traceless direction.
    pub any_direction: bool,
    /// Whether its size or its free sides were drawn too.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_drawn: bool,
}

impl LoadFamily {
    /// That of a data file, if it tells.
    pub fn of(header: &Header) -> Option<Self> {
        let load = header.settings.get("load")?.to_string();
        let has = |name: &str| header.settings.contains_key(name);
        Some(Self {
            load,
            any_direction: has("random_direction"),
            is_drawn: has("strain_range") || has("free_sides"),
        })
    }

    pub fn path(&self) -> Option<LoadPath> {
        load_file::parse(&Yaml::parse(&self.load).ok()?).ok().map(|load| load.path)
    }

    /// The first step, from 1, that loads in another direction than those before it.
    pub fn turning_step(&self) -> Option<usize> {
        let (path, mut before, mut first) = (self.path()?, Means::UNLOADED, None);
        for (increment, load) in path.planned() {
            let ((f, p), step) = (load.ok()?.means(), &path.steps[increment.step]);
            let is_f = step.mask();
            let change = |i: usize, j: usize| match is_f[i][j] {
                true => f[i][j] - before.f[i][j],
                false => (p[i][j] - before.p[i][j]) / USUAL_MODULUS,
            };
            let change = [0, 1, 2].map(|i| [0, 1, 2].map(|j| change(i, j)));
            before = Means { f, p };
            if increment.number > 1 && increment.remaining < step.duration || size(&change) == 0.0 {
                continue;
            }
            let turned = Means { f: change, ..before }.turned(&transpose(&step.rotation)).f;
            let direction = moved(&Matrix::default(), size(&turned).recip(), &turned);
            if size(&moved(&direction, -1.0, first.get_or_insert(direction))) > TURN {
                return Some(increment.step + 1);
            }
        }
        None
    }

    /// Whether some load of the family passes through these means at this time. Where `prescribed` is
    /// true only F counts, and elsewhere only P.
    pub fn passes_through(&self, time: f64, given: &Means, prescribed: &[[bool; 3]; 3]) -> bool {
        // The ranges of the means are all that a drawn family leaves to check.
        let Some(path) = self.path().filter(|_| !self.is_drawn) else { return true };
        if !self.any_direction {
            return is_on(&path, time, given, prescribed);
        }
        let is_logarithmic = path.steps[0].drive == Drive::VelocityGradient;
        let strain =
            if is_logarithmic { true_strain(&given.f) } else { moved(&given.f, -1.0, &IDENTITY) };
        let doubled = moved(&strain, 1.0, &transpose(&strain));
        let deviator =
            moved(&doubled, -(0..3).map(|i| doubled[i][i]).sum::<f64>() / 3.0, &IDENTITY);
        [1.0, -1.0].into_iter().any(|sign| {
            let direction =
                moved(&Matrix::default(), sign / size(&deviator).max(1e-100), &deviator);
            path.along(&direction).is_ok_and(|path| is_on(&path, time, given, prescribed))
        })
    }

    /// A sentence on how `other` leaves this family, if it does.
    pub fn departure(&self, other: &Self) -> Option<String> {
        let (mut own, mut given) = (self.path()?, other.path()?);
        if other.any_direction && !self.any_direction {
            return Some("the model was trained on one direction of the load".into());
        }
        if self.is_drawn {
            return self.departure_of_drawn(&own, &given);
        }
        if let Some(direction) = given.isochoric_direction(TOLERANCE).filter(|_| self.any_direction)
        {
            own = own.along(&direction).ok()?;
            given = given.along(&direction).ok()?;
        }
        let is_known = |(at, step): (usize, &LoadStep)| {
            let own = own.steps.get(at).filter(|own| own.thermostat == step.thermostat);
            own.is_some_and(|own| follows(step, own, at + 1 == given.steps.len()))
        };
        let step = given.steps.iter().enumerate().position(|step| !is_known(step))? + 1;
        Some(format!(
            "load step {step} is outside the family of loads that the model was trained on"
        ))
    }

    fn departure_of_drawn(&self, own: &LoadPath, given: &LoadPath) -> Option<String> {
        let fault = match (own.steady_rate(), given.steady_rate()) {
            _ if own == given => return None,
            (Ok(_), Err(fault)) => fault,
            (Ok(_), Ok(_)) if own.is_logarithmic() != given.is_logarithmic() => {
                "one is of L and the other of dot_F".into()
            }
            (Ok(own), Ok(given)) => {
                let miss = if self.any_direction {
                    size(&given) - size(&own)
                } else {
                    size(&moved(&given, -1.0, &own))
                };
                // A direction with free sides has a smaller prescribed part.
                let slack = if self.any_direction { 0.5 } else { TOLERANCE };
                (miss.abs() > slack * size(&own)).then(|| "it has another rate".into())?
            }
            (Err(_), _) => "it has other steps".into(),
        };
        Some(format!(
            "the load is outside the family of loads that the model was trained on: {fault}"
        ))
    }
}

fn is_on(path: &LoadPath, time: f64, given: &Means, prescribed: &[[bool; 3]; 3]) -> bool {
    let mut before = Means::UNLOADED;
    for (increment, load) in path.planned() {
        let Ok((f, p)) = load.map(|load| load.means()) else { return false };
        if increment.time * (1.0 + TOLERANCE) < time {
            before = Means { f, p };
            continue;
        }
        let (step, back) =
            (&path.steps[increment.step], (increment.time - time) / increment.duration);
        let is_near = |end: &Matrix, start: &Matrix, given: &Matrix, is_f: bool, slack: f64| {
            let miss = moved(&moved(end, back, &moved(start, -1.0, end)), -1.0, given);
            (0..9).all(|n| prescribed[n / 3][n % 3] != is_f || miss[n / 3][n % 3].abs() <= slack)
        };
        // Under L the path depends a little on the increments that it was taken in.
        let share = if step.drive == Drive::VelocityGradient { 20.0 } else { 3.0 } * TOLERANCE;
        return step.mask() == *prescribed
            && is_near(
                &f,
                &before.f,
                &given.f,
                true,
                share * size(&moved(&f, -1.0, &IDENTITY)) + 2e-7,
            )
            && is_near(&p, &before.p, &given.p, false, TOLERANCE * size(&p) + ROUNDED_STRESS);
    }
    false
}

/// Whether `step` is `own` or, if it `is_last`, the start of it.
fn follows(step: &LoadStep, own: &LoadStep, is_last: bool) -> bool {
    let near = |a: &[f64], b: &[f64]| {
        let size = b.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
        a.iter().zip(b).all(|(a, b)| (a - b).abs() <= TOLERANCE * size)
    };
    let stresses = |step: &LoadStep| {
        step.values
            .map(|row| {
                row.map(|value| if let Prescribed::Stress(stress) = value { stress } else { 0.0 })
            })
            .concat()
    };
    let strains = |step: &LoadStep| {
        moved(&step.deformation(), -f64::from(step.drive == Drive::Target), &IDENTITY).concat()
    };
    let may_end_early = is_last
        && step.drive != Drive::Target
        && (step.stress_is_rate || stresses(step) == [0.0; 9]);
    (step.drive, step.mask(), step.stress_is_rate) == (own.drive, own.mask(), own.stress_is_rate)
        && near(&strains(step), &strains(own))
        && near(&stresses(step), &stresses(own))
        && near(step.rotation.as_flattened(), own.rotation.as_flattened())
        && (near(&[step.duration], &[own.duration])
            || (may_end_early && step.duration < own.duration))
}
