//! Shear bands, on the planes of greatest shear. For each two of M's eigenvalues `m_i > m_j`, with eigenvectors v,
//! Lp gains
//!
//! ```text
//! gamma_0_sb exp(-Q_sb / (k T) (1 - ((m_i - m_j) / (2 tau_sb))^p_sb)^q_sb) (v_i v_i - v_j v_j)
//! ```

use lane_math::{Coefficient, Number};

use crate::Range::{NotNegative, Positive};
use crate::Shape::One;
use crate::laws::dislocations::Barrier;
use crate::{Constant, Constants, Result, Shear};

pub fn constants() -> Vec<Constant> {
    vec![
        Constant::new("gamma_0_sb", "1/s", One, NotNegative).or(0.0),
        Constant::new("tau_sb", "Pa", One, Positive),
        Constant::new("Q_sb", "J", One, Positive),
        Constant::new("p_sb", "1", One, Positive),
        Constant::new("q_sb", "1", One, Positive),
    ]
}

#[derive(Clone)]
pub struct Bands<K> {
    reference_rate: K,
    /// `1 / (2 tau_sb)`
    inverse_strength: K,
    energy: K,
    barrier: Barrier<K>,
}

impl<K: Coefficient> Bands<K> {
    /// `None` if the phase has none.
    pub fn new(constants: &Constants<K>) -> Result<Option<Self>> {
        let reference_rate = constants.one("gamma_0_sb")?;
        if reference_rate.is_exactly(0.0) {
            return Ok(None);
        }
        let [strength, energy, p, q] = constants.table(["tau_sb", "Q_sb", "p_sb", "q_sb"])?[0];
        Ok(Some(Self {
            reference_rate,
            inverse_strength: (strength * 2.0).inverse(),
            energy,
            barrier: Barrier::new(p, q),
        }))
    }

    /// `inverse_thermal` is `1 / (k T)`.
    #[inline(always)]
    pub fn flow<T: Number<Constant = K>>(&self, inverse_thermal: T, principal: &mut [Shear<T>; 3]) {
        for shear in principal {
            let y = shear.drive(inverse_thermal.zero()).times(self.inverse_strength);
            let size =
                self.barrier.chance(y, inverse_thermal * self.energy).times(self.reference_rate);
            shear.set_rate(size.where_positive(y.value), shear.resolved);
        }
    }
}
