//! The law of a phase that does not flow.

use lane_math::Number;
use lane_math::dual::Dual;

use crate::{Constants, Declaration, Flow, Law, Modes, Point, Result, Values};

pub const NAME: &str = "none";

pub fn declaration() -> Declaration {
    Declaration { name: NAME.into(), ..Declaration::default() }
}

#[derive(Clone)]
pub struct Elastic<K> {
    modes: Modes<K>,
}

impl<K> Elastic<K> {
    pub fn new(_: &Constants<K>) -> Result<Self> {
        Ok(Self { modes: Modes::of_systems(Vec::new()) })
    }
}

impl<K> Law<K> for Elastic<K> {
    fn modes(&self) -> &Modes<K> {
        &self.modes
    }

    #[inline(always)]
    fn flow<T: Number<Constant = K>>(&self, _: &Point<T>, _: &Values<T>, _: &mut Flow<T>) {}

    #[inline(always)]
    fn evolve<T: Number<Constant = K>>(
        &self,
        _: &Point<T>,
        _: &Values<T>,
        _: &Flow<T>,
        _: &mut Values<Dual<T>>,
    ) {
    }
}
