//! Arithmetic in vector lanes, small tensors, and numbers that carry their slopes.
//!
//! This crate serves the workspace, and is not public API.

#![allow(missing_docs, reason = "there is no public API")]

pub mod algebra;
pub mod dual;
mod lanes;
pub mod power;

pub use self::lanes::*;

