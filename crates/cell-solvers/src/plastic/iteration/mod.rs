//! The equilibrium of one step.
//!
//! `scheme` is the iteration between the voxels' laws and the grid, `passes` is what it does to each voxel, and `green` is
//! its Green operator. `predictor` starts it, `anderson` speeds it up, `control` rescues it, and `convergence` judges it.

mod anderson;
mod control;
mod convergence;
mod green;
mod passes;
mod predictor;
mod scheme;

pub use self::control::IterationHistory;
pub use self::predictor::{Coarseness, Predictor};
pub use self::scheme::{Converged, PolarisationScheme};
