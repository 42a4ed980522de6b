//! Inverse-pole-figure colours: which direction of a lattice points along a given axis of the sample.
//!
//! The lattice's symmetry folds that direction into a spherical triangle, whose corners are red, green
//! and blue.

use field_math::phase::System;
use field_math::{Matrix, inverse, transpose};
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use crate::canvas::{Area, Drawn, write};

/// The width of the key, in pixels.
const KEY_SIDE: i32 = 110;

/// The triangle's corners, as unit vectors in the lattice, and their names.
fn corners(system: System) -> (Matrix, [&'static str; 3]) {
    let (half, third) = (0.5_f64.sqrt(), 3_f64.sqrt().recip());
    let (top, along_a) = ([0.0, 0.0, 1.0], [1.0, 0.0, 0.0]);
    match system {
        System::Cubic => ([top, [half, 0.0, half], [third; 3]], ["001", "101", "111"]),
        System::Hexagonal => ([top, along_a, [0.75_f64.sqrt(), 0.5, 0.0]], ["c", "a", "a*"]),
        System::Tetragonal => ([top, along_a, [half, half, 0.0]], ["001", "100", "110"]),
    }
}

fn folded(system: System, direction: [f64; 3]) -> [f64; 3] {
    let mut sizes = direction.map(f64::abs);
    let mirror_spacing = match system {
        System::Cubic => {
            sizes.sort_by(f64::total_cmp);
            return [sizes[1], sizes[0], sizes[2]];
        }
        System::Hexagonal => 30_f64.to_radians(),
        System::Tetragonal => 45_f64.to_radians(),
    };
    let [x, y, z] = sizes;
    let azimuth = mirror_spacing - (y.atan2(x) % (2.0 * mirror_spacing) - mirror_spacing).abs();
    [x.hypot(y) * azimuth.cos(), x.hypot(y) * azimuth.sin(), z]
}

/// The direction as a sum of the corners. Within the triangle no share is negative.
fn shares(system: System, direction: [f64; 3]) -> [f64; 3] {
    inverse(&transpose(&corners(system).0)).map(|row| (0..3).map(|j| row[j] * direction[j]).sum())
}

/// The colour of a direction, given by its components in the lattice.
pub fn colour(system: System, direction: [f64; 3]) -> RGBColor {
    let shares = shares(system, folded(system, direction));
    let largest = shares.into_iter().fold(0.0, f64::max);
    let [red, green, blue] =
        shares.map(|share| (255.0 * (share.max(0.0) / largest).sqrt()).round() as u8);
    RGBColor(red, green, blue)
}

/// Draws the triangle in stereographic projection, with its red corner at `(left, bottom)`.
pub fn draw_key(area: &Area, system: System, (left, bottom): (i32, i32)) -> Drawn {
    let (corners, names) = corners(system);
    let projected = corners.map(|[x, y, z]| [x / (1.0 + z), y / (1.0 + z)]);
    let pixels = f64::from(KEY_SIDE) / projected[1][0];
    for (column, row) in
        (0..=KEY_SIDE).flat_map(|column| (0..=KEY_SIDE).map(move |row| (column, row)))
    {
        let (x, y) = (f64::from(column) / pixels, f64::from(row) / pixels);
        let direction = [2.0 * x, 2.0 * y, 1.0 - x * x - y * y];
        if shares(system, direction).iter().all(|&share| share > -1e-9) {
            area.draw_pixel((left + column, bottom - row), &colour(system, direction))?;
        }
    }
    for (([x, y], name), offset) in projected.into_iter().zip(names).zip([16, 16, -14]) {
        let at = (left + (x * pixels) as i32, bottom - (y * pixels) as i32 + offset);
        write(area, name, at, HPos::Center, 24.0, 50)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equivalent_directions_have_the_colour_of_their_corner() {
        let (red, green, blue) = (RGBColor(255, 0, 0), RGBColor(0, 255, 0), RGBColor(0, 0, 255));
        for (system, direction, expected) in [
            (System::Cubic, [0.0, -1.0, 0.0], red),
            (System::Cubic, [1.0, -1.0, 0.0], green),
            (System::Cubic, [-1.0, 1.0, 1.0], blue),
            (System::Hexagonal, [0.0, 0.0, -1.0], red),
            (System::Hexagonal, [-0.5, 0.75_f64.sqrt(), 0.0], green),
            (System::Hexagonal, [0.0, 1.0, 0.0], blue),
            (System::Tetragonal, [0.0, 1.0, 0.0], green),
            (System::Tetragonal, [1.0, -1.0, 0.0], blue),
        ] {
            assert_eq!(colour(system, direction), expected, "{direction:?} in {system:?}");
        }
    }
}
