//! Tests that run the built commands as users do: from a folder of their own, with an empty environment.
#![cfg(test)]

mod bad_input;
mod generation;
mod interruption;
mod mpi;
mod options;
mod reference;
mod reproducibility;
mod sandbox;
