//! The flags that decide the samples.

use spectral_solver::Settings;
use spectral_solver::generate::{Grains, Interval, Loading, Recipe, parse_fraction};

#[derive(clap::Args)]
pub struct RecipeFlags {
    /// Number of samples
    #[arg(long, default_value_t = Recipe::default().n)]
    n: usize,
    /// Cells along each side
    #[arg(long, default_value_t = Recipe::default().res)]
    res: usize,
    /// 2 for plane strain, or 3
    #[arg(long, default_value_t = 2)]
    dim: usize,
    /// Seed of the random numbers; a sample depends only on it and on its own index
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Mean grain size as a share of the side; there are (1 / size)^dim grains
    #[arg(long, value_name = "SIZE", default_value = "1/3", value_parser = parse_fraction)]
    grain_size: f64,
    /// Steps of Lloyd's algorithm, which makes 2D grains equiaxed
    #[arg(long, value_name = "N", default_value_t = 0)]
    lloyd: usize,
    /// Range of the grains' Young's modulus, in GPa
    #[arg(long, value_name = "LOW:HIGH", default_value = "50:200", allow_hyphen_values = true)]
    young: Interval,
    /// Range of the grains' Poisson's ratio
    #[arg(long, value_name = "LOW:HIGH", default_value = "0.25:0.35", allow_hyphen_values = true)]
    poisson: Interval,
    /// Values of the mean F22, which the samples take in turn
    #[arg(long, value_name = "F22,...", value_delimiter = ',', default_value = "1.002,1.004")]
    stretch: Vec<f64>,
    /// General loads instead: draw every (in 2D, in-plane) component of the mean F - I from this range
    #[arg(long, value_name = "LOW:HIGH", allow_hyphen_values = true, conflicts_with = "stretch")]
    load_range: Option<Interval>,
    /// Store the deformation gradient too
    #[arg(long)]
    with_f: bool,
    #[command(flatten)]
    solver: Settings,
}

impl RecipeFlags {
    pub fn recipe(&self) -> Recipe {
        let Self { n, res, dim, seed, grain_size, lloyd, young, poisson, with_f, solver, .. } =
            *self;
        let loading = self
            .load_range
            .map_or_else(|| Loading::Stretches(self.stretch.clone()), Loading::Range);
        Recipe {
            n,
            res,
            dim,
            seed,
            grain_size,
            lloyd,
            materials: Grains::Isotropic { young, poisson },
            loading,
            with_f,
            solver,
        }
    }
}
