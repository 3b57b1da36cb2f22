//! The correction that minimises the F-radius of the set at hand.

use super::joint::Joint;
use crate::kernels::dots;

impl Joint {
    /// Removes from every row its projection on a check just measured.
    ///
    /// Check after check, this is modified Gram-Schmidt on the generators: the Kalman update in square-root form. It
    /// inverts no matrix, so perfect and twin sensors need no special case.
    pub(super) fn project_out(&mut self, check: usize) {
        let (radius, dust) = (self.radius[check], self.dust[check]);
        // A check that is mostly rounding error has nothing to teach.
        if radius <= 4.0 * dust {
            return;
        }
        let scale = radius.recip();
        self.buffer.clear();
        self.buffer.extend(self.generators[check].iter().map(|entry| entry * scale));
        dots(self.generators.view(), &self.buffer, &mut self.factors);
        let weight = -1.0 / (self.factors[check] + dust * (dust * scale));
        self.factors.iter_mut().for_each(|factor| *factor *= weight);
        self.add_check(check);
    }
}
