//! The `.geom` of DAMASK 2: a header of so many lines, and then the grains from 1, with x running
//! fastest. `3 to 7` and `4 of 2` stand for several.

use field_math::Diagnosis;
use field_math::words::excerpt;

use super::numbers::parse_word;
use super::{Admit, Geometry, admitted, reordered};

/// Whether a text in lower case starts like such a file.
pub(super) fn starts(opening: &str) -> bool {
    let mut words = opening.split_whitespace();
    words.next().is_some_and(|count| count.parse::<u32>().is_ok())
        && words.next().is_some_and(|word| word.starts_with("head"))
}

pub(super) fn parse(text: &str, admit: Admit) -> Result<Geometry, Diagnosis> {
    let text = text.to_lowercase();
    let mut lines = text.lines().filter(|line| !line.trim().is_empty());
    let count = lines.next().and_then(|line| line.split_whitespace().next()?.parse().ok());
    let header: Vec<Vec<&str>> = (lines.by_ref().take(count.unwrap_or(0)))
        .map(|line| line.split_whitespace().collect())
        .collect();
    let triple = |key: &str, labels: [&str; 3]| {
        let line = header.iter().find(|words| words.first() == Some(&key))?;
        let after = |label| line.windows(2).find(|pair| pair[0] == label)?[1].parse::<f64>().ok();
        let [a, b, c] = labels.map(after);
        Some([a?, b?, c?]).filter(|values| values.iter().all(|value| value.is_finite()))
    };
    let (shape, size) = triple("grid", ["a", "b", "c"])
        .zip(triple("size", ["x", "y", "z"]))
        .ok_or("its header lacks 'grid a .. b .. c ..' or 'size x .. y .. z ..'; add them")?;
    let spacing = [0, 1, 2].map(|axis| size[axis] / shape[axis]);
    let grid = admitted(shape.map(|side| side as usize), spacing, admit)?;

    let mut grains: Vec<i64> = Vec::new();
    for line in lines.filter_map(|line| line.split('#').next()) {
        // One more than fit shows that there are too many, and a false count allocates no further.
        let room = (grid.cells() + 1).saturating_sub(grains.len());
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            [count, "of", grain] => {
                let count = count.parse().map_err(|_| format!("{} is no count", excerpt(count)))?;
                grains.extend(std::iter::repeat_n(parse_word(grain)?, room.min(count)));
            }
            [first, "to", last] => match (parse_word(first)?, parse_word(last)?) {
                (first, last) if first <= last => grains.extend((first..=last).take(room)),
                (first, last) => grains.extend((last..=first).rev().take(room)),
            },
            ref words => {
                words.iter().try_for_each(|word| parse_word(word).map(|n| grains.push(n)))?;
            }
        }
    }
    if grains.len() != grid.cells() {
        let amount = if grains.len() < grid.cells() { "few" } else { "many" };
        return Err(format!(
            "it has too {amount} grain numbers for its {grid} grid; save it again"
        )
        .into());
    }
    let origin = triple("origin", ["x", "y", "z"]).unwrap_or_default();
    let first_grain = i64::from(!grains.contains(&0));
    Ok(Geometry { first_grain, ..Geometry::new(grid, origin, reordered(&grid, &grains)) })
}
