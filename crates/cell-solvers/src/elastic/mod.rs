//! The periodic cell problem: find a compatible `F` with the prescribed mean such that `div P(F) = 0`.
//!
//! `iteration` is the scheme and `stepping` the loop over load steps around it. Below them,
//! `fields` applies the material law in real space, `green` the Green operator in Fourier space,
//! and a `Transform` moves between the two.

mod convergence;
mod fields;
mod green;
mod green_kernels;
mod iteration;
pub mod law;
mod layout;
mod pointwise;
mod precision;
mod projector;
mod reference;
mod stepping;

use field_math::limits::require_memory;
use field_math::phase::VOIGT;
use field_math::{Cancel, Convergence, Grid, IDENTITY, Law, Load, Matrix, Microstructure, Sample};
use grid_transforms::workers::both;

use self::fields::Fields;
use self::iteration::Iteration;
use self::layout::{AxisOrder, Layout};
pub use self::projector::Projector;
pub use self::reference::ModulusRange;
use crate::elastic::law::Symmetry;
use crate::{Error, Result, Settings, pores};

/// The caller's view of a solve, and its say in it.
struct Monitor {
    /// Called after every iteration with the count so far and the residual.
    observer: Box<dyn FnMut(u32, f64) + Send>,
    cancel: Cancel,
}

/// A solver for one grid. It keeps its plans and buffers from one solve to the next.
pub struct Solver {
    grid: Grid,
    settings: Settings,
    workers: usize,
    with_deformation_gradient: bool,
    monitor: Monitor,
    iteration: Option<Iteration>,
}

impl Solver {
    /// Bytes a voxel at the peak of a 3D solve, its input and result included.
    #[doc(hidden)]
    pub const BYTES_PER_VOXEL: f64 = 600.0;

    /// A solver that works on the calling thread.
    pub fn new(grid: Grid, settings: Settings) -> Result<Self> {
        settings.check()?;
        require_room(&grid, Symmetry::Isotropic)?;
        let monitor = Monitor { observer: Box::new(|_, _| {}), cancel: Cancel::default() };
        Ok(Self {
            grid,
            settings,
            workers: 1,
            with_deformation_gradient: true,
            monitor,
            iteration: None,
        })
    }

    /// Spreads each solve over the threads of the current rayon pool. The result keeps its bits.
    pub fn parallel(mut self) -> Self {
        (self.workers, self.iteration) = (rayon::current_num_threads(), None);
        self
    }

    /// Leaves F out of the results.
    pub fn stress_only(mut self) -> Self {
        self.with_deformation_gradient = false;
        self
    }

    /// Calls `observer` after every iteration, with the count so far and the residual.
    pub fn observed(mut self, observer: impl FnMut(u32, f64) + Send + 'static) -> Self {
        self.monitor.observer = Box::new(observer);
        self
    }

    /// Lets `cancel` end a solve within an iteration, with [`Error::Cancelled`].
    pub fn cancelled_by(mut self, cancel: Cancel) -> Self {
        self.monitor.cancel = cancel;
        self
    }

    /// Finds the equilibrium of `microstructure` under `load`.
    pub fn solve(&mut self, microstructure: Microstructure, load: &Load) -> Result<Sample> {
        let results = self.results();
        let (iteration, convergence) = self.equilibrate(&microstructure, load, self.settings)?;
        Ok(results(microstructure, load, &iteration.fields, convergence))
    }

    /// The same as the solver's last job. The result takes the place of its buffers, so less memory is needed.
    #[doc(hidden)]
    pub fn solve_last(mut self, microstructure: Microstructure, load: &Load) -> Result<Sample> {
        let (results, (_, convergence)) =
            (self.results(), self.equilibrate(&microstructure, load, self.settings)?);
        let fields = self.iteration.expect("a solve leaves its iteration").into_fields();
        Ok(results(microstructure, load, &fields, convergence))
    }

    /// The homogenised small-strain stiffness in Pa, in Voigt's order 11, 22, 33, 23, 13, 12 and for
    /// engineering shear strains.
    pub fn stiffness(&mut self, microstructure: &Microstructure) -> Result<[[f64; 6]; 6]> {
        let settings = Settings { law: Law::Linear, ..self.settings };
        let mut stiffness = [[0.0; 6]; 6];
        for (column, (k, l)) in VOIGT.into_iter().enumerate() {
            let mut unit_strain: Matrix = IDENTITY;
            unit_strain[k][l] += 1.0;
            let (iteration, _) =
                self.equilibrate(microstructure, &Load::deformation(unit_strain)?, settings)?;
            let stress = iteration.mean_stress();
            for (row, (i, j)) in VOIGT.into_iter().enumerate() {
                stiffness[row][column] = stress[i][j];
            }
        }
        Ok(stiffness)
    }

    /// The way from the converged fields to a sample.
    fn results(&self) -> impl Fn(Microstructure, &Load, &Fields, Convergence) -> Sample + use<> {
        let (workers, with_f) = (self.workers, self.with_deformation_gradient);
        move |microstructure, load, fields, convergence| {
            let (first_piola, deformation_gradient) = both(
                workers,
                || fields.first_piola(),
                || with_f.then(|| fields.deformation_gradient()),
            );
            let mut sample =
                Sample::new(microstructure, load.f_mean().unwrap_or(fields.f_mean()), first_piola);
            (sample.deformation_gradient, sample.convergence) =
                (deformation_gradient, Some(convergence));
            // An isotropic cell is described by its mean F, as version 1 of the data file has it.
            sample.prescribed = (!sample.microstructure.is_isotropic()).then(|| load.mask());
            sample
        }
    }

    fn equilibrate(
        &mut self,
        microstructure: &Microstructure,
        load: &Load,
        settings: Settings,
    ) -> Result<(&Iteration, Convergence)> {
        if !microstructure.fits(self.grid.cells()) {
            let problem =
                format!("the {} grid needs {} values of each field", self.grid, self.grid.cells());
            return Err(Error::invalid("microstructure", problem));
        }
        let order = AxisOrder::new(&self.grid);
        let conditions = order.to_solver(load.components());
        let layout = Layout::new(&self.grid, order, Symmetry::of(microstructure), &conditions)?;
        self.iteration.take_if(|iteration| iteration.layout() != &layout);
        if self.iteration.is_none() {
            require_room(&self.grid, layout.symmetry)?;
        }
        let iteration = self
            .iteration
            .get_or_insert_with(|| Iteration::new(layout, settings.derivative, self.workers));

        iteration.set_problem(microstructure, settings)?;
        if iteration.moduli.has_pores {
            pores::check_load(&self.grid, microstructure, load)?;
        }
        let convergence =
            stepping::apply_load(iteration, &conditions, &settings, &mut self.monitor)?;
        Ok((iteration, convergence))
    }
}

/// The bytes that a solve needs under any load. Thin grids pay for padding.
pub fn memory(grid: &Grid, symmetry: Symmetry) -> Result<f64> {
    let input_and_result = 8.0 * 21.0 * grid.cells() as f64;
    Ok(Layout::general(grid, symmetry)?.bytes() + input_and_result)
}

fn require_room(grid: &Grid, symmetry: Symmetry) -> Result<()> {
    let (what, needed) = (format!("solving a {grid} grid"), memory(grid, symmetry)?);
    Ok(require_memory(what, needed, "use a coarser grid or a larger machine")?)
}
