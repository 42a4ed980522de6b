//! Which of a VTK file's arrays holds the grain numbers.

use field_math::Diagnosis;
use field_math::words::{excerpt, listed};

/// VTK's filters add arrays of their own, whose names start like this. They are never the grains.
const BOOKKEEPING: &str = "vtk";
/// For each of VTK's masks, the bits that mark a cell or point, and whether marked ones hold data.
const MASKS: [(&str, i64, bool); 2] =
    [("vtkGhostType", 2 | 32, false), ("vtkValidPointMask", 1, true)];

/// The name of the grain numbers, and whether they are point data. Points are taken only on request:
/// the outermost ones lie on the box's faces, so as cells they make it larger.
pub(super) fn choose<'a>(
    names: [Vec<&'a str>; 2],
    wanted: Option<&'a str>,
) -> Result<(&'a str, bool), Diagnosis> {
    let [cells, points] = names.map(|names| {
        names.into_iter().filter(|name| !name.starts_with(BOOKKEEPING)).collect::<Vec<_>>()
    });
    match (wanted, &cells[..]) {
        (Some(name), _) if cells.contains(&name) => Ok((name, false)),
        (Some(name), _) if points.contains(&name) => Ok((name, true)),
        (Some(name), _) => Err(format!(
            "it has no cell array {}; `array` can be {}",
            excerpt(name),
            listed([cells, points].concat())
        ).into()),
        (None, _) if cells.contains(&"material") => Ok(("material", false)),
        (None, [only]) if points.is_empty() => Ok((only, false)),
        (None, []) if points.is_empty() => Err("it has no array of grain numbers; add one".into()),
        (None, _) if points.is_empty() => Err(format!(
            "its cell arrays are {}; name the grain numbers with `array`",
            listed(cells)
        ).into()),
        (None, _) => Err(format!(
            "it has no cell array 'material', and {} is point data, as Resample To Image leaves it; \
             name the grain numbers with `array`, which takes each point of such an array as a cell",
            listed(points)
        ).into()),
    }
}

/// Refuses grain numbers beside which a mask says that some mean nothing. `values` reads an array by name.
pub(super) fn check_masks(
    values: impl Fn(&str) -> Option<Result<Vec<i64>, Diagnosis>>,
) -> Result<(), Diagnosis> {
    for (mask, bits, marks_data) in MASKS {
        let blank = values(mask)
            .transpose()?
            .iter()
            .flatten()
            .filter(|&mark| (mark & bits != 0) != marks_data)
            .count();
        if blank > 0 {
            return Err(format!(
                "by its array {mask}, {blank} cells lie outside the data and have no grain; resample within the data's bounds"
            ).into());
        }
    }
    Ok(())
}
