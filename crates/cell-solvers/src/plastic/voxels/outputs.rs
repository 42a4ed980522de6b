//! The fields that can be looked at after an increment, under DAMASK's names.

use crystal_laws::{Entries, Kind, Variable, declaration_of, respelled};
use field_math::field::{ACCUMULATED_SLIP, Nature, PRESENT_ORIENTATION, Quantity, SLIP_RESISTANCE};
use field_math::phase::Phase;
use field_math::polynomial::ROOM_TEMPERATURE;
use field_math::{IDENTITY, Matrix, product, transpose};
use lane_math::algebra::{
    Tensor, determinant, dot, from_voigt, inverse, minus, plus, scaled, square, times, transposed,
    uniform,
};
use lane_math::power::Power;
use lane_math::{Block, LANES, Lanes, Real};
use pulp::Simd;

use super::{Pass, VoxelGrid};
use crate::plastic::integrator::Integrator;
use crate::plastic::integrator::material::Source;
use crate::plastic::integrator::view::Voxels;
use crate::plastic::storage::history::{F, P, SLIP};
use crate::plastic::storage::working::{GRADIENT, INVERSE_PLASTIC, SECOND_PIOLA};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Output {
    DeformationGradient,
    FirstPiola,
    ElasticPart,
    PlasticPart,
    IntermediatePart,
    SecondPiola,
    PlasticRate,
    IntermediateRate,
    Orientation,
    Temperature,
    /// The slip so far, summed over all systems.
    Slip,
    /// The resistance to slip, under whichever name a law has for it.
    Resistance,
    /// A variable of the laws, by its place among the names of all.
    OfLaw(usize),
    /// These two belong to the step under way: `H`, and `sum |M_ij Lp_ij|`.
    PresentGradient,
    Dissipation,
}

/// How the values of a field lie.
#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    ByComponent,
    ByVoxel,
}

/// The outputs that every phase has.
const COMMON: [(Output, Quantity); 10] = {
    const fn tensor(name: &'static str, unit: &'static str, description: &'static str) -> Quantity {
        Quantity::new(name, Nature::Tensor, unit, description)
    }
    [
        (Output::DeformationGradient, tensor("F", "1", "deformation gradient")),
        (Output::FirstPiola, tensor("P", "Pa", "first Piola-Kirchhoff stress")),
        (Output::ElasticPart, tensor("F_e", "1", "elastic part of F = F_e F_i F_p")),
        (Output::PlasticPart, tensor("F_p", "1", "plastic part of F = F_e F_i F_p")),
        (
            Output::IntermediatePart,
            tensor("F_i", "1", "part of F = F_e F_i F_p that is neither elastic nor plastic"),
        ),
        (
            Output::SecondPiola,
            tensor("S", "Pa", "second Piola-Kirchhoff stress, in the lattice's frame"),
        ),
        (
            Output::PlasticRate,
            tensor("L_p", "1/s", "velocity gradient of F_p, in the lattice's frame"),
        ),
        (Output::IntermediateRate, tensor("L_i", "1/s", "velocity gradient of F_i")),
        (
            Output::Orientation,
            Quantity::new(
                "O",
                Nature::Orientation,
                "1",
                "the deformed lattice, as a unit quaternion",
            ),
        ),
        (Output::Temperature, Quantity::new("T", Nature::Scalar, "K", "temperature")),
    ]
};

impl Output {
    pub fn common_names() -> impl Iterator<Item = String> {
        COMMON.into_iter().map(|(_, quantity)| quantity.name.into())
    }

    /// The output of this `name`, if it is one that every phase has.
    pub fn common(name: &str) -> Option<(Self, Quantity)> {
        COMMON.into_iter().find(|(_, quantity)| quantity.name == name)
    }

    /// The output's `values` in a voxel without plasticity, whose lattice started with the rotation `r`.
    pub(crate) fn of_elastic(self, f: &Matrix, p: &Matrix, r: &Matrix, values: &mut [f64]) {
        let elastic = || product(f, &transpose(r));
        let matrix = match self {
            Self::DeformationGradient => *f,
            Self::FirstPiola => *p,
            Self::ElasticPart => elastic(),
            Self::PlasticPart => *r,
            Self::IntermediatePart => IDENTITY,
            Self::SecondPiola => {
                product(&product(&field_math::inverse(&elastic()), p), &transpose(r))
            }
            Self::Orientation => {
                let turn = transpose(&field_math::rotation::rotation_of(&elastic()));
                return values
                    .copy_from_slice(&field_math::rotation::Orientation::from_matrix(&turn).0);
            }
            Self::Temperature => return values.fill(ROOM_TEMPERATURE),
            _ => return values.fill(0.0),
        };
        values.copy_from_slice(matrix.as_flattened());
    }
}

/// An output of one phase's law.
pub struct LawOutput {
    pub quantity: Quantity,
    pub is_whole: bool,
    /// The direction and the plane of each component, where DAMASK gives them.
    pub systems: Vec<String>,
}

/// All outputs of a phase's law.
pub fn outputs_of(phase: &Phase) -> crate::Result<Vec<LawOutput>> {
    let phase = &respelled(phase);
    let law = declaration_of(phase)?;
    let entries = Entries::new(phase, &law)?;
    let output = |variable: &Variable| {
        let systems = variable.per.map(|kind| entries.systems(kind));
        let nature = systems.map_or(Nature::Scalar, |systems| Nature::Scalars(systems.len()));
        let labelled =
            systems.filter(|_| variable.per != Some(Kind::Transformation)).into_iter().flatten();
        let systems = labelled.map(|system| system.label(phase.lattice)).collect();
        LawOutput { quantity: quantity_of(variable, nature), is_whole: variable.is_whole, systems }
    };
    Ok(law
        .state
        .iter()
        .chain(&law.derived)
        .filter(|variable| entries.count(variable) > 0)
        .map(output)
        .collect())
}

fn quantity_of(Variable { name, unit, description, .. }: &Variable, nature: Nature) -> Quantity {
    Quantity { name: name.clone(), nature, unit: (*unit).into(), description: description.clone() }
}

impl VoxelGrid {
    /// The names of the outputs that its laws have, each once.
    pub fn names_of_laws(&self) -> std::collections::BTreeSet<&str> {
        let outputs = self.materials.iter().flat_map(|material| &material.outputs);
        outputs.map(|(variable, _)| &*variable.name).collect()
    }

    /// For each material, the variable of its law that stands for an `output`.
    fn holders(&self, output: Output) -> Vec<Option<&(Variable, Source)>> {
        let names = match output {
            Output::OfLaw(number) => {
                self.names_of_laws().into_iter().skip(number).take(1).collect()
            }
            Output::Resistance => vec!["xi_sl", "xi"],
            _ => Vec::new(),
        };
        self.materials
            .iter()
            .map(|material| names.iter().find_map(|name| material.output(name)))
            .collect()
    }

    /// The output of this name, if any voxel has it. It has as many components as any does.
    pub fn output(&self, name: &str) -> Option<(Output, Quantity)> {
        let (output, quantity) = match name {
            _ if name == ACCUMULATED_SLIP.name => {
                let flows = self.materials.iter().any(|material| !material.outputs.is_empty());
                return flows.then(|| (Output::Slip, ACCUMULATED_SLIP.clone()));
            }
            _ if name == SLIP_RESISTANCE.name => (Output::Resistance, SLIP_RESISTANCE.clone()),
            _ if name == PRESENT_ORIENTATION.name => {
                return Some((Output::Orientation, PRESENT_ORIENTATION.clone()));
            }
            _ => match self.materials.iter().find_map(|material| material.output(name)) {
                Some((variable, _)) => {
                    let number = self.names_of_laws().into_iter().position(|own| own == name)?;
                    (Output::OfLaw(number), quantity_of(variable, Nature::Scalar))
                }
                None => return Output::common(name),
            },
        };
        let holders = || self.holders(output).into_iter().flatten();
        let count = holders().map(|(_, source)| source.count()).max()?;
        let is_list =
            output == Output::Resistance || holders().any(|(variable, _)| variable.per.is_some());
        Some((
            output,
            Quantity {
                nature: if is_list { Nature::Scalars(count) } else { Nature::Scalar },
                ..quantity
            },
        ))
    }

    /// Fills one slice for each component. Voxels that have fewer get 0.
    pub fn read_components(&mut self, output: Output, components: Vec<&mut [f64]>) {
        self.observe(output, components, 1);
    }

    /// Fills a field with a whole number of components.
    pub fn read(&mut self, output: Output, order: Order, field: &mut [f64]) {
        let voxels = self.layout.grid.cells();
        match order {
            Order::ByComponent => self.observe(output, field.chunks_mut(voxels).collect(), 1),
            Order::ByVoxel => {
                let width = field.len() / voxels;
                self.observe(output, vec![field], width);
            }
        }
    }

    /// Each of the `parts` has `width` components for each voxel.
    fn observe(&mut self, output: Output, mut parts: Vec<&mut [f64]>, width: usize) {
        let sources: Vec<_> =
            self.holders(output).into_iter().map(|own| Some(own?.1.clone())).collect();
        let layout = self.layout;
        self.run_each((0..layout.strips()).map(|number| {
            let length = width * layout.voxels_of(number).len();
            let parts = parts.iter_mut().filter_map(|part| part.split_off_mut(..length)).collect();
            Observe { output, sources: &sources, parts, width, line: layout.last }
        }));
    }
}

struct Observe<'a> {
    output: Output,
    /// For each material, where it has the output, if that is one of its law.
    sources: &'a [Option<Source>],
    parts: Vec<&'a mut [f64]>,
    width: usize,
    /// The voxels along the grid's last axis.
    line: usize,
}

impl Pass for Observe<'_> {
    #[inline(always)]
    fn visit<S: Simd>(&mut self, voxels: &mut Voxels<S>, integrator: &mut impl Integrator<S>) {
        let (zero, components) = (voxels.zero(), self.parts.len() * self.width);
        let mut places = [0; LANES];
        let count = Lanes::<S>::WIDTH.min(voxels.pack.count as usize - voxels.lane);
        for (place, &at) in places.iter_mut().zip(&voxels.pack.places[voxels.lane..]) {
            *place = (at as usize % LANES * self.line + at as usize / LANES) * self.width;
        }
        let common = common_output(self.output, voxels, integrator);
        let source = self.sources[voxels.pack.material as usize].as_ref();
        let derived = if let Some(Source::Derived(range)) = source {
            &integrator.derived(voxels)[range.clone()]
        } else {
            &[]
        };
        for component in 0..components {
            let values = match (&common, source) {
                (Some(tensor), _) => tensor.as_flattened()[component],
                (_, Some(Source::Blocks(blocks))) if component < blocks.len() => {
                    voxels.one(&voxels.own[blocks[component]])
                }
                _ if component < derived.len() => derived[component],
                _ => zero,
            };
            let mut numbers = Block::default();
            values.store(&mut numbers, 0);
            let part = if self.width == 1 {
                &mut *self.parts[component]
            } else {
                &mut self.parts[0][component..]
            };
            for lane in 0..count {
                part[places[lane]] = numbers[lane];
            }
        }
    }
}

/// The values of an output that every phase has. One of fewer than nine components fills the first entries.
#[inline(always)]
fn common_output<S: Simd>(
    output: Output,
    voxels: &Voxels<S>,
    integrator: &mut impl Integrator<S>,
) -> Option<Tensor<Lanes<S>>> {
    let (zero, f) = (voxels.zero(), voxels.tensor(&voxels.history[F..]));
    let (identity, mut values) = (uniform(zero, &IDENTITY), [[zero; 3]; 3]);
    let [inverse_intermediate, intermediate_step] =
        integrator.intermediate(voxels).unwrap_or([identity, values]);
    let per_second =
        zero + if voxels.material.duration > 0.0 { voxels.material.duration.recip() } else { 0.0 };
    let inverse_plastic = voxels.tensor(&voxels.working[INVERSE_PLASTIC..]);
    match output {
        Output::DeformationGradient => values = f,
        Output::FirstPiola => values = voxels.tensor(&voxels.history[P..]),
        Output::PlasticPart => values = inverse(&inverse_plastic),
        Output::IntermediatePart => values = inverse(&inverse_intermediate),
        Output::SecondPiola => values = from_voigt(&voxels.load(&voxels.working[SECOND_PIOLA..])),
        Output::IntermediateRate => values = scaled(intermediate_step, per_second),
        Output::PlasticRate | Output::ElasticPart => {
            if let Some(flow) = integrator.flow(voxels) {
                values = flow.step;
            }
            // As in DAMASK, Fe is taken before Fp is scaled to determinant 1.
            let unscaling = Power::new(1.0 / 3.0).of(determinant(&minus(&identity, &values)));
            values = match output {
                Output::PlasticRate => scaled(values, per_second),
                _ => scaled(times(&times(&f, &inverse_plastic), &inverse_intermediate), unscaling),
            };
        }
        Output::Orientation => {
            let elastic = times(&times(&f, &inverse_plastic), &inverse_intermediate);
            values.as_flattened_mut()[..4]
                .copy_from_slice(&quaternion(&transposed(&rotation_of(elastic))));
        }
        Output::Temperature => {
            values[0][0] = match voxels.material.places().and_then(|places| places.temperature) {
                Some(at) => voxels.one(&voxels.own[at]),
                None => zero + ROOM_TEMPERATURE,
            };
        }
        Output::PresentGradient => values = voxels.tensor(&voxels.working[GRADIENT..]),
        Output::Dissipation => {
            if let Some(flow) = integrator.flow(voxels) {
                for (stress, step) in
                    flow.stress.as_flattened().iter().zip(flow.step.as_flattened())
                {
                    values[0][0] = (*stress * *step).abs().mul_add(per_second, values[0][0]);
                }
            }
        }
        Output::Slip => values[0][0] = voxels.one(&voxels.history[SLIP]),
        Output::Resistance | Output::OfLaw(_) => return None,
    }
    Some(values)
}

/// The rotation in the polar decomposition, by Newton's iteration.
#[inline(always)]
fn rotation_of<S: Simd>(mut rotation: Tensor<Lanes<S>>) -> Tensor<Lanes<S>> {
    for _ in 0..60 {
        let change = minus(&transposed(&inverse(&rotation)), &rotation);
        rotation = plus(&rotation, 0.5, &change);
        if square(&change).greatest() < 1e-14 {
            break;
        }
    }
    rotation
}

/// The unit quaternion of a rotation, as [`Orientation::from_matrix`](field_math::rotation::Orientation::from_matrix)
/// gives it.
#[inline(always)]
fn quaternion<S: Simd>(r: &Tensor<Lanes<S>>) -> [Lanes<S>; 4] {
    let trace = r[0][0] + r[1][1] + r[2][2];
    let (wx, wy, wz) = (r[1][2] - r[2][1], r[2][0] - r[0][2], r[0][1] - r[1][0]);
    let (xy, xz, yz, rest) = (r[0][1] + r[1][0], r[0][2] + r[2][0], r[1][2] + r[2][1], 1.0 - trace);
    let rows = [
        [wx, rest + 2.0 * r[0][0], xy, xz],
        [wy, xy, rest + 2.0 * r[1][1], yz],
        [wz, xz, yz, rest + 2.0 * r[2][2]],
    ];
    let (mut longest, mut length) = ([1.0 + trace, wx, wy, wz], 1.0 + trace);
    for (n, row) in rows.iter().enumerate() {
        for part in 0..4 {
            longest[part] = length.if_below(row[n + 1], row[part], longest[part]);
        }
        length = length.max(row[n + 1]);
    }
    let scale = (1.0 / dot(&longest, &longest).sqrt()).signed_by(longest[0] + 0.0);
    [longest[0] * scale, longest[1] * scale, longest[2] * scale, longest[3] * scale]
}
