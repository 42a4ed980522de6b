//! Crystal plasticity at finite strain, one increment at a time.
//!
//! `scheme` is the iteration between the cells and equilibrium: `trend` starts it, `anderson` speeds it up,
//! `tactics` rescues it and `watch` judges it. `medium` is the reference
//! medium and `green` its Green operator. Each of the `laws` is declared as `law` says, and in a cell either the
//! `general` or the `tuned` update integrates it. Below them, `passes` and `outputs` run over the state that
//! `packs` holds. `heat` gives the cells their temperature, through `conduction`.

mod across;
mod anderson;
mod conduction;
mod constants;
mod general;
mod green;
mod heat;
mod integrator;
mod interaction;
mod law;
mod laws;
mod material;
mod medium;
pub mod named_state;
mod outputs;
mod packs;
mod passes;
mod remap;
mod scheme;
mod state;
mod systems;
mod tactics;
mod trend;
mod tuned;
mod watch;

pub use self::across::Across;
pub use self::laws::{range_of, respelled, unit_of};
pub use self::material::doubts;
pub use self::material::{Demands, Material};
pub use self::outputs::{LawOutput, Order, Output, outputs_of};
pub use self::scheme::{Polycrystal, Step};
pub use self::systems::{Kind, ShearSystem, shear_systems};
pub use self::tactics::Habits;
pub use self::trend::{Coarseness, Trend};
pub use self::watch::Failure;

