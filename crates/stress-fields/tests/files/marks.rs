//! The ways in which writers of scans mark phases, unindexed points and voids.

use field_math::Note;
use field_math::rotation::Orientation;
use stress_fields::cell::{Cell, Materials};
use stress_fields::geometry::Geometry;

use super::*;

pub const COLUMNS: usize = 7;
pub const POINTS: usize = 35;
/// Not indexed.
pub const GAPS: [usize; 3] = [8, 19, 23];

pub fn phase(point: usize) -> usize {
    1 + usize::from(point % COLUMNS > 2)
}

pub fn euler(point: usize) -> [f64; 3] {
    [0.125 * (1 + point) as f64, 0.5, 1.25]
}

pub fn place(point: usize) -> [f64; 2] {
    [point % COLUMNS, point / COLUMNS].map(|index| 0.25 * index as f64)
}

/// Every indexed point has its own crystal, every other that of a neighbour, and the notes count them.
#[track_caller]
pub fn assert_is_the_map(geometry: Result<Geometry, String>) -> Vec<String> {
    let Geometry { grid, texture, notes, .. } = geometry.unwrap();
    let texture = texture.unwrap();
    assert_eq!(grid.shape(), [COLUMNS, POINTS / COLUMNS, 1]);
    for point in 0..POINTS {
        let cell = grid.offset([point % COLUMNS, point / COLUMNS, 0]);
        let has_crystal_of = |other: usize| {
            let (own, theirs) =
                (texture.orientation[cell].0, Orientation::from_euler(euler(other)).0);
            let name = texture.phases[&texture.phase[cell]].name.as_deref();
            (0..4).map(|n| own[n] * theirs[n]).sum::<f64>().abs() > 1.0 - 1e-8
                && name == Some(["Soft", "Hard"][phase(other) - 1])
        };
        let neighbours = || [point - 1, point + 1, point - COLUMNS, point + COLUMNS];
        let is_right = if GAPS.contains(&point) {
            neighbours().into_iter().any(has_crystal_of)
        } else {
            has_crystal_of(point)
        };
        assert!(is_right, "point {point}");
    }
    let counts =
        ["13 of phase 1 ('Soft')", "19 of phase 2 ('Hard')", "3 of 35 points are unindexed"];
    assert!(
        counts.iter().all(|count| notes
            .iter()
            .map(Note::to_string)
            .collect::<String>()
            .contains(count)),
        "{notes:?}"
    );
    notes
        .into_iter()
        .filter(|note| matches!(note, Note::Warning(_)))
        .map(|note| note.to_string())
        .collect()
}

const PHASES: &str = "# Phase 1\n# MaterialName Soft\n# Symmetry 43\n# Phase 2\n# MaterialName Hard\n# Symmetry 43\n";

/// `indexed` and `gap` give the columns after the place; a gap has angles of 0.
fn ang(header: &str, indexed: impl Fn(usize) -> String, gap: &str) -> Result<Geometry, String> {
    let row = |point: usize| match (euler(point), place(point)) {
        (_, [x, y]) if GAPS.contains(&point) => format!("0 0 0 {x} {y} {gap}\n"),
        ([a, b, c], [x, y]) => format!("{a} {b} {c} {x} {y} {}\n", indexed(phase(point))),
    };
    scans::read(header.to_owned() + &(0..POINTS).map(row).collect::<String>())
}

#[test]
fn every_writer_of_ang_gives_the_same_map() {
    let usual = |phase: usize| format!("60.5 0.8 {phase} 1 0.7");
    for gap in ["0 -1 0 0 0", "0 0 0 0 0", "12.5 0.1 255 1 0.7", "40.0 0 0 1 180"] {
        assert_eq!(assert_is_the_map(ang(PHASES, usual, gap)), [""; 0], "{gap}");
    }
    let fit_first = |phase: usize| format!("60.5 0.8 {}.37 {phase} 1", 2 - phase);
    let unnumbered = PHASES.replace("# Phase 1\n", "").replace("# Phase 2\n", "");
    assert!(assert_is_the_map(ang(PHASES, fit_first, "0 0 0.00 0 0")).is_empty());
    assert!(assert_is_the_map(ang(&unnumbered, usual, "0 -1 0 0 0")).is_empty());

    let from_zero = ang(PHASES, |phase| usual(phase - 1), "0 -1 -1 0 0");
    assert!(assert_is_the_map(from_zero)[0].contains("counts the phases from 1"));
    let stale = format!("{PHASES}# NCOLS_ODD: 7\n# NCOLS_EVEN: 7\n# NROWS: 6\n");
    assert!(assert_is_the_map(ang(&stale, usual, "0 -1 0 0 0"))[0].contains("promises 7 x 6"));
}

#[test]
fn a_cube_orientation_with_a_pattern_stays() {
    let texture =
        ang(PHASES, |phase| format!("60.5 0.8 {phase}"), "55.0 0.9 1").unwrap().texture.unwrap();
    let cubes = texture.orientation.iter().filter(|&&found| found == Orientation::ALIGNED);
    assert_eq!(cubes.count(), GAPS.len());
}

fn ctf(step: f64, first: f64, points: impl Iterator<Item = usize>) -> Result<Geometry, String> {
    let row = |point: usize| {
        let ([a, b, c], [x, y]) = (euler(point).map(f64::to_degrees), place(point));
        let phase = if GAPS.contains(&point) { 0 } else { phase(point) };
        let (x, y) = (first + 4.0 * step * x, 4.0 * step * y);
        let x = if x >= 1000.0 { format!("{x:.1}") } else { format!("{x:.2}") };
        format!("{phase}\t{x}\t{y}\t8\t0\t{a}\t{b}\t{c}\n")
    };
    let lattice = "3.6;3.6;3.6\t90;90;90";
    scans::read(format!(
        "Channel Text File\nXCells\t7\nYCells\t5\nXStep\t{step}\nYStep\t{step}\nPhases\t2\n{lattice}\tSoft\t11\t225\n\
         {lattice}\tHard\t11\t225\nPhase\tX\tY\tBands\tError\tEuler1\tEuler2\tEuler3\n{}",
        points.map(row).collect::<String>()
    ))
}

#[test]
fn a_ctf_may_round_its_places_and_leave_unindexed_points_out_but_not_end_early() {
    assert!(assert_is_the_map(ctf(0.15, 999.6, 0..POINTS)).is_empty());
    assert!(
        assert_is_the_map(ctf(0.5, 0.0, (0..POINTS).filter(|point| !GAPS.contains(point))))
            .is_empty()
    );
    for end in [POINTS - 3, POINTS - COLUMNS] {
        assert_refused(ctf(0.5, 0.0, 0..end), "promises 35 points");
    }
}

fn cell(geometry: Result<Geometry, String>, phases: &[(&str, &str, f64)]) -> Result<Cell, String> {
    let phase = |(name, lattice, scale): &(&str, &str, f64)| {
        let moduli = [("11", 16.0), ("12", 9.0), ("44", 4.6), ("13", 6.6), ("33", 18.0)];
        let moduli = moduli.iter().take(if *lattice == "hP" { 5 } else { 3 });
        let moduli: String =
            moduli.map(|(key, value)| format!("C_{key}: {}, ", value * scale)).collect();
        format!("  {name}: {{lattice: {lattice}, mechanical: {{elastic: {{{moduli}}}}}}}\n")
    };
    let config =
        configs::material(format!("phase:\n{}", phases.iter().map(phase).collect::<String>()))?;
    Cell::new(geometry?, &Materials::Config(config), None).map_err(|error| error.to_string())
}

#[test]
fn the_point_groups_of_mtex_are_understood() {
    for (code, lattice, is_warned_of) in
        [("131", "cF", false), ("126", "hP", false), ("126", "cF", true)]
    {
        let scan = ang(&PHASES.replace("43", code), |phase| format!("60.5 0.8 {phase}"), "0 -1 0");
        let notes = cell(scan, &[("metal", lattice, 1e10)]).unwrap().notes;
        assert_eq!(
            notes.iter().map(Note::to_string).collect::<String>().contains("warning"),
            is_warned_of,
            "{notes:?}"
        );
    }
}

#[test]
fn the_voids_of_a_raster_stay_open_or_are_named() {
    let porous = || scans::read(scans::TESR.replace("1 2 2 1 2 2", "1 0 2 1 2 2"));
    assert_refused(
        cell(porous(), &[("metal", "cF", 1e10)]).map(drop),
        "1 of the geometry's 6 voxels are voids",
    );
    let open = cell(porous(), &[("void", "cF", 1e4), ("metal", "cF", 1e10)]).unwrap();
    assert_eq!(open.microstructure.field("phase").unwrap(), [1.0, 1.0, 0.0, 1.0, 1.0, 1.0]);
}

#[test]
fn an_old_raster_has_x_along_the_reciprocal_axis() {
    for (format, label, degrees) in [("2.2", "passive", 90.0_f64), ("2.1", "active", 60.0)] {
        let raster = scans::read(scans::TESR.replace("2.2", format).replace("passive", label));
        let axis =
            cell(raster, &[("metal", "hP", 1e10)]).unwrap().microstructure.orientation(0).matrix()
                [0];
        assert!(
            (axis[1].atan2(axis[0]) - degrees.to_radians()).abs() < 1e-12,
            "{format}: {axis:?}"
        );
    }
}

#[test]
fn the_geometry_of_damask_2_is_read_and_other_known_formats_are_named() {
    let geometry = scans::read(scans::GEOM).unwrap();
    assert_eq!((geometry.grain, geometry.grid.size()), (vec![1, 4, 2, 4, 3, 4], [3.0, 1.0, 0.5]));
    assert_refused(scans::read(scans::GEOM.replace("3 of", "4000000000000 of")), "too many");
    let folder = tempfile::tempdir().unwrap();
    for (name, remedy) in [("scan.osc", "export the scan as .ang"), ("cell.tess", "-format tesr")] {
        std::fs::write(folder.path().join(name), [7; 100]).unwrap();
        assert_refused(
            Geometry::read(&folder.path().join(name), None).map_err(|error| error.to_string()),
            remedy,
        );
    }
}
