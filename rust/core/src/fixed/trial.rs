//! Steps that can be taken back, and disturbances from outside the network, for a caller that judges each reading.

use super::margin::Saved;
use super::network::FIRST_GROUP;
use super::{Entry, Fixed};
use crate::batch::Batch;

/// What one call of [`Fixed::advance`] can change. It stays within a block of the margin, and does not rewind the tape.
#[derive(Clone, Default)]
pub struct Mark {
    step: usize,
    entry: Option<Entry>,
    margin: Saved,
}

impl Fixed {
    /// Prepares the next step, and records all that is needed to undo the next call of [`Self::advance`].
    #[inline]
    pub fn mark(&mut self, mark: &mut Mark) {
        self.enter();
        mark.step = self.step;
        mark.entry.clone_from(&self.entry);
        self.margin.copy_to(&mut mark.margin);
    }

    /// Goes back to a mark, after at most one call of [`Self::advance`].
    pub fn undo(&mut self, mark: &Mark) {
        self.tape.retreat(self.step - mark.step);
        self.step = mark.step;
        self.entry.clone_from(&mark.entry);
        if self.margin.copy_from(&mark.margin) {
            self.pattern.clear();
        }
    }

    /// Lets the equation of each computed channel be off by `disturbance` throughout the next call of `advance`.
    pub fn disturb(&mut self, disturbance: &[f64]) {
        self.enter();
        self.margin.disturb(self.entry.as_ref().and_then(|entry| entry.once.as_deref()), disturbance);
    }

    /// Whether the call of `advance` that followed `mark` allowed for `disturbance`.
    pub fn allowed(&self, mark: &Mark, disturbance: &[f64]) -> bool {
        self.margin.allows(mark.entry.as_ref().and_then(|entry| entry.once.as_deref()), disturbance)
    }

    /// Returns the centres that the checks would have if `row` came next.
    pub fn preview(&mut self, row: &Batch<'_>) -> &[f64] {
        self.enter();
        self.tape.extend(&self.network, row, self.step);
        self.tape.retreat(1);
        self.tape.recent(&self.network, self.network.check, 0, 1)
    }

    /// Returns the magnitude of a check's centre at the latest step, and its half-width.
    pub fn latest_check(&self, check: usize) -> (f64, f64) {
        let channel = self.network.group(self.network.check - FIRST_GROUP).start + check;
        let center = self.tape.recent(&self.network, self.network.check, 1, 1)[check];
        (center.abs(), self.radius[channel] + self.margin.value()[channel])
    }

    /// Returns about the half-width that a check will have at the step that has been prepared.
    pub fn guess_check(&self, check: usize) -> f64 {
        self.guess_half_width(self.network.group(self.network.check - FIRST_GROUP).start + check)
    }

    #[inline]
    pub(super) fn guess_half_width(&self, channel: usize) -> f64 {
        self.radius[channel] + self.margin.guess(channel)
    }

    /// The half-widths of the reported states at the latest step, rounding aside.
    pub fn reported_radius(&self) -> &[f64] {
        &self.radius[self.network.group(self.network.report - FIRST_GROUP)]
    }
}
