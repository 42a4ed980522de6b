//! A texture that a file gives: the indexed points of a scan, or a list of orientations with weights.

use std::collections::BTreeSet;
use std::path::Path;

use field_math::phase::System;
use field_math::rotation::Orientation;
use field_math::words::excerpt;
use spectral_solver::Result;
use stress_fields::geometry::conventions::HexagonalX;
use stress_fields::geometry::orientation_list::OrientationList;

use super::Request;
use super::library::PhaseLibrary;
use crate::random::Random;
use crate::{Caller, invalid};

/// The orientations of one phase.
#[derive(Clone, Default)]
pub struct Measured {
    pub orientations: Vec<Orientation>,
    /// The running sum of their weights; empty for the points of a scan, which weigh alike.
    sums: Vec<f64>,
}

impl Measured {
    pub fn weight(&self) -> f64 {
        self.sums.last().copied().unwrap_or(self.orientations.len() as f64)
    }

    /// For grains of these `volumes`, their places along the sum of the weights, as shares. The grains line up in a
    /// random order, so that each orientation gets its weight's share of the volume, to within one grain.
    pub fn places(volumes: &[f64], random: &mut Random) -> Vec<f64> {
        let (total, mut order): (f64, Vec<usize>) =
            (volumes.iter().sum(), (0..volumes.len()).collect());
        random.shuffle(&mut order);
        let (mut places, mut passed) = (vec![0.0; volumes.len()], 0.0);
        for grain in order {
            places[grain] = (passed + random.uniform() * volumes[grain]) / total;
            passed += volumes[grain];
        }
        places
    }

    pub fn draw(&self, place: f64, random: &mut Random) -> Orientation {
        let count = self.orientations.len();
        self.orientations[match self.sums.is_empty() {
            true => random.below(count),
            false => self.sums.partition_point(|&sum| sum <= place * self.weight()).min(count - 1),
        }]
    }
}

impl Request {
    /// The orientations that a file has for each phase in the library.
    pub(super) fn measured(
        &self,
        path: &Path,
        library: &PhaseLibrary,
        caller: &Caller,
    ) -> Result<Vec<Measured>> {
        let mut phases = vec![Measured::default(); library.phases().len()];
        let Some(list) = OrientationList::read(path, &self.conventions)? else {
            let (scan, is_indexed) =
                self.read_scan(&crate::Input::File(path.into()), library, caller)?;
            let counts = |at: &usize| is_indexed.get(*at) != Some(&false);
            for grain in (0..scan.labels.len())
                .filter(counts)
                .map(|at| scan.grains[scan.labels[at] as usize])
            {
                phases[grain.phase].orientations.push(grain.orientation);
            }
            if is_indexed.contains(&false) {
                caller.remark("the texture is that of the indexed points alone");
            }
            return Ok(phases);
        };
        list.notes.iter().for_each(caller.note);
        let numbers: Vec<i64> =
            list.entries.iter().map(|own| own.phase).collect::<BTreeSet<_>>().into_iter().collect();
        if numbers.len() > 1 && numbers.len() != phases.len() {
            let problem = format!(
                "the list has {} phases, and the materials have {}; give as many, in its order",
                numbers.len(),
                phases.len()
            );
            return Err(invalid("`texture`", problem));
        }
        for (at, (phase, own)) in library.phases().iter().zip(&mut phases).enumerate() {
            let (number, name) = (numbers[at.min(numbers.len() - 1)], excerpt(&phase.name));
            let is_hexagonal = phase.lattice.system() == System::Hexagonal;
            for entry in list.entries.iter().filter(|entry| entry.phase == number) {
                own.sums.push(own.sums.last().unwrap_or(&0.0) + entry.weight);
                own.orientations.push(if is_hexagonal {
                    list.hexagonal_x.along_a(entry.orientation)
                } else {
                    entry.orientation
                });
            }
            if numbers.len() > 1 {
                caller.remark(format!("the list's phase {number} is taken as {name}"));
            }
            if is_hexagonal {
                let axis = if list.hexagonal_x == HexagonalX::A { "a" } else { "a*" };
                caller.remark(format!(
                    "in {name} the list's x is assumed to lie along {axis} (`hexagonal_x`)"
                ));
            }
        }
        Ok(phases)
    }
}
