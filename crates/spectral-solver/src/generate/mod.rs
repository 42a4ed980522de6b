//! Data sets of random polycrystals: what to draw ([`Recipe`]) and the run that writes it.

mod arguments;
mod recipe;
mod stream;

pub use arguments::{Interval, Shard};
pub use recipe::Recipe;
pub use stream::{Summary, check_memory, write_samples};
