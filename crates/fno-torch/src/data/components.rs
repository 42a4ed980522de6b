//! Which components of a tensor field are carried as channels.

use serde::{Deserialize, Serialize};
use tch::Tensor;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Components {
    /// 11, 12, 21, 22 and 33: the rest vanish in plane deformation.
    Plane,
    /// All nine, by rows.
    Full,
}

impl Components {
    pub fn indices(self) -> &'static [(usize, usize)] {
        match self {
            Self::Plane => &[(0, 0), (0, 1), (1, 0), (1, 1), (2, 2)],
            Self::Full => &[(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (2, 0), (2, 1), (2, 2)],
        }
    }

    pub fn count(self) -> usize {
        self.indices().len()
    }

    /// The channel of component `(i, j)`, if it is carried.
    pub fn channel(self, i: usize, j: usize) -> Option<usize> {
        self.indices().iter().position(|&entry| entry == (i, j))
    }

    /// A field with these channels as one with all nine.
    pub fn to_full(self, field: &Tensor) -> Tensor {
        let channels = field.unbind(1);
        let zero = channels[0].zeros_like();
        let full: Vec<&Tensor> =
            (0..9).map(|n| self.channel(n / 3, n % 3).map_or(&zero, |at| &channels[at])).collect();
        Tensor::stack(&full, 1)
    }
}
