//! The distribution of polycrystals and loads, and the drawing of one sample from it.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use stress_fields::cli::name_of;
use stress_fields::data_file::{Attribute, Header, Precision};
use stress_fields::limits::MAX_SAMPLES;
use stress_fields::units::GPA;
use stress_fields::{Grid, IDENTITY, Load, Microstructure, plausibility};

use super::arguments::{Interval, parse_fraction};
use crate::{Error, Result, Settings, Voronoi};

const MAX_GRAINS: usize = 100_000;
const MAX_LLOYD_STEPS: usize = 10_000;

/// Everything that decides the contents of a data set.
#[derive(Clone, Debug, clap::Parser)]
#[command(about = None, long_about = None)]
pub struct Recipe {
    /// Number of samples
    #[arg(long, default_value_t = 1250)]
    pub n: usize,

    /// Cells along each side
    #[arg(long, default_value_t = 128)]
    pub res: usize,

    /// 2 for plane strain, or 3
    #[arg(long, default_value_t = 2)]
    pub dim: usize,

    /// Seed of the random numbers; a sample depends only on it and on its own index
    #[arg(long, default_value_t = 0)]
    pub seed: u64,

    /// Mean grain size as a share of the side; there are (1 / size)^dim grains
    #[arg(long, value_name = "SIZE", default_value = "1/3", value_parser = parse_fraction)]
    pub grain_size: f64,

    /// Steps of Lloyd's algorithm, which makes 2D grains equiaxed
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub lloyd: usize,

    /// Range of the grains' Young's modulus, in GPa
    #[arg(long, value_name = "LOW:HIGH", default_value = "50:200", allow_hyphen_values = true)]
    pub young: Interval,

    /// Range of the grains' Poisson's ratio
    #[arg(long, value_name = "LOW:HIGH", default_value = "0.25:0.35", allow_hyphen_values = true)]
    pub poisson: Interval,

    /// Values of the mean F22, which the samples take in turn
    #[arg(long, value_name = "F22,...", value_delimiter = ',', default_value = "1.002,1.004")]
    pub stretch: Vec<f64>,

    /// General loads instead: draw every (in 2D, in-plane) component of the mean F - I from this range
    #[arg(long, value_name = "LOW:HIGH", allow_hyphen_values = true, conflicts_with = "stretch")]
    pub load_range: Option<Interval>,

    /// Width of the stored fields; the solver works in f64 either way
    #[arg(long, value_enum, default_value = "f32")]
    pub precision: Precision,

    /// Store the deformation gradient too
    #[arg(long)]
    pub with_f: bool,

    #[command(flatten)]
    pub solver: Settings,
}

impl Recipe {
    /// The recipe that made a file, if `gen-data` made it.
    pub fn of(header: &Header) -> Option<Self> {
        let Some(Attribute::Text(command)) = header.settings.get("command") else { return None };
        let words = command.split_whitespace();
        let recipe: Self = clap::Parser::try_parse_from(words)
            .ok()
            .filter(|_| command.starts_with("gen-data "))?;
        recipe.checked_grid().is_ok().then_some(recipe)
    }

    /// Checks every setting, and returns the grid.
    pub fn checked_grid(&self) -> Result<Grid> {
        let require = |holds: bool, flag: &'static str, problem: String| {
            if holds { Ok(()) } else { Err(Error::invalid(flag, problem)) }
        };
        require(
            (1..=MAX_SAMPLES).contains(&self.n),
            "--n",
            format!("{} samples; ask for 1 to {MAX_SAMPLES}", self.n),
        )?;
        require(matches!(self.dim, 2 | 3), "--dim", format!("{}; use 2 or 3", self.dim))?;
        require(self.res >= 2, "--res", format!("{}; a side needs at least 2 cells", self.res))?;
        let grid = Grid::unit([self.res, self.res, if self.dim == 3 { self.res } else { 1 }])?;
        require(
            self.grain_size > 0.0
                && self.grain_size <= 1.0
                && self.grains() <= MAX_GRAINS.min(grid.cells()),
            "--grain-size",
            format!(
                "{} must lie between 1/{} (one cell) and 1, and give at most {MAX_GRAINS} grains",
                self.grain_size, self.res
            ),
        )?;
        require(
            self.lloyd == 0 || self.dim == 2,
            "--lloyd",
            "it works on 2D polygons; drop it for --dim 3".into(),
        )?;
        require(
            self.lloyd <= MAX_LLOYD_STEPS,
            "--lloyd",
            format!("take at most {MAX_LLOYD_STEPS} steps"),
        )?;
        require(
            self.young.low > 0.0 && self.young.high <= 1e6,
            "--young",
            format!("{} must lie above 0 and at most at 1e6; the unit is GPa", self.young),
        )?;
        for poisson in [self.poisson.low, self.poisson.high] {
            Microstructure::check_constants(1.0, poisson)
                .map_err(|problem| Error::invalid("--poisson", problem))?;
        }
        require(
            !self.stretch.is_empty()
                && self.stretch.iter().all(|&stretch| stretch > 0.0 && stretch.is_finite()),
            "--stretch",
            format!("{:?}; a stretch is positive, and 1.004 extends by 0.4 %", self.stretch),
        )?;
        require(
            self.load_range.is_none_or(|range| range.low > -0.3 && range.high < 0.3),
            "--load-range",
            "it bounds F - I and must lie within -0.3:0.3, as -0.004:0.004 does".into(),
        )?;
        self.solver.check()?;
        Ok(grid)
    }

    /// Warnings about settings that are probably not meant.
    pub fn doubts(&self) -> Result<Vec<String>> {
        let mut doubts = Vec::new();
        for &stretch in &self.stretch {
            let load = Load::deformation([IDENTITY[0], [0.0, stretch, 0.0], IDENTITY[2]])?;
            doubts.extend(plausibility::doubts(&load, self.solver.law, self.young.high * GPA)?);
        }
        doubts.dedup();
        Ok(doubts)
    }

    pub fn grains(&self) -> usize {
        self.grain_size.powi(-(self.dim as i32)).round() as usize
    }

    /// The header of the whole set, with every setting and the command that repeats it.
    pub fn header(&self) -> Result<Header> {
        let mut header = Header::new(self.checked_grid()?, self.solver.derivative, self.n);
        header.precision = self.precision;
        self.solver.record(&mut header);
        let interval = |range: Interval, unit: f64| {
            Attribute::Numbers(vec![range.low * unit, range.high * unit])
        };
        let stretches: Vec<String> = self.stretch.iter().map(f64::to_string).collect();
        let (load, load_flag) = match self.load_range {
            Some(range) => (("load_range", interval(range, 1.0)), format!("--load-range {range}")),
            None => (
                ("stretch", Attribute::Numbers(self.stretch.clone())),
                format!("--stretch {}", stretches.join(",")),
            ),
        };
        let settings = [
            ("n", Attribute::Integer(self.n as u64)),
            ("seed", Attribute::Integer(self.seed)),
            ("grain_size", Attribute::Number(self.grain_size)),
            ("lloyd", Attribute::Integer(self.lloyd as u64)),
            ("young_range", interval(self.young, GPA)),
            ("poisson_range", interval(self.poisson, 1.0)),
            load,
        ];
        header.settings.extend(settings.map(|(name, value)| (name.to_owned(), value)));
        let Self { n, res, dim, seed, grain_size, lloyd, young, poisson, .. } = self;
        let Settings { law, derivative, tolerance, scheme, .. } = &self.solver;
        let command = format!(
            "gen-data --n {n} --res {res} --dim {dim} --seed {seed} --grain-size {grain_size} --lloyd {lloyd} \
             --young {young} --poisson {poisson} {load_flag} --law {law} --derivative {derivative} \
             --tol {tolerance:e} --scheme {} --precision {}{}",
            name_of(scheme),
            name_of(&self.precision),
            if self.with_f { " --with-f" } else { "" },
        );
        header.set_text("command", command);
        Ok(header)
    }

    /// The polycrystal and load of one sample, from a random stream of its own.
    pub fn draw(&self, grid: &Grid, index: usize) -> Result<(Microstructure, Load)> {
        let mut random = ChaCha8Rng::seed_from_u64(self.seed);
        random.set_stream(index as u64);
        // The top 53 bits: spelled out, so that no library update can change a data set.
        let mut uniform = || (random.next_u64() >> 11) as f64 / (1_u64 << 53) as f64;

        let seed = |_| [0, 1, 2].map(|axis| if axis < self.dim { uniform() } else { 0.0 });
        let grain =
            Voronoi::new((0..self.grains()).map(seed).collect())?.relaxed(self.lloyd)?.label(grid);
        let (young, poisson): (Vec<f64>, Vec<f64>) = (0..self.grains())
            .map(|_| (self.young.at(uniform()) * GPA, self.poisson.at(uniform())))
            .unzip();
        let by_cell =
            |by_grain: &[f64]| grain.iter().map(|&grain| by_grain[grain as usize]).collect();
        let mut microstructure = Microstructure::new(by_cell(&young), by_cell(&poisson));
        microstructure.grain = Some(grain);

        let mut f_mean = IDENTITY;
        match self.load_range {
            None => f_mean[1][1] = self.stretch[index % self.stretch.len()],
            Some(range) => {
                for entry in f_mean[..self.dim].iter_mut().flat_map(|row| &mut row[..self.dim]) {
                    *entry += range.at(uniform());
                }
            }
        }
        Ok((microstructure, Load::deformation(f_mean)?))
    }
}
