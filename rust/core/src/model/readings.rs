//! What a sensor that reads a single state says about that state by itself.
//!
//! The gain of least F-radius can leave such a state wider than its reading plus or minus the noise.

use super::stage::Stage;
use crate::arithmetic::interval::Interval;
use crate::arithmetic::rounding::{EPSILON, FLOOR, GROW, absolute_sum, flush};

impl Stage {
    /// Returns each state that a check reads alone, with the range that its reading leaves. The samples must be exact.
    #[inline]
    pub(crate) fn direct_readings(&self, samples: &[f64]) -> impl Iterator<Item = (usize, Interval)> {
        let readings = (self.computed..self.map.rows()).filter_map(|check| self.reading(check, samples));
        readings.map(|(state, center, half)| (state, Interval::new(center - half, center + half)))
    }

    /// Solves `weight * state + known + noise = 0`, for a centre and a half-width with room for rounding their sum.
    fn reading(&self, check: usize, samples: &[f64]) -> Option<(usize, f64, f64)> {
        let states = self.map.columns() - samples.len() - 1;
        let (weights, errors) = (&self.map[check], &self.error[check][states..]);
        let mut read = (0..states).filter(|&j| errors[j] != 0.0);
        let (Some(state), None) = (read.next(), read.next()) else { return None };
        let (mut known, mut roundoff) = (0.0, FLOOR);
        for (j, sample) in (states..).zip(samples.iter().chain([&1.0])).filter(|(j, _)| errors[*j] != 0.0) {
            known += weights[j] * flush(*sample);
            roundoff += errors[j] * (sample.abs() + FLOOR);
        }
        let noise = absolute_sum(&self.noise[check]);
        let (center, least) = (-known / weights[state], weights[state].abs() - errors[state]);
        let half = (noise + (roundoff + errors[state] * center.abs()) * GROW) / least;
        let half = half * (1.0 + 4.0 * EPSILON) + 2.0 * EPSILON * center.abs() + FLOOR;
        // A gap makes these NaN.
        (least > 0.0 && (center.abs() + half).is_finite()).then_some((state, center, half))
    }
}
