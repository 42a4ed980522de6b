//! `JOB.hdf5`: which arrays it has, and the sink that fills them.

use cell_solvers::plastic::{LawOutput, Order, Output, outputs_of};
use cell_solvers::simulation::Simulation;
use field_math::Grid;
use field_math::phase::{AXIAL_RATIO, System};
use grid_transforms::displacement::Displacer;
use grid_transforms::portion::Portion;
use stress_fields::damask::layout::{self, Array, Layout, Member};
use stress_fields::damask::writer::ResultWriter;
use stress_fields::materials::requests::{Request, Requests};

use super::fetch::{Fetcher, Fields};
use crate::Result;
use crate::job::{Increment, Run, Sink, unwritten};

/// The fields of an increment, each with its components. F comes first, since the displacements need it.
#[derive(Clone)]
pub struct Outputs(Vec<(Option<Output>, usize)>);

impl Outputs {
    fn read(
        &self,
        number: usize,
        simulation: &mut Simulation,
        voxels: usize,
        field: &mut Vec<f64>,
    ) {
        let (output, width) = self.0[number];
        field.resize(width * voxels, 0.0);
        output.inspect(|&output| simulation.read(output, Order::ByVoxel, field));
    }

    fn array(
        &mut self,
        simulation: &Simulation,
        LawOutput { quantity, is_whole, systems }: LawOutput,
    ) -> Array {
        // Only a phase without cells can have an output that the simulation lacks.
        let found = simulation
            .output(&quantity.name)
            .map(|(output, whole)| (Some(output), whole.nature.components()));
        let found = found.unwrap_or((None, 0));
        let field = self.0.iter().position(|known| *known == found).unwrap_or_else(|| {
            self.0.push(found);
            self.0.len() - 1
        });
        Array { quantity, field, is_whole, systems }
    }

    /// Adds the names that it has no array for to those `left_out`.
    fn member(
        &mut self,
        simulation: &Simulation,
        request: &Request,
        common: &[&str],
        mut of_law: Vec<LawOutput>,
        left_out: &mut Vec<String>,
    ) -> Member {
        let plain = |name: &str, known: &[&str]| {
            let (_, quantity) = Output::common(name).filter(|_| known.contains(&name))?;
            Some(LawOutput { quantity, is_whole: false, systems: Vec::new() })
        };
        let mut arrays = |names: &[String], find: &mut dyn FnMut(&str) -> Option<LawOutput>| {
            let mut arrays = Vec::new();
            for name in names {
                match find(name) {
                    Some(output) => arrays.push(self.array(simulation, output)),
                    None => left_out.push(name.clone()),
                }
            }
            arrays
        };
        let mut mechanical = arrays(&request.mechanical, &mut |name| plain(name, common));
        mechanical.extend(arrays(&request.plastic, &mut |name| {
            Some(of_law.remove(of_law.iter().position(|output| output.quantity.name == name)?))
        }));
        let thermal = request
            .thermal
            .as_ref()
            .map(|names| ("thermal", arrays(names, &mut |name| plain(name, &["T"]))));
        Member {
            name: request.name.clone(),
            lattice: None,
            groups: [("mechanical", mechanical)].into_iter().chain(thermal).collect(),
        }
    }
}

/// The layout of the result file, and a sentence on any outputs that are asked for and that it cannot have.
pub fn layout(
    Run { job, simulation }: &Run,
    requests: &Requests,
    of_voxel: Vec<[u32; 2]>,
) -> (Layout, Outputs, Option<String>) {
    const OF_PHASES: [&str; 9] = ["F", "F_e", "F_p", "F_i", "P", "S", "L_p", "L_i", "O"];
    let (mut outputs, mut left_out) =
        (Outputs(vec![(Some(Output::DeformationGradient), 9)]), Vec::new());
    let mut phases = Vec::new();
    for (phase, request) in job.cell.phases.iter().zip(&requests.phases) {
        // Those that have cells were checked with the job.
        let member = outputs.member(
            simulation,
            request,
            &OF_PHASES,
            outputs_of(phase).unwrap_or_default(),
            &mut left_out,
        );
        let ratio =
            phase.constants.get(AXIAL_RATIO).filter(|_| phase.lattice.system() != System::Cubic);
        phases
            .push(Member { lattice: Some((phase.lattice, ratio.map(|ratio| ratio[0]))), ..member });
    }
    let members = requests.homogenizations.iter();
    let homogenizations = members
        .map(|request| outputs.member(simulation, request, &["F", "P"], Vec::new(), &mut left_out))
        .collect();
    left_out.sort();
    left_out.dedup();
    let remark =
        unwritten(left_out.iter(), "where they are asked for, since there are none of those names");
    (
        Layout { grid: job.grid, origin: job.origin, phases, homogenizations, of_voxel },
        outputs,
        remark,
    )
}

/// The most voxels for which the transforms of the displacements are kept from one result to the next.
const SMALL_GRID: usize = 1 << 14;

pub struct ResultSink {
    /// Only the leader has one.
    writer: Option<ResultWriter>,
    outputs: Outputs,
    portion: Portion,
    grid: Grid,
    /// Only a small grid keeps it. A large one has better use for its memory meanwhile.
    displacer: Option<Displacer>,
    /// The number and the time of the increment that has yet to be written, and this rank's cells of its outputs.
    pending: Option<(usize, f64, Vec<Vec<f64>>)>,
}

impl ResultSink {
    pub fn new(
        writer: Option<ResultWriter>,
        outputs: Outputs,
        grid: &Grid,
        portion: Portion,
    ) -> Self {
        Self { writer, outputs, portion, grid: *grid, displacer: None, pending: None }
    }

    /// Increment 0.
    pub fn write_start(&mut self, simulation: &mut Simulation) -> Result<()> {
        self.stream(simulation, 0, 0.0)
    }

    /// Writes an increment at once, with one output in memory at a time.
    fn stream(&mut self, simulation: &mut Simulation, number: usize, time: f64) -> Result<()> {
        let (outputs, voxels) = (self.outputs.clone(), self.portion.own.grid.cells());
        let widest = outputs.0.iter().map(|(_, width)| *width).fold(0, usize::max);
        self.append(
            number,
            time,
            &mut Streamed {
                simulation,
                outputs,
                voxels,
                held: None,
                values: Vec::with_capacity(widest * voxels),
            },
        )
    }

    fn append(&mut self, number: usize, time: f64, outputs: &mut dyn Fields) -> Result<()> {
        let mut periodic = vec![[0.0; 6]; self.portion.own.grid.cells()];
        let mut displacer =
            self.displacer.take().unwrap_or_else(|| Displacer::new(&self.grid, self.portion));
        let f_mean = displacer.displace(outputs.field(0).as_chunks().0, &mut periodic);
        self.displacer = (periodic.len() <= SMALL_GRID).then_some(displacer);
        let increment =
            layout::StoredIncrement { number, time, f_mean, displacement: self.outputs.0.len() };
        let mut fields = WithDisplacement { outputs, number: increment.displacement, periodic };
        let written = Fetcher::serve(self.portion, &mut fields, |source| {
            self.writer.iter_mut().try_for_each(|writer| writer.append(&increment, source))
        });
        Ok(written.unwrap_or(Ok(()))?)
    }
}

/// The outputs, each read from the simulation when it is asked for.
struct Streamed<'a> {
    simulation: &'a mut Simulation,
    outputs: Outputs,
    voxels: usize,
    /// The number of the output whose `values` these are.
    held: Option<usize>,
    values: Vec<f64>,
}

impl Fields for Streamed<'_> {
    fn field(&mut self, number: usize) -> &[f64] {
        if self.held.replace(number) != Some(number) {
            self.outputs.read(number, self.simulation, self.voxels, &mut self.values);
        }
        &self.values
    }
}

/// The outputs, and as the field of this `number` the periodic part of the displacements.
struct WithDisplacement<'a> {
    outputs: &'a mut dyn Fields,
    number: usize,
    periodic: Vec<[f64; 6]>,
}

impl Fields for WithDisplacement<'_> {
    fn field(&mut self, number: usize) -> &[f64] {
        if number == self.number {
            self.periodic.as_flattened()
        } else {
            self.outputs.field(number)
        }
    }
}

impl Sink for ResultSink {
    fn take(&mut self, increment: &mut Increment) -> Result<()> {
        let (number, time) = (increment.number(), increment.time());
        if !increment.is_result() {
            return Ok(());
        }
        // A copy of all outputs pays only where another thread writes it while the next increment is solved.
        if rayon::current_num_threads() == 1 || self.portion.cluster.ranks > 1 {
            return self.stream(increment.simulation, number, time);
        }
        let mut fields = vec![Vec::new(); self.outputs.0.len()];
        for (at, field) in fields.iter_mut().enumerate() {
            self.outputs.read(at, increment.simulation, self.portion.own.grid.cells(), field);
        }
        self.pending = Some((number, time, fields));
        Ok(())
    }

    fn write(&mut self) -> Result<()> {
        let Some((number, time, mut fields)) = self.pending.take() else { return Ok(()) };
        self.append(number, time, &mut fields)
    }

    fn flush(&mut self) -> Result<()> {
        Ok(self.writer.iter().try_for_each(ResultWriter::sync)?)
    }
}
