//! What the networks need of mechanics.

pub mod estimate;
pub mod metal;
