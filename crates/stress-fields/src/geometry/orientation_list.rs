//! A texture as a list of orientations with weights, as VPSC, MTEX and PRISMS write it.

use std::path::Path;

use field_math::Diagnosis;
use field_math::Note;
use field_math::rotation::Orientation;
use field_math::words::excerpt;

use super::conventions::{AngleUnit, Conventions, HexagonalX, Sense};
use crate::text::{decoded, read_at_most};
use crate::{Error, Result};

const MAX_BYTES: u64 = 256_000_000;
/// Files with these endings are maps.
const MAPS: [&str; 15] = [
    "ang", "ctf", "cpr", "crc", "h5", "hdf5", "oh5", "h5oina", "dream3d", "tesr", "vti", "vtk",
    "npy", "tif", "geom",
];
const WEIGHTS: [&str; 8] = ["weight", "weights", "wt", "w", "volume", "fraction", "area", "count"];
/// A column of this name holds the density of an ODF, if the angles are a grid.
const DENSITIES: [&str; 5] = ["value", "density", "odf", "intensity", "mrd"];
const LABELS: [&str; 6] = ["id", "index", "grain", "grainid", "no", "phase"];
const HEADER: &str = "give it a first line that names its columns, such as 'phi1 Phi phi2 weight'";

pub struct Entry {
    pub orientation: Orientation,
    pub weight: f64,
    /// 0 where the list has no phases.
    pub phase: i64,
}

pub struct OrientationList {
    pub entries: Vec<Entry>,
    pub hexagonal_x: HexagonalX,
    /// What was assumed, and warnings.
    pub notes: Vec<Note>,
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Bunge,
    Kocks,
    /// Also Matthies's alpha, beta and gamma.
    Roe,
    Rodrigues,
}

/// Which columns hold what.
struct Layout {
    form: Form,
    rotation: [usize; 3],
    weight: Option<usize>,
    phase: Option<usize>,
    /// `None` if nothing says whether the weights are densities.
    has_densities: Option<bool>,
}

impl Layout {
    fn plain(form: Form, weight: Option<usize>) -> Self {
        Self { form, rotation: [0, 1, 2], weight, phase: None, has_densities: Some(false) }
    }
}

/// A line of numbers, with its number in the file.
type Row = (usize, Vec<f64>);

fn words(line: &str) -> impl Iterator<Item = &str> {
    // Commas part the columns only where no other mark does, since they may be decimal ones.
    let has_commas = !line.contains(';')
        && (line.contains('.') || line.contains(", ") || line.split_whitespace().count() < 3);
    let parts =
        line.split(move |c: char| c.is_whitespace() || c == ';' || (c == ',' && has_commas));
    parts.map(|word| word.trim_matches('"')).filter(|word| !word.is_empty())
}

fn numbers(line: &str) -> Option<Vec<f64>> {
    let number = |word: &str| {
        word.replace(',', ".")
            .replace(['d', 'D'], "e")
            .parse()
            .ok()
            .filter(|own: &f64| own.is_finite())
    };
    words(line).map(number).collect::<Option<Vec<_>>>().filter(|own| own.len() >= 3)
}

/// As `B 1000`, which starts a texture of VPSC.
fn vpsc_start(line: &str) -> Option<(Form, usize)> {
    let mut words = words(line);
    let form = match words.next()? {
        "B" | "b" => Form::Bunge,
        "K" | "k" => Form::Kocks,
        "R" | "r" => Form::Roe,
        _ => return None,
    };
    Some((form, words.next()?.parse().ok()?))
}

/// Every line that is neither empty nor a comment must be a row.
fn rows<'a>(lines: impl Iterator<Item = &'a (usize, &'a str)>) -> Result<Vec<Row>, Diagnosis> {
    let row = |&(number, line): &(usize, &str)| {
        let wrong = || {
            format!("line {number}, {}, is no row of numbers; mend it, or delete it", excerpt(line))
        };
        Ok((number, numbers(line).ok_or_else(wrong)?))
    };
    lines.filter(|(_, line)| !line.starts_with(['#', '%'])).map(row).collect()
}

fn by_headings(line: &str, count: usize) -> Option<Result<Layout, Diagnosis>> {
    let bare = line.trim_start_matches(['#', '%', '*']).to_lowercase().replace(['_', '°'], "");
    let names: Vec<&str> = words(&bare)
        .filter_map(|word| word.split(['(', '[']).next())
        .filter(|name| !name.is_empty())
        .collect();
    let find = |among: &[&str]| names.iter().position(|name| among.contains(name));
    let sets = [
        (Form::Bunge, ["phi1", "phi", "phi2"]),
        (Form::Bunge, ["euler1", "euler2", "euler3"]),
        (Form::Roe, ["alpha", "beta", "gamma"]),
    ];
    let (form, rotation) = sets
        .iter()
        .find_map(|(form, [a, b, c])| Some((*form, [find(&[a])?, find(&[b])?, find(&[c])?])))?;
    if find(&["x"]).and(find(&["y"])).is_some() {
        return None;
    }
    let weight = find(&WEIGHTS).or(find(&DENSITIES));
    let is_unknown = |at: &usize| {
        !rotation.contains(at) && names.get(*at).is_none_or(|name| !LABELS.contains(name))
    };
    Some(match (0..count).find(is_unknown).filter(|_| weight.is_none()) {
        Some(at) => {
            Err(format!("its column {} may be a weight; name it 'weight', or delete it", at + 1)
                .into())
        }
        None => Ok(Layout {
            form,
            rotation,
            weight,
            phase: find(&["phase"]),
            has_densities: Some(find(&WEIGHTS).is_none()),
        }),
    })
}

/// `None` if these `lines` are no list.
fn table(
    lines: &[(usize, &str)],
    header: &str,
    notes: &mut Vec<Note>,
) -> Option<Result<(Layout, Vec<Row>), Diagnosis>> {
    let starts: Vec<_> =
        (0..lines.len()).filter_map(|at| Some((at, vpsc_start(lines[at].1)?))).collect();
    if let Some(&(at, (form, count))) = starts.last() {
        let (rest, held) = (
            &lines[at + 1..],
            lines[at + 1..].iter().take_while(|line| numbers(line.1).is_some()).count(),
        );
        if held < count {
            return Some(Err(format!(
                "line {} promises {count} orientations, and {held} follow; copy the file again",
                lines[at].0
            )
            .into()));
        }
        notes.extend((starts.len() > 1).then(|| {
            Note::Warning(format!(
                "it holds {} textures, and the last is taken; delete those that you do not mean",
                starts.len()
            ))
        }));
        notes.extend((held > count).then(|| {
            Note::Warning(format!(
                "line {} promises {count} orientations, and as in VPSC the other {} are left out",
                lines[at].0,
                held - count
            ))
        }));
        return Some(rows(rest[..count].iter()).map(|rows| (Layout::plain(form, Some(3)), rows)));
    }
    if header.contains("component") && header.contains("mtex") {
        return Some(Err("it describes an ODF by its components; in MTEX, write its values with export(odf, 'odf.txt', 'Bunge')".into()));
    }
    let first = lines.iter().position(|line| numbers(line.1).is_some())?;
    let count = numbers(lines[first].1)?.len();
    let named = lines[..first].iter().rev().take(2).find_map(|line| by_headings(line.1, count));
    let layout = match named {
        _ if header.contains("rodrigues") || header.contains("r_x") => {
            let rotation = if count == 3 { [0, 1, 2] } else { [1, 2, 3] };
            Ok(Layout {
                rotation,
                phase: (count > 4).then_some(4),
                ..Layout::plain(Form::Rodrigues, None)
            })
        }
        Some(layout) => layout,
        None if count > 4 => return None,
        None => Ok(Layout {
            has_densities: None,
            ..Layout::plain(Form::Bunge, (count == 4).then_some(3))
        }),
    };
    Some(layout.and_then(|layout| Ok((layout, rows(lines[first..].iter())?))))
}

/// The values that each of the `angles` takes, if they form a whole grid.
fn grid_of(angles: &[[f64; 3]]) -> Option<[Vec<f64>; 3]> {
    let marks = [0, 1, 2].map(|n| {
        let mut marks: Vec<f64> = angles.iter().map(|own| own[n]).collect();
        marks.sort_unstable_by(f64::total_cmp);
        marks.dedup_by(|a, b| (*a - *b).abs() < 0.01);
        marks
    });
    let is_whole = marks.iter().map(|own| own.len() as f64).product::<f64>() == angles.len() as f64;
    (is_whole && marks.iter().all(|own| own.len() > 2)).then_some(marks)
}

/// The share of all orientations that a point of such a grid stands for, up to a factor. All are in degrees.
fn volume(marks: &[Vec<f64>; 3], angles: [f64; 3]) -> f64 {
    let extent = |n: usize| {
        let (first, last) = (marks[n][0], marks[n][marks[n].len() - 1]);
        let half = (marks[n][1] - first) / 2.0;
        // Where a grid ends on a mark of symmetry, its first and last points share one cell.
        let is_closed =
            [60.0, 90.0, 120.0, 180.0, 360.0].iter().any(|end| (last - end).abs() < 0.01);
        let (low, high) = (angles[n] - half, angles[n] + half);
        [
            if is_closed || n == 1 { low.max(0.0) } else { low },
            if is_closed { high.min(last) } else { high },
        ]
    };
    let [first, middle, last] = [0, 1, 2].map(extent);
    (first[1] - first[0])
        * (middle[0].to_radians().cos() - middle[1].to_radians().cos())
        * (last[1] - last[0])
}

/// The same crystal after a half turn of the sample about an `axis`, which is its mirror image across that axis.
pub fn mirrored(orientation: Orientation, axis: usize) -> Orientation {
    let mut mirror = field_math::IDENTITY;
    mirror[axis][axis] = -1.0;
    orientation.carried(&mirror)
}

impl OrientationList {
    /// `None` if the file is no list, and so may be a map.
    pub fn read(path: &Path, conventions: &Conventions) -> Result<Option<Self>> {
        if path.extension().is_some_and(|own| MAPS.iter().any(|map| own.eq_ignore_ascii_case(map)))
        {
            return Ok(None);
        }
        let bytes = read_at_most(path, MAX_BYTES, "a list of orientations")?;
        Self::parse(&decoded(&bytes), conventions)
            .transpose()
            .map_err(|problem| Error::content(path, problem))
    }

    fn parse(text: &str, conventions: &Conventions) -> Option<Result<Self, Diagnosis>> {
        let lines: Vec<(usize, &str)> =
            (1..).zip(text.lines().map(str::trim)).filter(|line| !line.1.is_empty()).collect();
        let above = lines.iter().take_while(|line| numbers(line.1).is_none()).take(100);
        let header = above.map(|line| line.1.to_lowercase()).collect::<Vec<_>>().join("\n");
        let mut notes = Vec::new();
        let table = table(&lines, &header, &mut notes)
            .filter(|_| !header.contains("channel text file") && !header.starts_with("***tesr"))?;
        Some(table.and_then(|(layout, rows)| Self::of(&layout, &rows, &header, conventions, notes)))
    }

    fn of(
        layout: &Layout,
        rows: &[Row],
        header: &str,
        conventions: &Conventions,
        mut notes: Vec<Note>,
    ) -> Result<Self, Diagnosis> {
        let needed = layout
            .rotation
            .iter()
            .chain(&layout.weight)
            .chain(&layout.phase)
            .fold(0, |most, &at| at.max(most));
        if let Some((line, _)) = rows.iter().find(|row| row.1.len() <= needed) {
            return Err(
                format!("line {line} has fewer than {} numbers; mend it", needed + 1).into()
            );
        }
        let is_numbered =
            rows.len() > 2 && rows.windows(2).all(|pair| pair[1].1[0] == pair[0].1[0] + 1.0);
        if layout.has_densities.is_none() && layout.weight.is_some() && is_numbered {
            return Err(format!(
                "its first column may count the grains; {HEADER}, 'id phi1 Phi phi2', or 'Grain ID, Rodrigues vector'"
            ).into());
        }
        let mut triples: Vec<[f64; 3]> =
            rows.iter().map(|row| layout.rotation.map(|at| row.1[at])).collect();
        let unit = conventions.angles.unwrap_or(AngleUnit::Degrees);
        if layout.form != Form::Rodrigues {
            let warning = unit.check(triples.iter().flatten().copied())?;
            if warning.is_some() && conventions.angles.is_none() {
                return Err("none of its angles exceeds 6.4, so they may be radians; pass `angles` radians, or `angles` degrees".into());
            }
            triples
                .iter_mut()
                .flatten()
                .for_each(|angle| *angle = unit.radians(*angle).to_degrees());
        } else if conventions.angles.is_some() {
            return Err("it holds Rodrigues vectors, so `angles` has no effect; drop it".into());
        }
        let grid = grid_of(&triples)
            .filter(|_| layout.weight.is_some() && layout.has_densities != Some(false));
        if grid.is_some() && layout.has_densities.is_none() {
            return Err(format!(
                "its angles form a grid, so its last column may hold densities or weights; {HEADER}, or with 'density' last"
            ).into());
        }

        let is_orthotropic = header.lines().any(|line| {
            line.contains("specimen symmetry")
                && ["mmm", "222", "ortho"].iter().any(|name| line.contains(name))
        });
        // A grid over a part of the first angle stands for the rest by the sample's symmetry.
        let mirrors: &[usize] = match grid.as_ref().map(|marks| marks[0][marks[0].len() - 1]) {
            Some(..90.01) => &[0, 1, 2],
            _ if is_orthotropic => &[0, 1, 2],
            Some(..180.01) => &[2],
            _ => &[],
        };
        let mut entries = Vec::new();
        for (&[a, b, c], (line, row)) in triples.iter().zip(rows) {
            let weight = layout.weight.map_or(1.0, |at| row[at]);
            // A series expansion gives an ODF slightly negative values.
            if weight < 0.0 && grid.is_none() {
                return Err(format!(
                    "line {line} has the weight {weight}; give weights of 0 or more"
                )
                .into());
            }
            let given = match layout.form {
                Form::Bunge => Orientation::from_euler([a, b, c].map(f64::to_radians)),
                Form::Kocks => {
                    Orientation::from_euler([a + 90.0, b, 90.0 - c].map(f64::to_radians))
                }
                Form::Roe => Orientation::from_euler([a + 90.0, b, c - 90.0].map(f64::to_radians)),
                Form::Rodrigues => Orientation::normalised([1.0, a, b, c]),
            };
            if !given.length().is_normal() {
                return Err(format!("line {line} is no rotation; mend it").into());
            }
            let (weight, phase) = (
                weight * grid.as_ref().map_or(1.0, |marks| volume(marks, [a, b, c])),
                layout.phase.map_or(0, |at| row[at] as i64),
            );
            let images =
                [given].into_iter().chain(mirrors.iter().map(|&axis| mirrored(given, axis)));
            let entry = |image| Entry {
                orientation: conventions.passive_in_map(image, Sense::Passive),
                weight,
                phase,
            };
            entries.extend(images.map(entry).filter(|_| weight > 0.0));
        }
        if !entries.iter().map(|entry| entry.weight).sum::<f64>().is_normal() {
            return Err(
                "none of its orientations has a weight above 0; is this the right file?".into()
            );
        }

        let form =
            ["Bunge's angles", "Kocks's angles", "Roe's or Matthies's angles", "Rodrigues vectors"]
                [layout.form as usize];
        let weights = match (&grid, layout.weight) {
            (Some(_), _) => "the densities of an ODF on a grid",
            (_, Some(_)) => "weights",
            _ => "equal weights",
        };
        let images = if mirrors.is_empty() {
            ""
        } else {
            ", and with the images that the sample's symmetry gives"
        };
        notes.insert(
            0,
            Note::Remark(format!(
                "the texture is read as {} rows of {form}, with {weights}{images}",
                rows.len()
            )),
        );
        let is_a_star =
            header.contains("x||a*") || (header.contains("mtex") && !header.contains("x||a"));
        let hexagonal_x = conventions.hexagonal_x.unwrap_or(if is_a_star {
            HexagonalX::AStar
        } else {
            HexagonalX::A
        });
        Ok(Self { entries, hexagonal_x, notes })
    }
}
