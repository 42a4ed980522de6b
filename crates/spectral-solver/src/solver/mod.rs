//! The periodic cell problem: find a compatible `F` with the prescribed mean such that `div P(F) = 0`.
//!
//! [`iteration`] is the scheme and [`stepping`] the loop over load steps around it. Below them,
//! [`fields`] applies the material law in real space, [`green`] the Green operator in Fourier space,
//! and [`transform`] moves between the two.

mod fields;
mod green;
mod iteration;
mod layout;
mod pointwise;
mod projector;
mod reference;
mod stepping;
mod strip;
mod transform;
mod workers;

use stress_fields::limits::require_memory;
use stress_fields::{
    Convergence, Derivative, Grid, IDENTITY, Law, Load, Matrix, Microstructure, Prescribed, Sample,
};

use self::fields::Fields;
use self::iteration::Iteration;
use self::layout::{AxisOrder, Layout};
pub(crate) use self::projector::Projector;
use self::workers::both;
use crate::{Error, Result, pores, simd};

/// How the Green operator's correction becomes the next iterate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Scheme {
    /// Nonlinear conjugate gradients with an exact line search
    #[default]
    #[value(name = "cg")]
    ConjugateGradient,
    /// The fixed point of Moulinec and Suquet
    Basic,
}

/// What to solve, and how well.
#[derive(Clone, Copy, Debug, PartialEq, clap::Args)]
#[non_exhaustive]
pub struct Settings {
    /// The material law
    #[arg(long, value_enum, default_value_t)]
    pub law: Law,

    /// The derivative scheme
    #[arg(long, value_enum, default_value_t)]
    pub derivative: Derivative,

    /// The largest residual, RMS(l div P) / RMS(P), that counts as converged
    #[arg(long = "tol", value_name = "TOL", default_value = "1e-5", allow_negative_numbers = true)]
    pub tolerance: f64,

    /// The iteration
    #[arg(long, value_enum, default_value_t)]
    pub scheme: Scheme,

    /// Give up on a cell after this many iterations
    #[arg(long, value_name = "N", default_value_t = Settings::default().max_iterations)]
    pub max_iterations: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            law: Law::default(),
            derivative: Derivative::default(),
            tolerance: 1e-5,
            scheme: Scheme::default(),
            max_iterations: 500_000,
        }
    }
}

impl Settings {
    /// Writes the settings into a file's header.
    #[doc(hidden)]
    pub fn record(&self, header: &mut stress_fields::data_file::Header) {
        use stress_fields::data_file::Attribute;
        (header.law, header.derivative) = (self.law, self.derivative);
        header.settings.insert("tol".into(), Attribute::Number(self.tolerance));
        header.set_text("scheme", stress_fields::cli::name_of(&self.scheme));
    }

    pub(crate) fn check(&self) -> Result<()> {
        if !simd::choice_is_valid() {
            let problem =
                "this machine lacks that instruction set; use avx512, avx2 or scalar, or unset it";
            return Err(Error::invalid(simd::INSTRUCTIONS_VARIABLE, problem));
        }
        if self.tolerance > 0.0 && self.tolerance.is_finite() {
            return Ok(());
        }
        Err(Error::invalid(
            "--tol",
            format!("{} must be a positive number, such as 1e-5", self.tolerance),
        ))
    }
}

/// Called after every iteration with the count so far and the residual.
type Observer = Box<dyn FnMut(u32, f64) + Send>;

/// A solver for one grid. It keeps its plans and buffers from one solve to the next.
pub struct Solver {
    grid: Grid,
    settings: Settings,
    workers: usize,
    with_deformation_gradient: bool,
    observer: Observer,
    iteration: Option<Iteration>,
}

impl Solver {
    /// Bytes a cell at the peak of a 3D solve, its input and result included.
    #[doc(hidden)]
    pub const BYTES_PER_CELL: f64 = 480.0;

    /// A solver that works on the calling thread.
    pub fn new(grid: Grid, settings: Settings) -> Result<Self> {
        settings.check()?;
        let needed = Self::memory(&grid)?;
        require_memory(
            format!("solving a {grid} grid"),
            needed,
            "use a coarser grid or a larger machine",
        )?;
        let observer = Box::new(|_, _| {});
        Ok(Self {
            grid,
            settings,
            workers: 1,
            with_deformation_gradient: true,
            observer,
            iteration: None,
        })
    }

    /// The bytes that a solve needs under any load. Thin grids pay for padding.
    pub(crate) fn memory(grid: &Grid) -> Result<f64> {
        let general_load = [[Prescribed::Stress(0.0); 3]; 3];
        let input_and_result = 8.0 * 21.0 * grid.cells() as f64;
        Ok(Layout::new(grid, AxisOrder::new(grid), &general_load)?.bytes() + input_and_result)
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
        self.observer = Box::new(observer);
        self
    }

    /// Finds the equilibrium of `microstructure` under `load`.
    pub fn solve(&mut self, microstructure: Microstructure, load: &Load) -> Result<Sample> {
        let (iteration, convergence) = self.equilibrate(&microstructure, load, self.settings)?;
        let sample = self.sample(microstructure, load, &iteration.fields, convergence);
        self.iteration = Some(iteration);
        Ok(sample)
    }

    /// The same as the solver's last job. The result takes the place of its buffers, so less memory is needed.
    #[doc(hidden)]
    pub fn solve_last(mut self, microstructure: Microstructure, load: &Load) -> Result<Sample> {
        let (iteration, convergence) = self.equilibrate(&microstructure, load, self.settings)?;
        let fields = iteration.into_fields();
        Ok(self.sample(microstructure, load, &fields, convergence))
    }

    /// The homogenised small-strain stiffness in Pa, in Voigt's order 11, 22, 33, 23, 13, 12 and for
    /// engineering shear strains.
    pub fn stiffness(&mut self, microstructure: &Microstructure) -> Result<[[f64; 6]; 6]> {
        const VOIGT: [(usize, usize); 6] = [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)];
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
            self.iteration = Some(iteration);
        }
        Ok(stiffness)
    }

    fn sample(
        &self,
        microstructure: Microstructure,
        load: &Load,
        fields: &Fields,
        convergence: Convergence,
    ) -> Sample {
        let with_f = self.with_deformation_gradient;
        let (first_piola, deformation_gradient) = both(
            self.workers,
            || fields.first_piola(),
            || with_f.then(|| fields.deformation_gradient()),
        );
        let f_mean = load.f_mean().unwrap_or(fields.f_mean());
        let mut sample = Sample::new(microstructure, f_mean, first_piola);
        sample.deformation_gradient = deformation_gradient;
        sample.convergence = Some(convergence);
        sample
    }

    /// The caller puts the iteration back, if it is to be used again.
    fn equilibrate(
        &mut self,
        microstructure: &Microstructure,
        load: &Load,
        settings: Settings,
    ) -> Result<(Iteration, Convergence)> {
        let cells = self.grid.cells();
        if microstructure.young.len() != cells || microstructure.poisson.len() != cells {
            return Err(Error::invalid(
                "microstructure",
                format!("the {} grid needs {cells} values of E and nu", self.grid),
            ));
        }
        let order = AxisOrder::new(&self.grid);
        let conditions = order.to_solver(load.components());
        let layout = Layout::new(&self.grid, order, &conditions)?;
        let reusable = self.iteration.take().filter(|iteration| iteration.layout() == &layout);
        let mut iteration =
            reusable.unwrap_or_else(|| Iteration::new(layout, settings.derivative, self.workers));

        iteration.set_problem(microstructure, settings)?;
        if iteration.moduli.has_pores {
            pores::check_load(&self.grid, microstructure, load)?;
        }
        let convergence =
            stepping::apply_load(&mut iteration, &conditions, &settings, &mut self.observer)?;
        Ok((iteration, convergence))
    }
}
