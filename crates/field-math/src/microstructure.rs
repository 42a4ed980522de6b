//! What a cell is made of, as named fields.

use std::sync::Arc;

use crate::Diagnosis;
use crate::field::{Field, Nature, POISSON, Quantity, YOUNG};
use crate::phase::Phase;

/// The material of every cell.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Microstructure {
    /// Young's modulus in Pa; 0 in a pore. Empty if the material is not isotropic and elastic.
    pub young: Vec<f64>,
    /// Poisson's ratio, likewise.
    pub poisson: Vec<f64>,
    /// The grain that the cell belongs to, where known.
    pub grain: Option<Vec<i64>>,
    /// What the field `phase` indexes.
    #[doc(hidden)]
    pub phases: Arc<[Phase]>,
    /// The other fields.
    further: Vec<Field>,
}

impl Microstructure {
    /// Cells with these constants and no grain numbers.
    pub fn new(young: Vec<f64>, poisson: Vec<f64>) -> Self {
        Self { young, poisson, ..Self::default() }
    }
}

#[doc(hidden)]
impl Microstructure {
    /// Adds a field, or replaces that of the same name.
    pub fn insert(&mut self, field: Field) {
        match &field.quantity.name {
            name if *name == YOUNG.name => self.young = field.values,
            name if *name == POISSON.name => self.poisson = field.values,
            name => match self.further.binary_search_by(|known| known.quantity.name.cmp(name)) {
                Ok(at) => self.further[at] = field,
                Err(at) => self.further.insert(at, field),
            },
        }
    }

    /// Every field that bears on the stress, in a fixed order. The grain numbers do not.
    pub fn fields(&self) -> impl Iterator<Item = (&Quantity, &[f64])> + Clone {
        let isotropic = [(&YOUNG, &self.young[..]), (&POISSON, &self.poisson[..])];
        let further = self.further.iter().map(|field| (&field.quantity, &field.values[..]));
        isotropic
            .into_iter()
            .filter(|_| !self.young.is_empty() || self.further.is_empty())
            .chain(further)
    }

    pub fn field(&self, name: &str) -> Option<&[f64]> {
        self.fields().find(|(quantity, _)| quantity.name == name).map(|(_, values)| values)
    }

    /// Whether E and nu say all there is to say.
    pub fn is_isotropic(&self) -> bool {
        self.further.is_empty()
    }

    pub fn fits(&self, cells: usize) -> bool {
        self.fields().all(|(quantity, values)| values.len() == quantity.nature.length(cells))
    }

    /// The same materials with each field changed, and the grain numbers too.
    pub fn mapped(
        &self,
        change: impl Fn(Nature, &[f64]) -> Vec<f64>,
        renumber: impl Fn(&[i64]) -> Vec<i64>,
    ) -> Self {
        let mut changed = Self {
            grain: self.grain.as_deref().map(renumber),
            phases: self.phases.clone(),
            ..Self::default()
        };
        for (quantity, values) in self.fields() {
            changed.insert(quantity.with(change(quantity.nature, values)));
        }
        changed
    }

    /// Each component of each field that has a value in every cell.
    pub fn components(&self) -> impl Iterator<Item = &[f64]> + Clone {
        let local = self.fields().filter(|(quantity, _)| quantity.nature != Nature::Uniform);
        local.flat_map(|(quantity, values)| {
            values.chunks((values.len() / quantity.nature.components()).max(1))
        })
    }

    /// The largest modulus, in Pa.
    pub fn stiffest(&self) -> f64 {
        let crystals = self.present_phases().filter_map(|phase| Some(phase.moduli().ok()?.c11));
        self.young.iter().copied().chain(crystals).fold(0.0, f64::max)
    }

    /// Says what is wrong with the values, if anything.
    pub fn check(&self) -> Result<(), Diagnosis> {
        self.check_crystals()?;
        self.young
            .iter()
            .zip(&self.poisson)
            .try_for_each(|(&young, &poisson)| Self::check_constants(young, poisson))
    }

    /// Says what is wrong with a pair of elastic constants, if anything.
    pub fn check_constants(young: f64, poisson: f64) -> Result<(), Diagnosis> {
        if !(0.0..=1e30).contains(&young) {
            Err(format!("Young's modulus is {young:e} Pa, but must be finite and not negative")
                .into())
        } else if poisson > -1.0 && poisson < 0.5 {
            Ok(())
        } else {
            Err(format!("Poisson's ratio is {poisson}, but must lie above -1 and below 0.5").into())
        }
    }
}
