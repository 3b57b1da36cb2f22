//! Widening a set that the readings keep contradicting.

use super::Online;
use crate::batch::Batch;

/// Limits on the factor by which a width grows, and on what is added to it.
const MOST_FACTOR: f64 = 1e6;
const MOST_GROWTH: f64 = 1e200;

impl Online {
    /// Adds a box to the state, with which the checks of `row` reach `2 * scale` times as far as they miss zero by.
    ///
    /// Every state grows in proportion to its width, since those that no sensor reads may be just as wrong.
    #[cold]
    pub(super) fn widen_to_explain(&mut self, row: &Batch<'_>, scale: f64) {
        let misses = self.clone().misses(row);
        let (state, joint) = (self.joint.state(), &mut self.joint);
        joint.measure(state.clone());
        let widths: Vec<f64> = state.clone().map(|row| joint.half_width(row)).collect();
        let mut growth = vec![0.0; state.len()];
        for (check, miss) in misses {
            let (weights, room) = (&self.source.stage(self.step).error[check][..state.len()], 2.0 * scale * miss);
            let factor = (room / weights.iter().zip(&widths).map(|(a, b)| a * b).sum::<f64>()).min(MOST_FACTOR);
            let total: f64 = weights.iter().sum();
            if total == 0.0 {
                continue;
            }
            for (i, row) in state.clone().enumerate() {
                // Scaling cannot widen a state that is taken to be known exactly.
                let needs_shift = weights[i] > 0.0 || widths[i] <= 1e-9 * joint.size[row] + 1e-200;
                let more = factor * widths[i] + if needs_shift { room / total } else { 0.0 };
                growth[i] = more.min(MOST_GROWTH).max(growth[i]);
            }
        }
        joint.generators.append_box(state.start, &growth);
        joint.measure_state();
    }

    /// Returns the checks that `row` violates, or all of them if it is only together that they fail, with their misses.
    fn misses(mut self, row: &Batch<'_>) -> Vec<(usize, f64)> {
        let joint = &mut self.joint;
        joint.propagate(self.source.equations(self.step, row));
        let any_violated = joint.screen_checks();
        let usable = joint.checks.clone().filter(|&check| joint.usable[check] && joint.center[check] != 0.0);
        let missed = usable.filter(|&check| !any_violated || joint.is_violated(check));
        missed.map(|check| (check, joint.center[check].abs())).collect()
    }
}
