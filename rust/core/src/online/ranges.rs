//! Quantities that are known to lie in an interval, turned into checks that are zero.

use super::joint::Joint;
use crate::arithmetic::interval::Interval;
use crate::arithmetic::rounding::{GROW, two_sum};

impl Joint {
    /// Subtracts from a measured check a new noise that covers `range`. Returns whether the check cannot lie there.
    ///
    /// The range is first cut to the check's own bounds, so one of its sides may be infinite. A check that it does not
    /// narrow, or that has overflowed, is marked like one whose sample is missing.
    pub(super) fn subtract_range(&mut self, check: usize, range: Interval) -> bool {
        let own = self.bounds(check);
        let both = own.meet(range);
        match both.filter(|both| *both != own && both.is_bounded() && self.fits(check)) {
            Some(both) => {
                let (middle, radius) = both.ball();
                let (center, error) = two_sum(self.center[check], -middle);
                (self.center[check], self.roundoff[check]) = (center, (self.roundoff[check] + error.abs()) * GROW);
                self.generators.append_box(check, &[radius]);
                self.measure(check..check + 1);
            }
            None => self.roundoff[check] = f64::INFINITY,
        }
        both.is_none()
    }

    /// Makes the only usable check say that a state lies in `range`. Returns whether it cannot.
    pub(crate) fn check_state(&mut self, state: usize, range: Interval) -> bool {
        let (row, check) = (self.checks.end + state, self.checks.start);
        self.generators.copy_rows(row..row + 1, check);
        self.unbounded.iter_mut().for_each(|direction| direction.copy_within(row..row + 1, check));
        (self.center[check], self.roundoff[check]) = (self.center[row], self.roundoff[row]);
        self.measure(check..check + 1);
        let violated = self.subtract_range(check, range);
        self.usable.fill(false);
        self.usable[check] = self.fits(check);
        violated
    }
}
