//! The settings of a training run: as they are given ([`Options`]) and as they are carried out ([`Plan`]).

mod arch;
mod file;
mod options;
mod plan;
mod rules;

pub(crate) use crate::model::Variant;
pub use arch::Arch;
pub use options::Options;
pub use plan::Plan;
