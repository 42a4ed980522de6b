//! Ranges, fractions and shards as they are typed.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

/// `LOW:HIGH`, or a single value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    /// The value a share `fraction` of the way up.
    pub fn at(self, fraction: f64) -> f64 {
        self.low + fraction * (self.high - self.low)
    }

    /// The value at a `fraction` of the range, on a logarithmic scale if the range lies above 0.
    pub fn spread_at(self, fraction: f64) -> f64 {
        if self.low > 0.0 {
            self.low * (self.high / self.low).powf(fraction)
        } else {
            self.at(fraction)
        }
    }
}

impl FromStr for Interval {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (low, high) = text.split_once(':').unwrap_or((text, text));
        match [low, high].map(|end| end.trim().parse().ok().filter(|end: &f64| end.is_finite())) {
            [Some(low), Some(high)] if low <= high => Ok(Self { low, high }),
            _ => Err("write LOW:HIGH with LOW at most HIGH, or one number"),
        }
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.low, self.high)
    }
}

/// A number such as `0.25` or `1/3`.
pub fn parse_fraction(text: &str) -> Result<f64, &'static str> {
    let (numerator, denominator) = text.split_once('/').unwrap_or((text, "1"));
    match [numerator, denominator].map(|part| part.trim().parse::<f64>()) {
        [Ok(numerator), Ok(denominator)] => Ok(numerator / denominator),
        _ => Err("write a number or a fraction, such as 1/3"),
    }
}

/// Part `index` of `count` of a data set, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

impl Shard {
    /// The samples of a set of `total` that fall to this shard.
    pub fn samples(self, total: usize) -> Range<usize> {
        total * self.index / self.count..total * (self.index + 1) / self.count
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text
            .split_once('/')
            .map(|(index, count)| (index.parse::<u32>(), count.parse::<u32>()))
        {
            Some((Ok(index), Ok(count))) if index < count => {
                Ok(Self { index: index as usize, count: count as usize })
            }
            _ => Err("write I/K with I from 0 to K - 1, such as 0/4"),
        }
    }
}
