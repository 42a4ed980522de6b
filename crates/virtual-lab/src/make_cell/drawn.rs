//! A cell that is drawn at random.

use std::path::Path;

use field_math::Diagnosis;
use field_math::rotation::Orientation;
use field_math::words::excerpt;
use spectral_solver::{Error, Result};
use stress_fields::geometry::orientation_list::mirrored;

use super::grain_map::{Grain, GrainMap, checked_grid};
use super::library::PhaseLibrary;
use super::measured::Measured;
use super::summary::SummaryLine;
use super::texture::{Component, scattered};
use super::{Request, laguerre, shares};
use crate::random::Random;
use crate::{Caller, invalid, mean, root_mean_square};

/// A voxel's side in m, and the RMS scatter of components in degrees, unless they are given.
const SIDE: f64 = 1e-6;
const SCATTER: f64 = 8.0;

enum Texture {
    Components(Vec<(String, f64, Component)>),
    /// The measured orientations of each phase.
    Measured(Vec<Measured>),
}

/// With two values, the third is 1.
pub fn triple<T: Copy + From<u8>>(values: &[T], flag: &'static str) -> Result<[T; 3]> {
    match *values {
        [a, b, c] => Ok([a, b, c]),
        [a, b] => Ok([a, b, 1.into()]),
        _ => Err(invalid(
            flag,
            "give one number for each axis, such as 32,32,32, or two for a flat cell",
        )),
    }
}

impl Request {
    fn texture(&self, library: &PhaseLibrary, caller: &Caller) -> Result<Texture> {
        let text = self.texture.as_deref().unwrap_or("random");
        if Path::new(text).is_file() {
            return self.measured(Path::new(text), library, caller).map(Texture::Measured);
        }
        let component =
            |(name, share): (String, f64)| Ok((name.clone(), share, Component::parse(&name)?));
        let parsed = shares::parse(text).and_then(|stated| {
            stated.into_iter().map(component).collect::<Result<Vec<_>, Diagnosis>>()
        });
        let mut components = parsed.map_err(|problem| invalid("`texture`", problem))?;
        let rest = 1.0 - components.iter().map(|own| own.1).sum::<f64>();
        components.extend((rest > 1e-9).then(|| ("random".into(), rest, Component::Random)));
        Ok(Texture::Components(components))
    }

    /// The share of the volume of each phase in the library.
    fn phase_shares(
        &self,
        stated: &[(usize, f64)],
        library: &PhaseLibrary,
        texture: &Texture,
    ) -> Result<Vec<f64>> {
        let is_open = |at: usize| {
            stated.iter().all(|own| own.0 != at)
                && (library.phases()[at].name != "air" || library.phases().len() == 1)
        };
        let weight = |at: usize| match texture {
            Texture::Measured(phases) => phases[at].weight(),
            Texture::Components(_) => 1.0,
        } * f64::from(is_open(at));
        let (rest, weights) = (
            1.0 - stated.iter().map(|own| own.1).sum::<f64>(),
            (0..library.phases().len()).map(weight).sum::<f64>(),
        );
        if rest > 1e-3 && weights == 0.0 {
            return Err(invalid(
                "`phases`",
                format!(
                    "the shares add up to {:.4}, and no phase is left for the rest; make them add up to 1",
                    1.0 - rest
                ),
            ));
        }
        let share = |at: usize| {
            stated
                .iter()
                .find(|own| own.0 == at)
                .map_or(if rest > 1e-3 { rest * weight(at) / weights } else { 0.0 }, |own| own.1)
        };
        let shares: Vec<f64> = (0..library.phases().len()).map(share).collect();
        for (at, phase) in library.phases().iter().enumerate().filter(|(at, _)| shares[*at] > 0.0) {
            match texture {
                Texture::Measured(phases) if phases[at].orientations.is_empty() => {
                    Err(format!("the scan has no point of the phase {}", excerpt(&phase.name))
                        .into())
                }
                Texture::Measured(_) => Ok(()),
                Texture::Components(all) => {
                    all.iter().try_for_each(|(name, _, component)| component.check(name, phase))
                }
            }
            .map_err(|problem| invalid("`texture`", problem))?;
        }
        Ok(shares)
    }

    /// Draws the cell, and returns it with what was asked of it and what it has.
    pub(super) fn drawn(
        &self,
        library: &mut PhaseLibrary,
        caller: &Caller,
    ) -> Result<(GrainMap, Vec<SummaryLine>)> {
        let (shape, count) = (triple(&self.cells, "`cells`")?, self.grains.unwrap_or_default());
        let grid = checked_grid(shape, self.sides(self.extruded_shape(shape), [SIDE; 3])?)?;
        let aspect =
            if self.aspect.is_empty() { [1.0; 3] } else { triple(&self.aspect, "`aspect`")? };
        if !(1..=grid.cells()).contains(&count) {
            return Err(invalid(
                "`grains`",
                format!("give from 1 to as many as there are cells, {}", grid.cells()),
            ));
        }
        let stated = self
            .phases
            .as_deref()
            .map(shares::parse)
            .transpose()
            .map_err(|problem| invalid("`phases`", problem))?;
        let stated = stated
            .iter()
            .flatten()
            .map(|(name, share)| Ok((library.find(name)?, *share)))
            .collect::<Result<Vec<_>>>()?;
        let texture = self.texture(library, caller)?;
        let of_phases = self.phase_shares(&stated, library, &texture)?;

        let [mut of_shape, mut of_shares, mut random, mut of_places] =
            [0, 1, 2, 3].map(|stream| Random::new(self.seed, stream));
        let labels =
            laguerre::grains(grid, count, aspect, self.size_spread, &mut of_shape, &caller.cancel);
        if caller.cancel.is_requested() {
            return Err(Error::Cancelled);
        }
        let mut grain_map = GrainMap {
            grid,
            labels,
            grains: vec![Grain { phase: 0, orientation: Orientation::ALIGNED }; count],
        }
        .tidied();
        let (volumes, cells) = (grain_map.volumes(), grid.cells() as f64);
        let mut lines = shape_lines(&grain_map, count, aspect, self.size_spread);

        let components = if let Texture::Components(all) = &texture { &all[..] } else { &[] };
        let scatter = self.scatter.unwrap_or(if components.is_empty() { 0.0 } else { SCATTER });
        let (phases, mut held, mut angles) = (
            shares::deal(&volumes, &of_phases, &mut of_shares),
            vec![0.0; components.len()],
            Vec::new(),
        );
        for phase in (0..of_phases.len()).filter(|&phase| of_phases[phase] > 0.0) {
            let members: Vec<usize> =
                (0..volumes.len()).filter(|&grain| phases[grain] == phase).collect();
            let own: Vec<f64> = members.iter().map(|&grain| volumes[grain]).collect();
            lines.push(SummaryLine::share(
                "phases",
                &library.phases()[phase].name,
                Some(of_phases[phase]),
                own.iter().sum::<f64>() / cells,
            ));
            let classes = shares::deal(
                &own,
                &components.iter().map(|own| own.1).collect::<Vec<_>>(),
                &mut of_shares,
            );
            let mut of_images = vec![[0.0; 4]; components.len().max(1)];
            let places = Measured::places(&own, &mut of_places);
            for ((grain, class), place) in members.into_iter().zip(classes).zip(places) {
                let ideal = match &texture {
                    Texture::Measured(phases) => phases[phase].draw(place, &mut random),
                    Texture::Components(all) => all[class].2.draw(&mut random),
                };
                let (mut orientation, angle) = scattered(ideal, scatter, &mut random);
                if self.mirror {
                    // The image that has the least volume so far, so that all four of a component get as much.
                    let volumes_of = &mut of_images[class];
                    let image = (0..4)
                        .fold(0, |best, n| if volumes_of[n] < volumes_of[best] { n } else { best });
                    volumes_of[image] += volumes[grain];
                    orientation =
                        if image < 3 { mirrored(orientation, image) } else { orientation };
                }
                angles.extend(
                    components
                        .get(class)
                        .is_none_or(|own| !matches!(own.2, Component::Random))
                        .then_some(angle),
                );
                held.iter_mut()
                    .skip(class)
                    .take(1)
                    .for_each(|held| *held += volumes[grain] / cells);
                grain_map.grains[grain] = Grain { phase, orientation };
            }
        }
        lines.extend(components.iter().zip(held).map(|((name, share, _), held)| {
            SummaryLine::share("texture", name, Some(*share), held)
        }));
        lines.extend(
            (!angles.is_empty())
                .then(|| SummaryLine::new("scatter", Some(scatter), root_mean_square(angles))),
        );
        Ok((grain_map, lines))
    }
}

fn shape_lines(
    grain_map: &GrainMap,
    count: usize,
    aspect: [f64; 3],
    spread: Option<f64>,
) -> Vec<SummaryLine> {
    let (found, dimension) = (
        grain_map.aspect(),
        grain_map.grid.shape().iter().filter(|&&side| side > 1).count().max(1),
    );
    let least =
        (0..3).filter(|&a| found[a].is_some()).map(|a| aspect[a]).fold(f64::INFINITY, f64::min);
    let diameters: Vec<f64> =
        grain_map.volumes().iter().map(|volume| volume.ln() / dimension as f64).collect();
    let centre = mean(diameters.iter().copied());
    let mut lines =
        vec![SummaryLine::new("grains", Some(count as f64), grain_map.grains.len() as f64)];
    lines.extend((0..3).filter_map(|a| {
        Some(SummaryLine::share(
            "aspect",
            ["x1", "x2", "x3"][a],
            Some(aspect[a] / least),
            found[a]?,
        ))
    }));
    lines.push(SummaryLine::new(
        "size_spread",
        spread,
        root_mean_square(diameters.iter().map(|own| own - centre)),
    ));
    lines
}
