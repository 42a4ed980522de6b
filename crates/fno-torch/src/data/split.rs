//! The division of a file into training samples and the test samples that follow them.

use std::collections::HashSet;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use stress_fields::data_file::Header;

use crate::error::require;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Split {
    pub train: usize,
    pub test: usize,
}

impl Split {
    /// Four fifths for training and the rest for testing, unless told. The increments of one
    /// simulation are nearly copies of each other, so they never fall on both sides.
    pub fn new(header: &Header, train: Option<usize>, test: Option<usize>) -> Result<Self> {
        let n = header.samples;
        require(
            n >= 2,
            "`data`",
            "it has one sample; training needs at least one more to test on",
        )?;
        let wanted =
            train.unwrap_or(test.map_or((4 * n / 5).max(1), |test| n.saturating_sub(test)));
        let split = Self { train: wanted, test: test.unwrap_or(n.saturating_sub(wanted)) };
        require(
            split.train > 0 && split.test > 0 && split.train.saturating_add(split.test) <= n,
            "split",
            format!(
                "{} training and {} test samples of {n}; `n_train` and `n_test` must each be at least 1 and together at most {n}",
                split.train, split.test
            ),
        )?;
        let Some(simulation) = &header.simulation else { return Ok(split) };
        let is_clean = |split: &Self| {
            let trained: HashSet<&i64> = simulation[..split.train].iter().collect();
            !simulation[split.test_samples()].iter().any(|id| trained.contains(id))
        };
        if is_clean(&split) {
            return Ok(split);
        }
        let mut borders: Vec<usize> =
            (1..n).filter(|&at| simulation[at] != simulation[at - 1]).collect();
        borders.sort_by_key(|border| border.abs_diff(wanted));
        let nearest = borders
            .into_iter()
            .take(100)
            .map(|train| Self { train, test: n - train })
            .find(is_clean);
        match nearest {
            Some(nearest) if train.is_none() && test.is_none() => Ok(nearest),
            Some(Self { train, test }) => Err(Error::invalid(
                "split",
                format!(
                    "increments of one simulation would be on both sides; the nearest clean split is `n_train` {train} `n_test` {test}"
                ),
            )),
            None => Err(Error::invalid(
                "split",
                "every split has increments of one simulation on both sides; import at least two simulations, each in one piece",
            )),
        }
    }

    pub fn train_samples(&self) -> Range<usize> {
        0..self.train
    }

    pub fn test_samples(&self) -> Range<usize> {
        self.train..self.train + self.test
    }
}
