//! Tests that run the built commands as users do: from a folder of their own, with a bare environment.
#![cfg(test)]

mod bad_input;
mod crystals;
mod devices;
mod faults;
mod generation;
mod hard_flow;
mod interruption;
mod laws;
mod metals;
mod mpi;
mod options;
mod outputs;
mod plasticity;
mod precision;
mod projection;
mod reference;
mod released_flags;
mod released_solves;
mod reproducibility;
mod sandbox;
mod variants;
