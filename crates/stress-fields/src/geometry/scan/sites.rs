//! The grid that a scan's points lie on, and which of its sites they leave empty.

use field_math::Diagnosis;

use super::Point;
use crate::Grid;
use crate::geometry::{Admit, admitted};

const IRREGULAR: &str =
    "its points do not lie on a square or hexagonal grid; export the whole map again";

/// The grid that a header states.
pub struct Raster {
    pub shape: [usize; 3],
    /// 0 where it is not stated.
    pub step: [f64; 3],
    /// Whether the format's writers are known to drop whole rows and leave the header as it was.
    pub may_be_stale: bool,
}

impl Raster {
    pub fn points(&self) -> usize {
        self.shape.iter().product()
    }

    /// That of a point, if they are all there and x runs fastest.
    pub fn place(&self, number: usize) -> [f64; 3] {
        let [n1, n2, _] = self.shape;
        let index = [number % n1, number / n1 % n2, number / (n1 * n2)];
        [0, 1, 2].map(|axis| index[axis] as f64 * self.step[axis])
    }

    /// The exact places, if the points are all there, and printed with too few digits to tell them apart.
    fn restored(&self, points: &[Point]) -> Option<Vec<[f64; 3]>> {
        let (first, last) = (points[0].place, points[points.len() - 1].place);
        let is_coarse = |axis: usize| rounding(last[axis]) > 0.1 * self.step[axis];
        if points.len() != self.points() || !(0..3).any(|a| self.shape[a] > 1 && is_coarse(a)) {
            return None;
        }
        let exact = |(number, point): (usize, &Point)| {
            let place = [0, 1, 2].map(|axis| first[axis] + self.place(number)[axis]);
            let slack = |a: usize| 0.25 * self.step[a] + rounding(first[a]) + rounding(place[a]);
            (0..3).all(|a| (place[a] - point.place[a]).abs() <= slack(a)).then_some(place)
        };
        points.iter().enumerate().map(exact).collect()
    }
}

/// How far a number may be off that has the five digits which Oxford's software prints.
fn rounding(value: f64) -> f64 {
    0.5 * 10_f64.powf(value.abs().log10().floor() - 4.0)
}

/// The evenly spaced places along one axis.
#[derive(Clone, Copy)]
struct Ruler {
    first: f64,
    step: f64,
    count: usize,
}

impl Ruler {
    /// Whole lines of points may be absent. `stated` is the header's step.
    fn through(places: impl Iterator<Item = f64>, stated: f64) -> Option<Self> {
        let mut places: Vec<f64> = places.collect();
        places.sort_unstable_by(f64::total_cmp);
        places.dedup();
        let (first, length) = (places[0], places[places.len() - 1] - places[0]);
        if length == 0.0 {
            return Some(Self { first, step: 0.0, count: 1 });
        }
        let mut gaps: Vec<f64> = places.windows(2).map(|pair| pair[1] - pair[0]).collect();
        gaps.sort_unstable_by(f64::total_cmp);
        // Far smaller gaps than the widest are only the rounding of printed numbers.
        let wide = gaps.iter().filter(|&&gap| gap > 0.2 * gaps[gaps.len() - 1]).count();
        let guesses = [stated, stated / 2.0, length / wide as f64, gaps[gaps.len() / 2]];
        guesses.into_iter().find_map(|guess| {
            let steps = Some((length / guess).round()).filter(|n| (1.0..1e9).contains(n))?;
            let ruler = Self { first, step: length / steps, count: steps as usize + 1 };
            let indices: Vec<usize> =
                places.iter().map(|&place| ruler.index(place)).collect::<Option<_>>()?;
            let advances = |by: fn(usize) -> bool| {
                indices.windows(2).filter(|pair| by(pair[1] - pair[0])).count()
            };
            // A step that is too short fits as well, but leaves most lines empty.
            (advances(|by| by == 1) >= advances(|by| by > 1)).then_some(ruler)
        })
    }

    fn index(&self, place: f64) -> Option<usize> {
        if self.step == 0.0 {
            return Some(0);
        }
        let steps = (place - self.first) / self.step;
        let slack = (0.25 + rounding(place) / self.step).min(0.45);
        ((steps - steps.round()).abs() < slack).then_some(steps.round() as usize)
    }

    /// The same marks from 0 on, and `count` of them, if those include all of its own.
    fn widened(self, count: usize) -> Self {
        let from_zero = Self { first: 0.0, count, ..self };
        let before = from_zero.index(self.first).filter(|_| self.first >= 0.0 && self.step > 0.0);
        if before.is_some_and(|before| before + self.count <= count) { from_zero } else { self }
    }
}

pub struct Sites {
    pub grid: Grid,
    pub origin: [f64; 3],
    pub is_hexagonal: bool,
    /// Of each point's cell; on a hexagonal grid, of the first of its two.
    pub indices: Vec<[usize; 3]>,
    /// The sites without a point.
    pub absent: usize,
    pub warning: Option<String>,
}

/// The sites without a point, in the order in which a scan visits them.
#[derive(Default)]
struct Gaps {
    all: usize,
    /// The longest run of them before the last point, and the run after it.
    longest: usize,
    at_end: usize,
}

impl Sites {
    pub fn of(points: &[Point], raster: Option<&Raster>, admit: Admit) -> Result<Self, Diagnosis> {
        let places = raster
            .and_then(|raster| raster.restored(points))
            .unwrap_or_else(|| points.iter().map(|point| point.place).collect());
        let ruler = |axis: usize| {
            let stated = raster.map_or(0.0, |raster| raster.step[axis]);
            Ruler::through(places.iter().map(|place| place[axis]), stated).ok_or(IRREGULAR)
        };
        let rulers = [ruler(0)?, ruler(1)?, ruler(2)?];
        let (mut sites, mut gaps) = Self::on(&places, rulers, admit)?;
        let mut lines = rulers.map(|ruler| ruler.count);
        // A file that leaves unindexed points out may have lost whole lines at its edges.
        if let Some(raster) = raster.filter(|_| gaps.longest > 0 && !sites.is_hexagonal) {
            let wider = [0, 1, 2].map(|axis| rulers[axis].widened(raster.shape[axis]));
            ((sites, gaps), lines) = (Self::on(&places, wider, admit)?, wider.map(|r| r.count));
        }
        if sites.is_hexagonal {
            lines[0] = lines[0].div_ceil(2);
        }

        let found = points.len();
        let cut_off = || match raster {
            Some(raster) => format!(
                "its header promises {} points but it holds {found}; export or copy the file again",
                raster.points()
            ),
            None => "it ends within a row of points; export or copy the file again".into(),
        };
        let is_like_other_gaps = gaps.longest > 0 && gaps.at_end <= 2 * gaps.longest + 1;
        if gaps.at_end > 0 && !(is_like_other_gaps && gaps.at_end < lines[0].max(gaps.longest)) {
            return Err(cut_off().into());
        }
        sites.warning = match raster.filter(|raster| raster.shape != lines) {
            Some(Raster { shape, may_be_stale: false, .. })
                if shape[0] == lines[0] && shape[1] * shape[2] > lines[1] * lines[2] =>
            {
                return Err(cut_off().into());
            }
            Some(Raster { shape, .. }) => Some(format!(
                "its header promises {} x {} points, but the coordinates span {} x {}, and they count; \
                 check that the file is whole",
                shape[0], shape[1], lines[0], lines[1]
            )),
            None => (gaps.at_end > 0).then(|| {
                format!(
                    "its last {} sites have no point, and count as unindexed; check that the file is whole",
                    gaps.at_end
                )
            }),
        };
        Ok(sites)
    }

    fn on(
        places: &[[f64; 3]],
        rulers: [Ruler; 3],
        admit: Admit,
    ) -> Result<(Self, Gaps), Diagnosis> {
        let index = |place: &[f64; 3]| {
            let [i, j, k] = [0, 1, 2].map(|axis| rulers[axis].index(place[axis]));
            Some([i?, j?, k?])
        };
        let indices: Vec<[usize; 3]> =
            places.iter().map(index).collect::<Option<_>>().ok_or(IRREGULAR)?;
        let parity = |[i, j, _]: &[usize; 3]| (i + j) % 2;
        let is_hexagonal = indices.iter().all(|index| parity(index) == parity(&indices[0]));
        let counts = rulers.map(|ruler| ruler.count);
        let mut shape = counts;
        shape[0] = shape[0].next_multiple_of(1 + usize::from(is_hexagonal));
        let grid = admitted(shape, rulers.map(|ruler| ruler.step), admit)?;
        if grid.cells() > 4 * (1 + usize::from(is_hexagonal)) * places.len() {
            return Err(IRREGULAR.into());
        }

        let mut is_taken = vec![false; grid.cells()];
        for (place, &index) in places.iter().zip(&indices) {
            if std::mem::replace(&mut is_taken[grid.offset(index)], true) {
                return Err(format!(
                    "two of its points lie at {:?}; export the map again",
                    &place[..2]
                )
                .into());
            }
        }
        let (mut gaps, [n1, n2, n3]) = (Gaps::default(), counts);
        let visited = (0..n1 * n2 * n3).map(|n| [n % n1, n / n1 % n2, n / (n1 * n2)]);
        for site in visited.filter(|site| !is_hexagonal || parity(site) == parity(&indices[0])) {
            if is_taken[grid.offset(site)] {
                (gaps.longest, gaps.at_end) = (gaps.longest.max(gaps.at_end), 0);
            } else {
                (gaps.all, gaps.at_end) = (gaps.all + 1, gaps.at_end + 1);
            }
        }
        let half_point =
            |axis: usize| rulers[axis].step * if is_hexagonal && axis == 0 { 1.0 } else { 0.5 };
        let origin = [0, 1, 2].map(|axis| rulers[axis].first - half_point(axis));
        Ok((Self { grid, origin, is_hexagonal, indices, absent: gaps.all, warning: None }, gaps))
    }
}
