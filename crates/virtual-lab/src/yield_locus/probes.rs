//! The loads that find points of equal plastic work.

use std::f64::consts::TAU;

use field_math::derived::cauchy_stress;
use field_math::load_path::{Means, Record};
use field_math::{Cancel, Matrix};
use spectral_solver::Result;

use crate::invalid;
use crate::specimen::{Specimen, plane_load, turn};

/// `INCREMENTS` lead to yield in tension along x1. Another load may take `PATIENCE` times as many.
const INCREMENTS: usize = 10;
const PATIENCE: usize = 10;
/// The number of ratios of strain that go round the locus.
pub const AROUND: usize = 16;
/// Beyond this, r says nothing but that the thinning is within the solver's error.
pub const GREATEST_R: f64 = 50.0;

#[derive(Clone, Copy)]
pub enum Probe {
    /// Uniaxial stress at this angle to x1, in degrees. The sense is 1 in tension, and -1 in compression.
    Uniaxial {
        angle: f64,
        sense: f64,
    },
    /// With the rates of F11 and F22 in the ratio of this angle's cosine and sine.
    Biaxial(f64),
    Shear,
}

impl Probe {
    pub fn around(step: usize) -> Self {
        // Equal steps in the deviatoric plane, from equal stretches on.
        let (sin, cos) = (TAU * step as f64 / AROUND as f64).sin_cos();
        Self::Biaxial((cos / 3_f64.sqrt() + sin).atan2(cos / 3_f64.sqrt() - sin))
    }
}

/// The state at yield, in the load's frame.
#[derive(Clone, Copy)]
pub struct YieldPoint {
    pub angle: f64,
    /// The components 11, 22 and 12 of Cauchy's stress.
    pub stress: [f64; 3],
    /// The diagonal of the plastic strain.
    pub plastic_strain: [f64; 3],
    work: f64,
    time: f64,
}

impl YieldPoint {
    fn of(record: &Record, angle: f64) -> Self {
        let [Means { f, p }, Means { f: plastic, .. }] =
            [record.means, Means { f: record.plastic.strain_tensor(), p: Matrix::default() }]
                .map(|own| own.turned(&turn(angle)));
        let stress = cauchy_stress(&p, &f);
        Self {
            angle,
            stress: [stress[0][0], stress[1][1], stress[0][1]],
            plastic_strain: [0, 1, 2].map(|i| plastic[i][i]),
            work: record.plastic.work,
            time: record.increment.time,
        }
    }

    /// The plastic strain in width over that in thickness; `None` where the sheet hardly thins, and r is unbounded.
    pub fn r(&self) -> Option<f64> {
        self.ratio(1, 2)
    }

    /// The ratio of two plastic strains; `None` where the second is next to nothing.
    pub fn ratio(&self, above: usize, below: usize) -> Option<f64> {
        let ratio = self.plastic_strain[above] / self.plastic_strain[below];
        (ratio.abs() < GREATEST_R).then_some(ratio)
    }

    /// The stress in the grid's frame.
    pub fn grid_stress(&self) -> [f64; 3] {
        let ([a, b, c], (sin, cos)) = (self.stress, self.angle.to_radians().sin_cos());
        [
            a * cos * cos + b * sin * sin - 2.0 * c * sin * cos,
            a * sin * sin + b * cos * cos + 2.0 * c * sin * cos,
            (a - b) * sin * cos + c * (cos * cos - sin * sin),
        ]
    }
}

#[derive(Clone, Copy)]
pub struct Prober<'a> {
    pub specimen: &'a Specimen,
    pub cancel: &'a Cancel,
    /// Von Mises's equivalent strain rate.
    pub rate: f64,
    /// The duration of one increment.
    pub duration: f64,
    /// The plastic work at yield, in J/m^3.
    pub work: f64,
}

impl<'a> Prober<'a> {
    /// Yield is at the plastic work of tension along x1 at a plastic strain of `offset`.
    pub fn new(specimen: &'a Specimen, offset: f64, rate: f64, cancel: &'a Cancel) -> Result<Self> {
        const GROWTH: f64 = 1.5;
        const COUNT: usize = 24;
        let (along, mut prober) = (
            Probe::Uniaxial { angle: 0.0, sense: 1.0 },
            Self { specimen, cancel, rate, duration: 0.0, work: 0.0 },
        );
        let is_there = |point: &YieldPoint| point.plastic_strain[0] / offset;
        // Growing increments find how long it takes, and then even ones find the point.
        let rough = prober.reach(
            along,
            (
                (offset / 4.0 * GROWTH.powi(COUNT as i32)).min(0.3 + 3.0 * offset) / rate,
                COUNT,
                GROWTH,
            ),
            is_there,
        )?;
        prober.duration = rough.time / INCREMENTS as f64;
        prober.work = prober.reach(along, prober.times(), is_there)?.work;
        Ok(prober)
    }

    fn times(&self) -> (f64, usize, f64) {
        let count = INCREMENTS * PATIENCE;
        (
            (self.duration * count as f64).min(0.9 / self.rate),
            count.min((0.9 / self.rate / self.duration) as usize).max(1),
            1.0,
        )
    }

    /// The point at which `share` passes 1.
    fn reach(
        &self,
        probe: Probe,
        times: (f64, usize, f64),
        share: impl Fn(&YieldPoint) -> f64,
    ) -> Result<YieldPoint> {
        let (rates, angle) = match probe {
            Probe::Uniaxial { angle, sense } => ([Some(sense), None, None], angle),
            Probe::Shear => ([None, None, Some(3_f64.sqrt())], 0.0),
            Probe::Biaxial(angle) => {
                let (b, a) = angle.sin_cos();
                let size = 2.0 * ((a * a + a * b + b * b) / 3.0).sqrt();
                ([Some(a / size), Some(b / size), None], 0.0)
            }
        };
        let load = plane_load(rates.map(|own| own.map(|own| own * self.rate)), angle, times);
        let course = self
            .specimen
            .course(&load, self.cancel, |record| share(&YieldPoint::of(record, angle)) >= 1.0)?
            .records;
        let at = |back: usize| {
            course.len().checked_sub(back).map(|at| YieldPoint::of(&course[at], angle))
        };
        let after = at(1).filter(|last| share(last) >= 1.0).ok_or_else(|| invalid("`materials`", "the cell does not yield under one of the loads; check its resistances, or lower `offset`"))?;
        let before = at(2).unwrap_or(YieldPoint {
            angle,
            stress: [0.0; 3],
            plastic_strain: [0.0; 3],
            work: 0.0,
            time: 0.0,
        });
        let part = (1.0 - share(&before)) / (share(&after) - share(&before));
        let mix = |a: f64, b: f64| a + part * (b - a);
        Ok(YieldPoint {
            angle,
            stress: [0, 1, 2].map(|n| mix(before.stress[n], after.stress[n])),
            plastic_strain: [0, 1, 2]
                .map(|n| mix(before.plastic_strain[n], after.plastic_strain[n])),
            work: mix(before.work, after.work),
            time: mix(before.time, after.time),
        })
    }

    pub fn point(&self, probe: Probe) -> Result<YieldPoint> {
        self.reach(probe, self.times(), |point| point.work / self.work)
    }

    /// The point of equal stresses along x1 and x2, by false position between the points `around` the locus that
    /// enclose it.
    pub fn biaxial(&self, around: &[YieldPoint]) -> Result<YieldPoint> {
        let miss = |point: &YieldPoint| {
            (point.stress[1] - point.stress[0]) / (point.stress[0] + point.stress[1]).abs()
        };
        let angle =
            |step: usize| if let Probe::Biaxial(angle) = Probe::around(step) { angle } else { 0.0 };
        let steps = (AROUND - 3..AROUND + 3).map(|step| [step % AROUND, (step + 1) % AROUND]);
        let enclosing = steps
            .clone()
            .find(|[low, high]| miss(&around[*low]) <= 0.0 && miss(&around[*high]) > 0.0);
        let mut ends = enclosing.unwrap_or([AROUND - 3, 3]).map(|step| (angle(step), around[step]));
        for _ in 0..8 {
            if let Some((_, point)) = ends.iter().find(|(_, point)| miss(point).abs() < 1e-3) {
                return Ok(*point);
            }
            let [(low, below), (high, above)] = ends.map(|(angle, point)| (angle, miss(&point)));
            let angle = low + (high - low) * below / (below - above);
            let point = self.point(Probe::Biaxial(angle))?;
            ends[usize::from(miss(&point) > 0.0)] = (angle, point);
        }
        Ok(ends[usize::from(miss(&ends[1].1).abs() < miss(&ends[0].1).abs())].1)
    }
}
