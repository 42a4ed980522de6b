//! The equations of a law.

use field_math::polynomial::ROOM_TEMPERATURE;
use lane_math::Number;
use lane_math::algebra::Square;
use lane_math::dual::Dual;

use crate::flow::{Flow, Modes};
use crate::parts::Parts;
use crate::values::Values;

/// What a law sees of a voxel, or of one in each lane. Tensors are in the lattice's frame.
#[derive(Clone)]
pub struct Point<T> {
    /// The Mandel stress `M = Fi^T Fi S`.
    pub stress: Parts<T>,
    /// A third of the trace of the second Piola-Kirchhoff stress S.
    pub mean_stress: T,
    pub temperature: T,
    /// The elastic constants at that temperature, in the order of [`MODULI`](field_math::phase::MODULI).
    pub moduli: [T; 6],
    pub state: Values<T>,
}

impl<T: Number> Point<T> {
    #[inline(always)]
    pub fn zero(&self) -> T {
        self.temperature.zero()
    }
}

/// A law whose constants have the type `K`. A caller runs `prepare`, `flow` and `evolve` in that order, and owns all that
/// they write to. Every method must be `#[inline(always)]`, or it would not get its caller's vector instructions.
pub trait Law<K> {
    /// The ways in which it shears.
    fn modes(&self) -> &Modes<K>;

    /// Works out the declared `terms`, which follow from the state and the temperature alone.
    #[inline(always)]
    fn prepare<T: Number<Constant = K>>(&self, point: &Point<T>, terms: &mut Values<T>) {
        let _ = (point, terms);
    }

    /// Gives each mode its rate, under the stress that is resolved on it.
    fn flow<T: Number<Constant = K>>(
        &self,
        point: &Point<T>,
        terms: &Values<T>,
        flow: &mut Flow<T>,
    );

    /// Gives each value of the state its rate, as a function of that value. A rate that it never sets is 0.
    fn evolve<T: Number<Constant = K>>(
        &self,
        point: &Point<T>,
        terms: &Values<T>,
        flow: &Flow<T>,
        rates: &mut Values<Dual<T>>,
    );

    /// Whether its state changes the stiffness.
    fn changes_stiffness(&self) -> bool {
        false
    }

    /// Adds that change to the lower triangle of the lattice's `stiffness`.
    #[inline(always)]
    fn change_stiffness<T: Number<Constant = K>>(
        &self,
        state: &Values<T>,
        stiffness: &mut Square<T>,
    ) {
        let _ = (state, stiffness);
    }

    /// Whether its state can jump at the end of a step.
    fn jumps(&self) -> bool {
        false
    }

    /// Lets the `state` jump at the end of a step, which had this `flow`.
    #[inline(always)]
    fn jump<T: Number<Constant = K>>(&self, flow: &Flow<T>, state: &mut Values<T>) {
        let _ = (flow, state);
    }

    /// Gives the `derived` outputs their values.
    #[inline(always)]
    fn derive<T: Number<Constant = K>>(
        &self,
        point: &Point<T>,
        terms: &Values<T>,
        derived: &mut Values<T>,
    ) {
        let _ = (point, terms, derived);
    }
}

/// The value of a polynomial whose `coefficients` are about room temperature, from the constant term on.
#[inline(always)]
pub fn at_temperature<T: Number>(coefficients: &[T::Constant], temperature: T) -> T {
    let (warming, mut sum) = (temperature - ROOM_TEMPERATURE, temperature.zero());
    for &term in coefficients.iter().rev() {
        sum = sum.mul_add(warming, sum.lift(term));
    }
    sum
}
