//! Which columns hold the strain, the stress and the time. Each key of the user has an effect, or is an error.

use field_math::Diagnosis;
use field_math::words::excerpt;

use super::headings::{Heading, Named};
use super::hints::{ColumnHint, Hints};
use super::sheet::Sheet;
use super::units::{Dimension, Unit};

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Strain,
    Stress,
    Time,
}

impl Role {
    fn key(self) -> &'static str {
        ["strain", "stress", "time"][self as usize]
    }

    /// The dimension that serves as it is, and the one that takes the specimen's size.
    fn dimensions(self) -> [Dimension; 2] {
        match self {
            Self::Strain => [Dimension::Ratio, Dimension::Length],
            Self::Stress => [Dimension::Stress, Dimension::Force],
            Self::Time => [Dimension::Time; 2],
        }
    }

    /// How well a column could serve: the lower the better. `is_sized` says that the user gave a length or an area.
    pub fn rank(self, heading: &Heading, is_sized: bool) -> Option<u8> {
        use {Dimension as D, Named as N};
        let (sized, unsized_) = (u8::from(is_sized), u8::from(!is_sized));
        Some(match (self, heading.dimension(), heading.named()) {
            _ if heading.is_aside() => return None,
            (Self::Strain, Some(D::Ratio), Some(N::Stress | N::Force | N::Time)) => return None,
            (Self::Strain, Some(D::Ratio) | None, Some(N::Strain | N::Extensometer))
            | (Self::Strain, Some(D::Ratio), Some(N::Travel)) => sized,
            (Self::Strain, Some(D::Length), Some(N::Strain | N::Extensometer)) => unsized_,
            (Self::Strain, Some(D::Ratio), None) => 2,
            // A length of unknown origin may or may not be an extensometer's, so between such the user must choose.
            (Self::Strain, Some(D::Ratio), Some(N::Crosshead)) => 3 + 2 * sized,
            (Self::Strain, Some(D::Length), _)
            | (Self::Strain, None, Some(N::Crosshead | N::Travel)) => 4,
            (Self::Stress, Some(D::Stress), Some(N::Stress | N::Force))
            | (Self::Stress, None, Some(N::Stress)) => 2 * sized,
            (Self::Stress, Some(D::Stress), _) => 1 + 2 * sized,
            (Self::Stress, Some(D::Force), _) | (Self::Stress, None, Some(N::Force)) => {
                2 * unsized_
            }
            (Self::Time, Some(D::Time), _) => 0,
            // T may as well be a temperature.
            (Self::Time, None, Some(N::Time)) if heading.text.len() > 1 => 1,
            _ => return None,
        })
    }
}

#[derive(Clone, Copy)]
pub struct Column {
    pub at: usize,
    /// Takes its numbers to a strain, a stress in Pa, or a time in s.
    pub factor: f64,
    /// Whether it is a length or a force, and so an engineering measure.
    pub is_sized: bool,
    pub has_unit: bool,
}

pub struct Columns {
    pub strain: Option<Column>,
    pub stress: Column,
    pub time: Option<Column>,
    /// On the choices that were made.
    pub remarks: Vec<String>,
}

struct Chooser<'a> {
    sheet: &'a Sheet,
    hints: &'a Hints,
    taken: Vec<usize>,
    remarks: Vec<String>,
}

impl Chooser<'_> {
    fn all(&self) -> String {
        self.sheet.labels(0..self.sheet.headings.len())
    }

    fn by_name(&self, name: &str) -> Result<usize, Diagnosis> {
        let headings = &self.sheet.headings;
        let sole = |fits: &dyn Fn(&str) -> bool| {
            let found: Vec<usize> =
                (0..headings.len()).filter(|&at| fits(&headings[at].text)).collect();
            (found.len() == 1).then(|| found[0])
        };
        let by_number = name.parse::<usize>().ok().filter(|own| (1..=headings.len()).contains(own));
        (by_number.map(|number| number - 1))
            .or_else(|| sole(&|text| text == name))
            .or_else(|| sole(&|text| text.to_lowercase().starts_with(&name.to_lowercase())))
            .ok_or_else(|| {
                format!("it has no one column {}; its columns are {}", excerpt(name), self.all())
                    .into()
            })
    }

    fn best(
        &mut self,
        role: Role,
        hint: &ColumnHint,
        is_sized: bool,
    ) -> Result<Option<usize>, Diagnosis> {
        let (headings, wants_true) = (&self.sheet.headings, self.hints.is_true.unwrap_or(false));
        let rank = |at: usize| {
            let own = &headings[at];
            let is_other_unit =
                hint.unit.zip(own.dimension()).is_some_and(|(a, b)| a.dimension != b);
            let is_other_measure = own.is_true().unwrap_or(own.may_be_true()) != wants_true;
            Some((is_other_unit, own.is_plastic(), role.rank(own, is_sized)?, is_other_measure))
        };
        let free = (0..headings.len()).filter(|at| !self.taken.contains(at));
        let able: Vec<usize> = free.filter(|&at| rank(at).is_some()).collect();
        let least = able.iter().map(|&at| rank(at)).min();
        let (best, worse): (Vec<usize>, Vec<usize>) =
            able.iter().partition(|&&at| Some(rank(at)) == least);
        let key = role.key();
        match best[..] {
            [] => return Ok(None),
            [first, _, ..] if role != Role::Time => {
                return Err(format!(
                    "any of its columns {} could be the {key}; say which, as in FILE,{key}={}",
                    self.sheet.labels(best.iter().copied()),
                    first + 1
                )
                .into());
            }
            _ => {}
        }
        let others: Vec<usize> = best[1..].iter().chain(&worse).copied().collect();
        self.remarks.extend(others.first().map(|other| {
            format!(
                "the {key} is taken from {}, and not from {}; FILE,{key}={} takes another",
                self.sheet.label(best[0]),
                self.sheet.labels(others.iter().copied()),
                other + 1
            )
        }));
        Ok(Some(best[0]))
    }

    /// That of the heading, which a key may repeat or supply.
    fn unit(&self, role: Role, at: usize, hint: &ColumnHint) -> Result<Option<Unit>, Diagnosis> {
        let (heading, label, key) = (&self.sheet.headings[at], self.sheet.label(at), role.key());
        match (heading.unit, hint.unit, &heading.strange_unit) {
            (Some(own), ..) if !role.dimensions().contains(&own.dimension) => Err(format!(
                "by its unit, its column {label} cannot be the {key}; name another, of {}",
                self.all()
            ).into()),
            (Some(own), Some(stated), _) if own != stated => Err(format!(
                "its heading {label} has another unit than {key}-unit says; drop the key, or mend the heading"
            ).into()),
            (None, None, Some(strange)) => Err(format!(
                "the unit {} of its column {label} is unknown; give it with FILE,{key}-unit=...",
                excerpt(strange)
            ).into()),
            (own, stated, _) => Ok(own.or(stated)),
        }
    }

    /// `size` is the gauge length or the cross-section.
    fn column(
        &mut self,
        role: Role,
        hint: &ColumnHint,
        size: Option<f64>,
    ) -> Result<Option<Column>, Diagnosis> {
        let found = match &hint.name {
            Some(name) => Some(self.by_name(name)?),
            None => self.best(role, hint, size.is_some())?,
        };
        let Some(at) = found else { return Ok(None) };
        let (label, key, unit) = (self.sheet.label(at), role.key(), self.unit(role, at, hint)?);
        let (size_key, remedy, usual, usual_sized) = match role {
            Role::Stress => ("area", "the cross-section in mm^2, as in FILE,area=12.5", "MPa", "N"),
            _ => ("length", "the gauge length in mm, as in FILE,length=50", "percent", "mm"),
        };
        let is_named_sized = matches!(
            self.sheet.headings[at].named(),
            Some(Named::Force | Named::Extensometer | Named::Crosshead | Named::Travel)
        );
        let is_sized = unit.is_some_and(|own| own.dimension != role.dimensions()[0]);
        let factor = match (unit, size) {
            (None, Some(_)) => Err(format!(
                "its column {label} has no unit; add FILE,{key}-unit={usual_sized} or whichever it is, or drop {size_key}= if it is a {key} already"
            )),
            (None, None) if is_named_sized && role != Role::Time => Err(format!(
                "its column {label} has no unit; add FILE,{key}-unit={usual_sized} and {remedy}, or {key}-unit={usual} if it is a {key}"
            )),
            (None, None) if role == Role::Stress => Err(format!(
                "its stress {label} has no unit; write it in the header, as in 'stress [MPa]', or add it, as in FILE,stress-unit=MPa"
            )),
            (None, None) => Ok(1.0),
            (Some(unit), Some(size)) if is_sized => Ok(unit.value / size),
            (Some(_), None) if is_sized => {
                Err(format!("its column {label} depends on the specimen's size; add {remedy}"))
            }
            (Some(_), Some(_)) => Err(format!(
                "{size_key}= has no effect, since its column {label} is a {key} already; drop it, or name another column with {key}=, of {}",
                self.all()
            )),
            (Some(unit), None) => Ok(unit.value),
        }?;
        Ok(Some(Column { at, factor, is_sized, has_unit: unit.is_some() }))
    }
}

impl Columns {
    pub fn find(sheet: &Sheet, hints: &Hints) -> Result<Self, Diagnosis> {
        let mut chooser = Chooser { sheet, hints, taken: Vec::new(), remarks: Vec::new() };
        for name in [&hints.strain, &hints.stress, &hints.time].iter().flat_map(|hint| &hint.name) {
            let at = chooser.by_name(name)?;
            if chooser.taken.contains(&at) {
                return Err(format!(
                    "two keys name its column {}; give each its own",
                    sheet.label(at)
                )
                .into());
            }
            chooser.taken.push(at);
        }
        let all = chooser.all();
        let lacking = |key: &str, example: &str| {
            format!(
                "none of its columns {all} has the unit or the name of a {key}; name them, as in FILE,{example}"
            )
        };
        let stress = chooser.column(Role::Stress, &hints.stress, hints.area)?;
        let stress =
            stress.ok_or_else(|| lacking("stress", "strain=1,stress=2,stress-unit=MPa"))?;
        let strain = chooser.column(Role::Strain, &hints.strain, hints.length)?;
        if strain.is_none() && (hints.strain.is_given() || hints.length.is_some()) {
            return Err(lacking("strain", "strain=1").into());
        }
        let time = chooser.column(Role::Time, &hints.time, None).or_else(|problem| match hints
            .has_rate
        {
            true => Ok(None),
            false => Err(problem),
        })?;
        if time.is_none() && hints.time.is_given() {
            return Err(lacking("time", "time=1").into());
        }
        let mut remarks = chooser.remarks;
        remarks.extend(time.filter(|own| !own.has_unit && !hints.has_rate).map(|own| {
            format!(
                "{} has no unit, and is taken as seconds; FILE,time-unit=min gives another",
                sheet.label(own.at)
            )
        }));
        Ok(Self { strain, stress, time, remarks })
    }
}
