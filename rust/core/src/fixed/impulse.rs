//! A network's response to a unit error in one reading, at one step.

use super::network::{FIRST_GROUP, Network};
use crate::arithmetic::rounding::{EPSILON, FLOOR, FLUSH, GROW, power_of_two};
use crate::kernels::add_bound;

/// The response is cut off once every channel has fallen below this share of its own sum.
const NEGLIGIBLE: f64 = power_of_two(-30);

/// Limits on the numbers computed, and on the multiplications.
const MOST_ENTRIES: usize = 1 << 21;
const MOST_WORK: usize = 1 << 27;

/// A finite sequence that obeys the network's equations, given the impulse, to within `defect`.
pub struct Impulse {
    /// Its magnitudes in the reported states, row-major by lag.
    pub report: Vec<f64>,
    /// The same in the checks.
    pub checks: Vec<f64>,
    /// The number of lags, after which both the sequence and its defect are zero.
    pub length: usize,
    /// For each computed channel, the sum over all lags of what the sequence misses the exact equation by.
    pub defect: Vec<f64>,
}

impl Network {
    /// Returns the response to an impulse in one sensor's reading, unless it takes too long to die away.
    ///
    /// The sums are plain loops, so that a saved run finds the same response on every processor.
    pub fn impulse(&self, sensor: usize) -> Option<Impulse> {
        let (groups, channels) = (0..self.equations.len(), self.computed());
        let windows = self.equations.iter().flat_map(|equation| &equation.windows);
        let work: usize = windows.map(|(_, _, matrix)| matrix.rows() * matrix.columns()).sum();
        let most = (MOST_ENTRIES / channels).min(MOST_WORK / work.max(1));

        let mut series: Vec<Vec<f64>> = groups.clone().map(|g| vec![0.0; self.depth * self.group(g).len()]).collect();
        let (mut sums, mut cut) = (vec![0.0; channels], vec![0.0; channels]);
        let (mut length, mut quiet) = (0, 0);
        // After `depth + 1` quiet steps, as many are set to zero. Nothing is then left for a tap to read.
        while quiet < 2 * (self.depth + 1) {
            let (draining, mut negligible) = (quiet > self.depth, true);
            for group in groups.clone() {
                for (i, channel) in self.group(group).enumerate() {
                    let reading = self.equations[group].readings.iter().find(|(lag, _)| *lag == length);
                    let mut value = reading.map_or(0.0, |(_, matrix)| matrix[i][sensor]);
                    for (read, lag, matrix) in &self.equations[group].windows {
                        let past = &series[*read][(self.depth + length - lag) * self.group(*read).len()..];
                        value += matrix[i].iter().zip(past).map(|(weight, past)| weight * past).sum::<f64>();
                    }
                    if draining || value.abs() < FLUSH {
                        cut[channel] += std::mem::take(&mut value).abs();
                    }
                    sums[channel] += value.abs();
                    negligible &= value.abs() <= NEGLIGIBLE * sums[channel];
                    series[group].push(value);
                }
            }
            (length, quiet) = (length + 1, if negligible { quiet + 1 } else { 0 });
            if length > most {
                return None;
            }
        }

        let (mut defect, known) = (vec![0.0; channels], (0..self.known()).map(|channel| f64::from(channel == sensor)));
        add_bound(&mut defect, self.sensitivity.view(), &known.chain(sums).collect::<Vec<_>>());
        defect.iter_mut().zip(cut).for_each(|(defect, cut)| *defect = (*defect * EPSILON + cut) * GROW + FLOOR);
        let magnitudes = |index: usize| {
            let before = self.depth * self.group(index - FIRST_GROUP).len();
            series[index - FIRST_GROUP][before..].iter().map(|value| value.abs()).collect()
        };
        let finite = defect.iter().all(|defect| defect.is_finite());
        finite.then(|| Impulse { report: magnitudes(self.report), checks: magnitudes(self.check), length, defect })
    }
}
