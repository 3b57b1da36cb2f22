//! The correction that minimises the F-radius of the set at hand.

use super::joint::Joint;
use crate::kernels::dots;

impl Joint {
    /// Spends checks on the unbounded directions, and returns whether one of the others is violated by itself.
    #[inline]
    pub(crate) fn screen_checks(&mut self) -> bool {
        self.eliminate_unbounded();
        let end = self.checks.clone().rfind(|&check| self.usable[check]).map_or(self.checks.start, |last| last + 1);
        self.measure(self.checks.start..end);
        self.checks.clone().any(|check| self.usable[check] && self.is_violated(check))
    }

    /// Corrects by every screened check, and returns whether one was violated.
    pub(crate) fn correct(&mut self) -> bool {
        let mut violated = false;
        while let Some(check) = self.least_surprising() {
            // The earlier checks have narrowed this one, so it may fail now.
            self.measure(check..check + 1);
            violated |= self.is_violated(check);
            self.project_out(check);
            self.usable[check] = false;
        }
        violated
    }

    /// Returns the usable check that is nearest to zero for its width.
    ///
    /// The corrected set is the same in any order. In this one the most doubtful reading is tested against all the
    /// others, and whether a row alarms does not depend on how the sensors are numbered.
    #[inline]
    fn least_surprising(&self) -> Option<usize> {
        let surprise = |check: usize| self.center[check].abs() / (self.radius[check] + self.roundoff[check]);
        self.checks.clone().filter(|&check| self.usable[check]).min_by(|&a, &b| surprise(a).total_cmp(&surprise(b)))
    }

    /// Removes from every row its projection on a measured check.
    ///
    /// Check after check, this is modified Gram-Schmidt on the generators: the Kalman update in square-root form. It
    /// inverts no matrix, so perfect and twin sensors need no special case.
    fn project_out(&mut self, check: usize) {
        debug_assert!(self.is_measured(check));
        let (radius, roundoff) = (self.radius[check], self.roundoff[check]);
        // A check that is mostly rounding error has nothing to teach.
        if radius <= 4.0 * roundoff {
            return;
        }
        let scale = radius.recip();
        self.buffer.clear();
        self.buffer.extend(self.generators[check].iter().map(|entry| entry * scale));
        dots(self.generators.view(), &self.buffer, &mut self.factors);
        let weight = -1.0 / (self.factors[check] + roundoff * (roundoff * scale));
        self.factors.iter_mut().for_each(|factor| *factor *= weight);
        self.add_check(check);
    }
}
