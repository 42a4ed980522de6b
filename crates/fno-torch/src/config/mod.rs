//! The settings of a training run: as they are given ([`Options`]) and as they are carried out ([`Plan`]).

mod file;
mod options;
mod plan;
mod rules;

pub use options::{Arch, Options, Variant};
pub use plan::Plan;
pub(crate) use rules::check_size;
