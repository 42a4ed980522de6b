//! From the rows of a tensile or compression test to those that a uniform cell can follow. Strain and stress are
//! engineering values, and both positive.

use std::ops::Range;

use field_math::Diagnosis;

use super::elastic_line::ElasticLine;
use super::extensometer::Signals;
use super::reading::Reading;

/// Rows are fitted from the first plastic strain on, and a test must reach the second.
const YIELDED: [f64; 2] = [1e-3, 2.5e-3];
/// Over so much strain the stress has settled after a change of speed.
const SETTLING: f64 = 3e-3;
/// The stress is smoothed over one row in so many, on each side.
const SMOOTHING: usize = 100;

pub struct Test<'a> {
    pub strain: &'a [f64],
    pub stress: &'a [f64],
    /// Empty unless the cell follows the test's own times.
    pub time: &'a [f64],
    /// The line of each row in the file.
    pub lines: &'a [u64],
    pub line: ElasticLine,
    pub necks: bool,
    /// Whether the elastic rows are fitted too.
    pub keeps_elastic: bool,
}

/// The row of the greatest stress, after noise has been smoothed away.
fn peak(stress: &[f64]) -> usize {
    let reach = stress.len() / SMOOTHING;
    let mut sums = vec![0.0];
    stress.iter().for_each(|value| sums.push(sums[sums.len() - 1] + value));
    let smooth = |&row: &usize| {
        let reach = reach.min(row).min(stress.len() - 1 - row);
        (sums[row + reach + 1] - sums[row - reach]) / (2 * reach + 1) as f64
    };
    let greatest = (0..stress.len()).map(|row| smooth(&row)).fold(0.0, f64::max);
    (0..stress.len()).rfind(|row| smooth(row) >= 0.9995 * greatest).unwrap_or(0)
}

impl Test<'_> {
    pub fn plastic(&self, row: usize) -> f64 {
        self.strain[row] - self.line.at(self.stress[row])
    }

    /// The row after the last at which the strain is the specimen's, and what has happened to it there.
    fn end_of_strain(&self, signals: &Signals) -> (usize, Option<String>) {
        let jump = signals.first_jump();
        let end = jump.unwrap_or(self.strain.len());
        let greatest = self.stress.iter().copied().fold(0.0, f64::max);
        let has_stopped = |stall: &&Range<usize>| {
            let held = signals.held(stall);
            let is_last = stall.end == end && held.len() > 2 && !signals.relaxes(&held);
            self.stress[stall.start] > 0.5 * greatest
                && (is_last || (held.len() > 3 && signals.is_stuck(&held)))
        };
        let told = |row: usize, what: &str| {
            format!(
                "after row {} its strain {what}, at {:.2} %, while the force goes on",
                self.lines[row],
                100.0 * self.strain[row]
            )
        };
        match (signals.stalls(end).iter().find(has_stopped), jump) {
            (Some(stall), _) => (stall.start + 1, Some(told(stall.start, "stops"))),
            (None, Some(row)) => (row, Some(told(row - 1, "jumps"))),
            (None, None) => (end, None),
        }
    }

    /// The last row before necking, within the rows before `end`. A force that falls because the test slows down, and then
    /// rises again, has not peaked.
    fn end_of_uniform(&self, end: usize) -> usize {
        let mut last = peak(&self.stress[..end]);
        while !self.time.is_empty() {
            let beyond =
                |row: usize| (row..end).find(|&own| self.strain[own] > self.strain[row] + SETTLING);
            let before = (0..last)
                .rfind(|&own| self.strain[own] < self.strain[last] - SETTLING)
                .unwrap_or(0);
            // Smoothing puts the peak somewhat before a sudden fall.
            let Some(settled) = beyond((last + end / SMOOTHING).min(end - 1)).and_then(beyond)
            else {
                break;
            };
            let speed = |a: usize, b: usize| {
                (self.strain[b] - self.strain[a]) / (self.time[b] - self.time[a])
            };
            let next = settled + peak(&self.stress[settled..end]);
            if speed(last, settled) > 0.5 * speed(before, last)
                || beyond(settled).is_none_or(|row| next < row)
            {
                break;
            }
            last = next;
        }
        last
    }

    /// The rows that are fitted. The `reading` gets a remark on why the others are not.
    pub fn rows(&self, reading: &mut Reading) -> Result<Vec<usize>, Diagnosis> {
        let (strain, stress) = (self.strain, self.stress);
        let signals = Signals::new(strain, stress, self.time, self.line.modulus);
        let (end, loss) = self.end_of_strain(&signals);
        let (stalls, greatest) =
            (signals.stalls(end), stress[..end].iter().copied().fold(0.0, f64::max));
        let farthest =
            (0..end).fold(0, |best, row| if strain[row] > strain[best] { row } else { best });
        let mut last = match self.necks {
            true => self.end_of_uniform(end),
            false => stress[..=farthest].iter().rposition(|&own| own > 0.7 * greatest).unwrap_or(0),
        };
        // A final hold belongs to the test if the cell can follow it.
        if let Some(hold) = stalls
            .last()
            .filter(|own| own.end == end && strain[own.start] < strain[last] + SETTLING)
        {
            let held = signals.held(hold);
            last = if !self.time.is_empty() && signals.relaxes(&held) {
                held.end - 1
            } else {
                last.min(hold.start)
            };
        }
        // Where the force only falls after a loss, the specimen had necked before.
        let rises_on = stress[end..].iter().any(|&own| own > stress[end - 1]);
        let loss = loss.filter(|_| rises_on || strain[end - 1] < strain[last] + SETTLING);
        if self.plastic(last) < YIELDED[1] || stress[last] <= 0.0 {
            return Err(match loss {
                Some(loss) => format!(
                    "{loss}, and that is before it has yielded; take the crosshead's travel, as in FILE,strain=2,length=50"
                ).into(),
                None => format!(
                    "it has no plastic part: at its greatest stress the plastic strain is {:.3} %; give a test that goes on beyond yield",
                    100.0 * self.plastic(last).max(0.0)
                ).into(),
            });
        }
        // A slack start lies to the right of the elastic line too, so the search runs backwards from the first clear flow.
        let flowing = (0..last)
            .find(|&row| self.plastic(row) > 4.0 * YIELDED[0] && stress[row] > 0.5 * greatest);
        let is_early = |row: &usize| match self.keeps_elastic {
            true => stress[*row] < 0.1 * greatest,
            false => self.plastic(*row) < YIELDED[0] || stress[*row] <= 0.0,
        };
        let first = (0..flowing.unwrap_or(last)).rfind(is_early).map_or(0, |row| row + 1);
        let rows = self.followed(first..last + 1, &stalls, signals.band);
        if rows.len() < 3 {
            return Err("it has fewer than three rows between yield and its greatest stress; give a test with more".into());
        }
        let (left_out, after) = (last + 1 - first - rows.len(), strain.len() - 1 - last);
        let kinds = if self.time.is_empty() {
            "pauses, which only a column of times lets the cell follow, and unloading"
        } else {
            "unloading"
        };
        reading.remarks.extend(
            (left_out > 0).then(|| format!("{left_out} rows on the way are left out as {kinds}")),
        );
        match loss {
            Some(loss) => reading.warnings.push(format!(
                "{loss}, as when an extensometer comes off; the last {after} rows are left out. The crosshead's travel would give them all, with FILE,strain=COLUMN,length=MM"
            )),
            None if after > 0 => {
                let cause = if self.necks { "necking and fracture" } else { "unloading" };
                reading.remarks.push(format!("the last {after} rows are taken for {cause}"));
            }
            None => {}
        }
        Ok(rows)
    }

    /// The `rows` whose stress the cell must match. Unloading is left out, since real metals are not quite elastic in
    /// it.
    fn followed(&self, rows: Range<usize>, stalls: &[Range<usize>], band: f64) -> Vec<usize> {
        let (strain, stress) = (self.strain, self.stress);
        let mut is_used = vec![true; rows.end];
        for stall in stalls.iter().filter(|own| self.time.is_empty() && own.start < rows.end) {
            let drop = stress[stall.start]
                - stress[stall.clone()].iter().copied().fold(f64::MAX, f64::min);
            // It takes some times the drop's elastic strain until the flow is as before.
            let recovered = strain[stall.start]
                + band
                + 4.0 * drop.min(0.2 * stress[stall.start]) / self.line.modulus;
            let after = (stall.start + 1..rows.end)
                .take_while(|&row| row < stall.end || strain[row] < recovered);
            after.for_each(|row| is_used[row] = false);
        }
        let mut reached = rows.start;
        rows.filter(|&row| {
            let retreat = if self.time.is_empty() { 0.0 } else { band };
            let is_loading =
                strain[row] > strain[reached] - retreat || stress[row] > 0.97 * stress[reached];
            reached = if strain[row] > strain[reached] { row } else { reached };
            is_loading && is_used[row]
        })
        .collect()
    }
}
