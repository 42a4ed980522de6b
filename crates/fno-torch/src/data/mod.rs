//! From a data file to batches of tensors.

mod batch;
mod components;
mod inputs;
mod order;
mod reflection;
mod split;
mod store;
mod survey;

pub use batch::{Batch, BatchBuilder};
pub use components::Components;
pub use inputs::{Inputs, Problem};
pub use order::Order;
pub use reflection::Reflections;
pub use split::Split;
pub use store::{Source, Store};
pub use survey::{Survey, fingerprint, sample_hash};
