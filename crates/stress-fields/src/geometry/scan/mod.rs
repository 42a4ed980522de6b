//! From the points of an EBSD scan to cells. Each vendor's format is a module that yields a [`Scan`].
//!
//! On a hexagonal grid every other row is shifted by half a step. Each point then becomes two cells side
//! by side, like a brick in a wall, which keeps its area and its six neighbours.

pub mod ang;
pub mod cpr;
pub mod ctf;
mod edax;
pub mod h5;
mod oxford;
mod sites;
mod text;

use std::collections::BTreeMap;

use field_math::Diagnosis;
use field_math::Note;
use field_math::rotation::Orientation;

use self::sites::{Raster, Sites};
use super::conventions::{AngleUnit, Conventions};
use super::texture::{FormatConventions, Indexed, NamedPhase, Texture, census};
use super::{Admit, Geometry, admitted};
use crate::Grid;

/// The most points that a scan may have.
const MAX_POINTS: usize = 1 << 26;
/// EMSphInx gives an unindexed point this phase.
const NO_PHASE: i64 = 255;
/// Every vendor's format gives its places in micrometres.
const MICROMETRE: f64 = 1e-6;

#[derive(Clone, Copy)]
struct Point {
    place: [f64; 3],
    euler: [f64; 3],
    /// `None` if it was not indexed.
    phase: Option<i64>,
    /// Whether any measure of its pattern's quality is above 0.
    has_signal: bool,
}

impl Point {
    fn has_no_angles(&self) -> bool {
        self.euler == [0.0; 3]
    }
}

struct Scan {
    points: Vec<Point>,
    phases: BTreeMap<i64, NamedPhase>,
    /// What the header promises.
    raster: Option<Raster>,
    of_format: FormatConventions,
    warnings: Vec<String>,
}

/// Refuses a number of points before any room is made for them.
fn admit_points(count: usize, admit: Admit) -> Result<(), Diagnosis> {
    if count > MAX_POINTS {
        return Err(
            format!("it has too many points, {count}; crop it to at most {MAX_POINTS}").into()
        );
    }
    let side = count.isqrt().max(2);
    admitted([side, side, 1], [1.0; 3], admit).map(drop)
}

/// Unmarks what any format's writers leave in the place of a measurement, and says what cannot be told.
fn drop_placeholders(points: &mut [Point], phases: &BTreeMap<i64, NamedPhase>) -> Option<String> {
    let tells_signal = points.iter().any(|point| point.has_signal);
    let mut doubtful = 0;
    for point in points.iter_mut().filter(|point| point.phase.is_some()) {
        let is_blank = point.has_no_angles() && !point.has_signal;
        if point.euler.iter().any(|angle| angle.is_nan())
            || (point.phase == Some(NO_PHASE) && !phases.contains_key(&NO_PHASE))
            || (is_blank && tells_signal)
        {
            point.phase = None;
        } else {
            doubtful += usize::from(is_blank);
        }
    }
    (doubtful > 0).then(|| {
        format!(
            "{doubtful} points have angles of 0, and the file has no pattern quality to tell whether \
             they are unindexed; they are taken as crystals of cube orientation"
        )
    })
}

impl Scan {
    fn geometry(self, conventions: &Conventions, admit: Admit) -> Result<Geometry, Diagnosis> {
        let Self { mut points, phases, raster, of_format, mut warnings } = self;
        if points.len() < 2 {
            return Err("it has no points below its header; export the whole map again".into());
        }
        warnings.extend(drop_placeholders(&mut points, &phases));
        let sites = Sites::of(&points, raster.as_ref(), admit)?;
        let size = sites.grid.size().map(|side| side * MICROMETRE);
        let grid = Grid::new(sites.grid.shape(), size).map_err(|error| error.to_string())?;
        let is_hexagonal = sites.is_hexagonal;
        warnings.extend(sites.warning);

        let unit = conventions.angles.or(of_format.angles).unwrap_or(AngleUnit::Radians);
        let indexed = points.iter().filter(|point| point.phase.is_some());
        let warning = unit.check(indexed.flat_map(|point| point.euler))?;
        let mut cells: Vec<Indexed> = vec![None; grid.cells()];
        for (point, &[i, j, k]) in points.iter().zip(&sites.indices) {
            let turn = Orientation::from_euler(point.euler.map(|angle| unit.radians(angle)));
            for half in 0..=usize::from(is_hexagonal) {
                cells[grid.offset([(i + half) % grid.shape()[0], j, k])] =
                    point.phase.map(|phase| (phase, turn));
            }
        }

        let mut notes = vec![Note::remark(
            "the scan is treated as periodic, so the stress near its edges is that of a tiling",
        )];
        notes.extend(is_hexagonal.then(|| {
            Note::remark("each point of its hexagonal grid becomes two cells side by side")
        }));
        let absent = std::iter::repeat_n(None, sites.absent);
        notes.extend(census(points.iter().map(|point| point.phase).chain(absent), &phases));
        notes.extend(super::texture::pore_warning(&grid, &cells));
        notes.extend(warnings.iter().map(Note::warning));
        let of_format = FormatConventions { angles: Some(unit), ..of_format };
        let mut texture = Texture::new(&grid, cells, phases, &of_format, conventions)?;
        texture.notes.extend(warning);
        let geometry = Geometry::new(
            grid,
            sites.origin.map(|place| place * MICROMETRE),
            texture.phase.clone(),
        );
        Ok(Geometry { texture: Some(texture), notes, ..geometry })
    }
}
