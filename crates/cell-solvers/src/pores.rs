//! How the solid of a porous cell hangs together.
//!
//! Under Willot's derivative a voxel's strain follows from the displacements of its corners, so voxels
//! hold on to each other wherever they share one.

use field_math::{Derivative, Grid, Load, Microstructure};

use crate::{Error, Result};

/// The number of axes along which two voxels may be offset if they share a face, and if they share a corner.
const FACES: i32 = 1;
pub(crate) const CORNERS: i32 = 3;

/// What a user should know about a porous cell before it is solved.
pub fn remarks(grid: &Grid, cell: &Microstructure, derivative: Derivative) -> Vec<String> {
    let is_solid: Vec<bool> = cell.young.iter().map(|&young| young > 0.0).collect();
    if !is_solid.contains(&false) {
        return Vec::new();
    }
    let ringing = (derivative != Derivative::Willot)
        .then(|| "the cell has pores (E = 0), which need `derivative` willot".to_owned());
    let gaps = |reach: i32| {
        let spans = spanned_axes(grid, &is_solid, reach);
        let gaps = (0..3).filter(|&axis| !spans[axis]).map(|axis| format!("x{}", axis + 1));
        gaps.reduce(|list, axis| format!("{list} or {axis}"))
            .map(|axes| format!("the solid does not span the cell along {axes}"))
    };
    let loose = gaps(CORNERS).map(|gaps| format!("{gaps}, so it carries no force that way"));
    let hinged = || {
        gaps(FACES).map(|gaps| {
            format!("{gaps}, except where cells touch at edges and corners; it may carry no force")
        })
    };
    ringing.into_iter().chain(loose.or_else(hinged)).collect()
}

/// Refuses a stress that no path through the solid could carry.
pub(crate) fn check_load(grid: &Grid, cell: &Microstructure, load: &Load) -> Result<()> {
    let is_stressed =
        |&(i, j): &(usize, usize)| load.stress(i, j).is_some_and(|stress| stress != 0.0);
    let stressed: Vec<(usize, usize)> =
        (0..9).map(|n| (n / 3, n % 3)).filter(is_stressed).collect();
    if stressed.is_empty() {
        return Ok(());
    }
    let spans = spanned_axes(
        grid,
        &cell.young.iter().map(|&young| young > 0.0).collect::<Vec<_>>(),
        CORNERS,
    );
    let Some((i, j)) = stressed.into_iter().find(|&(i, j)| !spans[i] || !spans[j]) else {
        return Ok(());
    };
    let problem = format!(
        "the solid does not span the cell along x{}, so it cannot carry P{}{}; prescribe F there",
        if spans[j] { i + 1 } else { j + 1 },
        i + 1,
        j + 1
    );
    Err(Error::invalid("load", problem))
}

/// The axes along which some piece of the solid joins its own periodic image.
pub(crate) fn spanned_axes(grid: &Grid, is_solid: &[bool], reach: i32) -> [bool; 3] {
    let shape = grid.shape().map(|side| side as i32);
    let offset = |at: [i32; 3]| grid.offset([0, 1, 2].map(|a| at[a].rem_euclid(shape[a]) as usize));
    let is_near = |step: &[i32; 3]| step.iter().map(|along| along.abs()).sum::<i32>() <= reach;
    let steps: Vec<[i32; 3]> =
        (0..27).map(|n| [n / 9 - 1, n / 3 % 3 - 1, n % 3 - 1]).filter(is_near).collect();
    // Where in the endless tiling each voxel was first reached.
    let mut reached: Vec<Option<[i32; 3]>> = vec![None; grid.cells()];
    let mut spans = [false; 3];
    for start in grid.indices().map(|index| index.map(|i| i as i32)) {
        let mut frontier =
            vec![start; usize::from(is_solid[offset(start)] && reached[offset(start)].is_none())];
        while let Some(at) = frontier.pop() {
            reached[offset(at)].get_or_insert(at);
            for next in steps.iter().map(|step| [0, 1, 2].map(|a| at[a] + step[a])) {
                let cell = offset(next);
                match reached[cell] {
                    _ if !is_solid[cell] => {}
                    Some(first) => (0..3).for_each(|a| spans[a] |= first[a] != next[a]),
                    None => {
                        reached[cell] = Some(next);
                        frontier.push(next);
                    }
                }
            }
        }
    }
    spans
}
