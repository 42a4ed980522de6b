//! Which increments to import.

use std::str::FromStr;

use field_math::Diagnosis;

/// Ranges as `[first, last, step]`, and `None` for the last increment. An empty list selects all.
#[derive(Clone, Debug, Default)]
pub struct Selection(Vec<Option<[usize; 3]>>);

impl Selection {
    pub(super) fn of(&self, stored: &[usize]) -> Result<Vec<usize>, Diagnosis> {
        let holds = |part: &Option<[usize; 3]>, number: usize| match *part {
            Some([first, last, step]) => {
                (first..=last).contains(&number) && (number - first).is_multiple_of(step)
            }
            None => stored.last() == Some(&number),
        };
        if let Some([first, ..]) = self
            .0
            .iter()
            .find(|part| !stored.iter().any(|&number| holds(part, number)))
            .copied()
            .flatten()
        {
            let names = field_math::words::listed(stored.iter().map(usize::to_string));
            return Err(format!(
                "it has none of the increments that `increments` asks for from {first} on, only {names}"
            ).into());
        }
        Ok(stored
            .iter()
            .copied()
            .filter(|&number| self.0.is_empty() || self.0.iter().any(|part| holds(part, number)))
            .collect())
    }
}

impl FromStr for Selection {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let range = |part: &str| {
            let defaults = [0, usize::MAX, 1];
            let number = |(at, word): (usize, &str)| {
                if word.is_empty() { defaults.get(at).copied() } else { word.parse().ok() }
            };
            match part
                .split(':')
                .map(str::trim)
                .enumerate()
                .map(number)
                .collect::<Option<Vec<_>>>()?[..]
            {
                [only] => Some([only, only, 1]),
                [first, last] => Some([first, last, 1]),
                [first, last, step] if step > 0 => Some([first, last, step]),
                _ => None,
            }
        };
        let part = |part: &str| {
            if part.trim().eq_ignore_ascii_case("last") {
                Some(None)
            } else {
                range(part).map(Some)
            }
        };
        let parts = text.split(',').map(part).collect::<Option<_>>();
        parts
            .map(Self)
            .ok_or("give numbers, ranges such as 10:50 or 10:50:5, or last, with commas between")
    }
}
