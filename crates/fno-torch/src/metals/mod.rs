//! One network for many metals. It sees a sample without what physics already knows: the units, the size of the
//! stress, the mean rotation and the mean pressure.
//!
//! ```text
//! P = guessed stress * R T + pressure * F^-T
//! ```
//!
//! `T` is the network's field. `R` and `F` are means, so P is divergence-free if `T` is.

mod flow;
mod kinematics;

use field_math::field::{INPUTS, ORIENTATION, Quantity};
use field_math::load_path::{LoadPath, size};
use field_math::phase::{Lattice, Phase};
use field_math::words::Choice;
use field_math::{
    IDENTITY, Matrix, Microstructure, Sample, TensorField, inverse, moved, product, transpose,
};
use serde::{Deserialize, Serialize};
use spectral_solver::learning::metal::Metal;
use stress_fields::data_file::{DataReader, Header};
use stress_fields::load_family::LoadFamily;

use self::flow::Flow;
pub use self::kinematics::on_the_way;
use self::kinematics::{Kinematics, LARGEST_LOAD, scaled, trace};
use crate::data::{Frames, Input, Inputs, Mask, Orientations, Problem, free_name};
use crate::error::require;
use crate::{Error, Result};

/// A pressure bends P as the cells turn and stretch, in proportion to both. On free sides it is part of the load.
const PRESSURES: [&str; 2] =
    ["asinh(10 strain pressure / stress)", "the triaxiality with free sides"];
/// What is left of a mean stress that was solved to be 0, as a share of the stress.
const ROUNDED_STRESS: f64 = 1e-2;

/// The metals that a model is for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Metals {
    pub lattice: Lattice,
}

/// What was taken out of a sample.
pub struct Scaling {
    pub f_mean: Matrix,
    rotation: Matrix,
    stress: f64,
    /// Negative under compression.
    pressure: f64,
    prescribed: Mask,
}

/// Whether the samples follow a steady L, and not a steady rate of F. Those without a load count as such.
pub fn is_logarithmic(header: &Header) -> Result<bool> {
    let path = LoadFamily::of(header).and_then(|family| family.path());
    path.iter().try_for_each(require_proportional)?;
    Ok(path.as_ref().is_none_or(LoadPath::is_logarithmic))
}

fn require_proportional(path: &LoadPath) -> Result<()> {
    path.steady_rate().map(drop).map_err(|fault| outside("load", fault))
}

fn outside(setting: &'static str, fault: impl std::fmt::Display) -> Error {
    Error::invalid(
        setting,
        format!("{fault}, which lies outside the model's family; use solve-cell"),
    )
}

impl Metals {
    /// Those of a file whose simulations each draw the constants of such a metal, under a proportional load.
    pub fn of(data: &DataReader) -> Result<Option<Self>> {
        let (first, header) = (data.sample(0)?, data.header());
        let cell = &first.microstructure;
        let mut inputs = cell.inputs().peekable();
        let is_drawn = inputs.peek().is_some() && inputs.all(|(_, values)| values.len() == 1);
        let lattice = cell.phases.first().map(|phase| phase.lattice);
        let is_alike = |phase: &Phase| Metal::of(phase).ok().map(|metal| metal.lattice) == lattice;
        let suits = is_drawn
            && first.time.is_some()
            && cell.phases.iter().all(is_alike)
            && Metal::of_voxel(cell).is_ok()
            && LoadFamily::of(header).is_some()
            && is_logarithmic(header).is_ok();
        Ok(lattice.filter(|_| suits).map(|lattice| Self { lattice }))
    }

    pub fn inputs(self, orientations: Orientations) -> Inputs {
        let names = flow::NUMBERS.iter().chain(&PRESSURES).map(|&name| name.to_owned()).collect();
        let oriented = match orientations {
            Orientations::Moments => Input::Orientation { moment: crate::data::Moment::Cube },
            Orientations::Frames => {
                Input::Frames(Frames { lattices: true, fixed_moduli: false, mixed: false })
            }
        };
        Inputs(vec![Input::Uniform { names }, oriented, Input::Free])
    }

    /// The problem as the network sees it, with no stress yet, and the way back.
    pub fn reduce(self, problem: &Problem, is_logarithmic: bool) -> Result<(Sample, Scaling)> {
        let metal = Metal::of_voxel(problem.cell).map_err(|fault| outside("materials", fault))?;
        if metal.lattice != self.lattice {
            let [given, own] = [metal.lattice, self.lattice].map(|lattice| lattice.name());
            let problem = format!(
                "its lattice is {given}, and the model is for {own}; use a model for {given}"
            );
            return Err(Error::invalid("materials", problem));
        }
        let Problem { f_mean, prescribed, p_mean, .. } = *problem;
        let time = problem.time.filter(|&time| time > 0.0);
        let time = time.ok_or_else(|| {
            Error::invalid("load", "the flow depends on the time; give a load.yaml")
        })?;
        if size(&moved(&f_mean, -1.0, &IDENTITY)) > LARGEST_LOAD {
            return Err(outside("load", format!("F - I is larger than {LARGEST_LOAD}")));
        }
        // The strain on the free sides and the stress depend on each other, but weakly.
        let guess = |softness: f64| {
            let kinematics = Kinematics::new(&f_mean, &prescribed, time, is_logarithmic, softness);
            (Flow::new(&metal, kinematics.strain, kinematics.rate), kinematics)
        };
        let (flow, kinematics) = guess(guess(guess(0.0).0.softness).0.softness);
        if size(&p_mean) > ROUNDED_STRESS * flow.stress {
            return Err(outside("load", "it prescribes a stress other than 0"));
        }
        let Kinematics { f, rotation, strain, direction, volume, .. } = kinematics;
        let free: Vec<usize> = (0..3).filter(|&i| !prescribed[i][i]).collect();
        let triaxiality =
            -free.iter().map(|&i| direction[i][i]).sum::<f64>() / free.len().max(1) as f64;
        let squared_stretch = volume.powf(2.0 / 3.0);
        let pressure = match free.len() {
            0 => 1.5 * flow.bulk * (squared_stretch - 1.0) * squared_stretch,
            _ => triaxiality * flow.stress,
        };
        let pressures = [(10.0 * strain * pressure / flow.stress).asinh(), triaxiality];
        require(
            flow.numbers.iter().chain(&pressures).all(|number| number.is_finite()),
            "materials",
            "its constants are too far from any metal's; use solve-cell",
        )?;

        let orientations = problem.cell.field(&ORIENTATION.name).unwrap_or_default();
        let (phase, cells) = (Phase::new("metal", self.lattice), orientations.len() / 4);
        let mut cell = Microstructure::crystals(&[phase], vec![0.0; cells], orientations.into());
        let mut insert = |name: &str, value: f64| {
            cell.insert(Quantity::input(name, true, "1").with(vec![value]))
        };
        for (name, value) in
            flow::NUMBERS.iter().chain(&PRESSURES).zip(flow.numbers.into_iter().chain(pressures))
        {
            insert(name, value);
        }
        (0..9).for_each(|n| {
            insert(&free_name(n)[INPUTS.len()..], f64::from(!prescribed[n / 3][n % 3]))
        });
        let reduced =
            Sample::new(cell, moved(&IDENTITY, 1.0, &direction), TensorField::zero(cells));
        Ok((reduced, Scaling { f_mean: f, rotation, stress: flow.stress, pressure, prescribed }))
    }

    /// A solved sample as the network is to learn it.
    pub fn lesson(self, sample: &Sample, is_logarithmic: bool) -> Result<Sample> {
        let (mut reduced, scaling) = self.reduce(&sample.into(), is_logarithmic)?;
        let back = scaled(&transpose(&scaling.rotation), scaling.stress.recip());
        let pressure = scaling.pressure_part(&sample.first_piola.mean());
        reduced.first_piola =
            mapped(&sample.first_piola, &back, &scaled(&product(&back, &pressure), -1.0));
        Ok(reduced)
    }
}

impl Scaling {
    /// The part of a mean P that is a pressure.
    fn pressure_part(&self, mean: &Matrix) -> Matrix {
        scaled(
            &transpose(&inverse(&self.f_mean)),
            trace(&product(mean, &transpose(&self.f_mean))) / 3.0,
        )
    }

    /// P from the network's field. Its mean is exactly 0 in the free components.
    pub fn restore(&self, field: &TensorField) -> TensorField {
        let (turn, unit) = (scaled(&self.rotation, self.stress), transpose(&inverse(&self.f_mean)));
        let own = product(&turn, &field.mean());
        let deviator = moved(&own, -1.0, &self.pressure_part(&own));
        let on_free_sides = |tensor: &Matrix| -> f64 {
            (0..3).filter(|&i| !self.prescribed[i][i]).map(|i| tensor[i][i]).sum()
        };
        let is_confined = (0..3).all(|i| self.prescribed[i][i]);
        let pressure = if is_confined {
            self.pressure
        } else {
            -on_free_sides(&deviator) / on_free_sides(&unit)
        };
        let mean = moved(&deviator, pressure, &unit);
        let shift = |i: usize, j: usize| f64::from(self.prescribed[i][j]) * mean[i][j] - own[i][j];
        mapped(field, &turn, &[0, 1, 2].map(|i| [0, 1, 2].map(|j| shift(i, j))))
    }
}

/// `left P + shift` in every cell.
fn mapped(field: &TensorField, left: &Matrix, shift: &Matrix) -> TensorField {
    let mut image = TensorField::zero(field.cells());
    for (i, j) in (0..9).map(|n| (n / 3, n % 3)) {
        let mut values = vec![shift[i][j]; field.cells()];
        for (k, given) in (0..3).filter_map(|k| Some((k, field.component(k, j)?))) {
            values.iter_mut().zip(given).for_each(|(value, given)| *value += left[i][k] * given);
        }
        image.set(i, j, values);
    }
    image
}
