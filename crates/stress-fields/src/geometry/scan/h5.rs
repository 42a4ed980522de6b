//! The HDF5 files of Oxford (`.h5oina`), EDAX (`.h5`, `.oh5`) and Bruker. Each has a group for each
//! scan, with `EBSD/Header` and `EBSD/Data` in it, and its own names below those.

use std::collections::BTreeMap;

use field_math::Diagnosis;
use field_math::phase::System;
use field_math::words::{excerpt, listed};
use hdf5::Group;

use super::sites::Raster;
use super::{Point, Scan, admit_points, edax, oxford};
use crate::data_file::hdf5_support::{read_array, read_strings};
use crate::geometry::conventions::{AngleUnit, Conventions, HexagonalX, SampleFrame, Sense};
use crate::geometry::texture::{FormatConventions, NamedPhase};
use crate::geometry::{Admit, Geometry, admitted};
use crate::text::trim;

/// Where AZtecCrystal leaves a map that it has cleaned.
const PROCESSED: &str = "Data Processing";
/// EDAX gives this position to the sites that it has not scanned.
const NO_PLACE: f64 = -1_111_111.0;

/// The groups of the file that are scans.
pub fn scans(file: &hdf5::File) -> Vec<Group> {
    let mut groups = file.groups().unwrap_or_default();
    groups.retain(|group| group.group("EBSD/Data").is_ok());
    groups
}

/// `chosen` names one among several scans.
pub fn read(
    scans: &[Group],
    chosen: Option<&str>,
    conventions: &Conventions,
    admit: Admit,
) -> Result<Geometry, Diagnosis> {
    let name = |scan: &Group| scan.name().trim_start_matches('/').to_owned();
    let wants_processed = chosen == Some(PROCESSED);
    let scan = match (scans, chosen.filter(|_| !wants_processed)) {
        ([only], None) => Some(only),
        (_, chosen) => scans.iter().find(|scan| Some(name(scan).as_str()) == chosen),
    };
    let scan = Reader(scan.ok_or_else(|| {
        format!("it holds the scans {}; name one with `array`", listed(scans.iter().map(name)))
    })?);
    let found = if scan.has("EBSD/Data/Euler") {
        scan.oxford(wants_processed, conventions, admit)
    } else if scan.has("EBSD/Data/Phi1") {
        scan.edax(admit)
    } else if scan.has("EBSD/Data/PHI") {
        scan.bruker(admit)
    } else {
        Err("its scan has no Euler angles as Oxford, EDAX or Bruker store them; if it is indexed, export it as \
             .ang or .ctf, in Python with orix.io.save('scan.ang', crystal_map)"
            .into())
    };
    let (mut found, mut conventions) = (found?, conventions.clone());
    match scan.stated_frame().filter(|_| conventions.sample_frame.is_none()) {
        Some(Ok(frame)) => conventions.sample_frame = Some(frame),
        Some(Err(warning)) => found.warnings.push(warning.into()),
        None => {}
    }
    found.geometry(&conventions, admit)
}

struct Reader<'a>(&'a Group);

impl Reader<'_> {
    fn has(&self, name: &str) -> bool {
        self.0.dataset(name).is_ok()
    }

    /// An array of exactly this length, which the caller has admitted.
    fn numbers(&self, name: &str, length: usize) -> Result<Vec<f64>, Diagnosis> {
        let wrong =
            |problem: Diagnosis| format!("its {} {problem}; export it again", excerpt(name));
        let array = self.0.dataset(name).map_err(|_| wrong("is missing".into()))?;
        if array.size() != length {
            return Err(wrong(format!("has {} numbers, not {length}", array.size()).into()).into());
        }
        read_array(&array)
    }

    /// The frame that the header states, or a doubt about one that we do not know.
    fn stated_frame(&self) -> Option<Result<SampleFrame, Diagnosis>> {
        let id = |group: &str| self.number(&format!("EBSD/Header/{group}/ID")).ok();
        let (id, name) = match (id("Coordinate System"), id("Coordinate Systems")) {
            (Some(edax), _) => (edax, format!("edax-{edax}")),
            // Bruker's usual setting is a half turn about y.
            (_, Some(bruker)) => (bruker, if bruker == 5.0 { "edax-4" } else { "" }.into()),
            _ => return None,
        };
        let stated = |frame| SampleFrame {
            name: format!("{name}, by the file's coordinate system {id} (`sample_frame`)"),
            ..frame
        };
        Some(name.parse().map(stated).map_err(|_| {
            format!("its coordinate system {id} is unknown, and is not applied; say what it is with `sample_frame`").into()
        }))
    }

    fn number(&self, name: &str) -> Result<f64, Diagnosis> {
        Ok(self.numbers(name, 1)?[0])
    }

    fn text(&self, name: &str) -> Option<String> {
        let array = self.0.dataset(name).ok().filter(|array| array.size() == 1)?;
        Some(trim(&read_strings(&array).ok()??.pop()?).into())
    }

    /// From the header's names for the columns, the rows and the two steps.
    fn raster(&self, keys: [&str; 4], admit: Admit) -> Result<Raster, Diagnosis> {
        let [n1, n2, x, y] = keys.map(|key| self.number(&format!("EBSD/Header/{key}")));
        let step = [x?.abs(), y?.abs(), 0.0];
        let shape = admitted([n1? as usize, n2? as usize, 1], step, admit)?.shape();
        let raster = Raster { shape, step, may_be_stale: false };
        admit_points(raster.points(), admit).map(|()| raster)
    }

    /// The groups below `list` are named by the numbers of the phases.
    fn phases(
        &self,
        list: &str,
        describe: impl Fn(&Reader) -> NamedPhase,
    ) -> BTreeMap<i64, NamedPhase> {
        let groups = self.0.group(list).and_then(|list| list.groups()).unwrap_or_default();
        let phase = |group: &Group| {
            Some((group.name().rsplit('/').next()?.parse().ok()?, describe(&Reader(group))))
        };
        groups.iter().filter_map(phase).collect()
    }

    /// Whether any of these arrays that are there is positive, for each point.
    fn signal(&self, names: [&str; 2], count: usize) -> Vec<bool> {
        let measures = names.map(|name| self.numbers(&format!("EBSD/Data/{name}"), count));
        (0..count).map(|at| measures.iter().flatten().any(|values| values[at] > 0.0)).collect()
    }

    fn angles(&self, names: [&str; 3], count: usize) -> Result<Vec<[f64; 3]>, Diagnosis> {
        let [a, b, c] = names.map(|name| self.numbers(&format!("EBSD/Data/{name}"), count));
        Ok(a?.into_iter().zip(b?).zip(c?).map(|((a, b), c)| [a, b, c]).collect())
    }

    fn oxford(
        &self,
        wants_processed: bool,
        conventions: &Conventions,
        admit: Admit,
    ) -> Result<Scan, Diagnosis> {
        let raster = self.raster(["X Cells", "Y Cells", "X Step", "Y Step"], admit)?;
        let (count, key) = (raster.points(), "Specimen Orientation Euler");
        if let Ok(&[a, b, c]) = self.numbers(&format!("EBSD/Header/{key}"), 3).as_deref() {
            oxford::check_surface(key, [a, b, c].map(f64::to_degrees), conventions)?;
        }
        let source = if wants_processed { PROCESSED } else { "EBSD" };
        let euler = self.numbers(&format!("{source}/Data/Euler"), 3 * count)?;
        let phase = self.numbers(&format!("{source}/Data/Phase"), count)?;
        let signal = self.signal(["Bands", "Mean Angular Deviation"], count);
        let point = |at: usize| Point {
            place: raster.place(at),
            euler: [0, 1, 2].map(|n| euler[3 * at + n]),
            phase: (phase[at] > 0.0).then_some(phase[at] as i64),
            has_signal: signal[at],
        };
        let points = (0..count).map(point).collect();
        let describe = |phase: &Reader| {
            oxford::phase(phase.text("Phase Name").as_deref(), phase.number("Laue Group").ok())
        };
        let mut phases = self.phases("EBSD/Header/Phases", describe);
        phases.extend(self.phases(&format!("{source}/Header/Phases"), describe));

        let mut warnings = Vec::new();
        if !wants_processed && self.has(&format!("{PROCESSED}/Data/Euler")) {
            warnings.push(format!(
                "the map is taken as it was measured; for the cleaned one, pass `array` '{PROCESSED}'"
            ));
        }
        let turn = self.number("EBSD/Header/Scanning Rotation Angle").unwrap_or(0.0);
        if turn.abs() > 1e-4 && conventions.sample_frame.is_none() {
            warnings.push(format!(
                "its Scanning Rotation Angle is {:.1} degrees, which is not applied; see `sample_frame`",
                turn.to_degrees()
            ));
        }
        let of_format = oxford::of_format(AngleUnit::Radians);
        Ok(Scan { points, phases, raster: Some(raster), of_format, warnings })
    }

    fn edax(&self, admit: Admit) -> Result<Scan, Diagnosis> {
        let count = self.0.dataset("EBSD/Data/Phi1").map_or(0, |array| array.size());
        admit_points(count, admit)?;
        let (euler, signal) =
            (self.angles(["Phi1", "Phi", "Phi2"], count)?, self.signal(["IQ", "CI"], count));
        let data = |name: &str| self.numbers(&format!("EBSD/Data/{name}"), count);
        let (x, y, phase) = (data("X Position")?, data("Y Position")?, data("Phase")?);
        let confidence = data("CI").unwrap_or_else(|_| vec![0.0; count]);
        let point = |at: usize| {
            let (place, has_signal) = ([x[at], y[at], 0.0], signal[at]);
            let phase = (phase[at] >= 0.0).then_some(phase[at] as i64);
            (Point { place, euler: euler[at], phase, has_signal }, confidence[at])
        };
        let is_scanned = |&at: &usize| x[at] != NO_PLACE && (x[at] + y[at]).is_finite();
        let phases = self.phases("EBSD/Header/Phase", |phase| NamedPhase {
            name: phase.text("MaterialName"),
            system: ["Symmetry", "LGsymID"]
                .iter()
                .find_map(|key| edax::system(&phase.number(key).ok()?.to_string())),
        });
        let raster = self.raster(["nColumns", "nRows", "Step X", "Step Y"], admit).ok();
        let raster = raster.map(|raster| Raster { may_be_stale: true, ..raster });
        Ok(edax::scan((0..count).filter(is_scanned).map(point).collect(), phases, raster))
    }

    fn bruker(&self, admit: Admit) -> Result<Scan, Diagnosis> {
        let count = self.0.dataset("EBSD/Data/PHI").map_or(0, |array| array.size());
        admit_points(count, admit)?;
        let raster = self.raster(["NCOLS", "NROWS", "XSTEP", "YSTEP"], admit)?;
        // The points of a region of interest come with their pixels, in any order.
        let pixels = |axis: &str| {
            let names = ["EBSD/SEM/I", "EBSD/SEM/SEM I", "SEM/I", "SEM/SEM I"];
            names.iter().find_map(|name| self.numbers(&format!("{name}{axis}"), count).ok())
        };
        let pixels = pixels("X").zip(pixels("Y"));
        if pixels.is_none() && count != raster.points() {
            return Err(format!(
                "its header promises {} points but it holds {count}; export it again",
                raster.points()
            )
            .into());
        }
        let (euler, phase) =
            (self.angles(["phi1", "PHI", "phi2"], count)?, self.numbers("EBSD/Data/Phase", count)?);
        let signal = self.signal(["NIndexedBands", "MAD"], count);
        let point = |at: usize| Point {
            place: match &pixels {
                Some((i, j)) => [i[at] * raster.step[0], j[at] * raster.step[1], 0.0],
                None => raster.place(at),
            },
            euler: euler[at],
            phase: (phase[at] > 0.0).then_some(phase[at] as i64),
            has_signal: signal[at],
        };
        let system = |space_group: f64| match space_group as u32 {
            195..=230 => Some(System::Cubic),
            168..=194 => Some(System::Hexagonal),
            75..=142 => Some(System::Tetragonal),
            _ => None,
        };
        let phases = self.phases("EBSD/Header/Phases", |phase| NamedPhase {
            name: phase.text("Name"),
            system: phase.number("IT").ok().map(system),
        });
        let of_format = FormatConventions {
            angles: Some(AngleUnit::Degrees),
            sense: Sense::Passive,
            hexagonal_x: HexagonalX::AStar,
            usual_frame: None,
        };
        let points = (0..count).map(point).collect();
        let raster = Some(raster).filter(|raster| raster.points() == count);
        Ok(Scan { points, phases, raster, of_format, warnings: Vec::new() })
    }
}
