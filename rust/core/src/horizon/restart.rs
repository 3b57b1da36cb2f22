//! Giving up the past, when the readings keep contradicting it.

use super::Horizon;
use super::sets::Sets;
use crate::arithmetic::interval::Interval;
use crate::batch::{Batch, Spare};
use crate::recovery::Filter;
use crate::sets::zonotope::Zonotope;

/// The box grows by this factor at a time, at most this many times.
const GROWTH: f64 = 4.0;
const GROWTHS: i32 = 32;

/// A state that is taken to be known exactly grows from this share of its size, or of one.
const SEED: f64 = 1e-6;

impl Horizon {
    /// Forgets all but a box, which is cut to the limits. `first` is the next row to be taken.
    fn restart(&mut self, mut bounds: Vec<Interval>, first: usize) {
        for (bound, &limits) in bounds.iter_mut().zip(&self.settings.limits) {
            *bound = bound.meet(limits).unwrap_or(limits);
        }
        self.sets = Sets::new(&self.settings, &Zonotope::from_intervals(&bounds), first);
        self.bounds = bounds;
        (self.trail.cuts, self.trail.restarts) = (Default::default(), self.trail.restarts + 1);
    }

    /// Forgets all but the limits, after a row that could not be finished.
    pub(super) fn give_up(&mut self) {
        self.restart(vec![Interval::ENTIRE; self.bounds.len()], self.step + 1);
    }

    /// Starts again from the present box, grown until it explains each reading of `row`, and then by `2 * scale` more.
    ///
    /// Every state grows in proportion to its width, since those that no sensor reads may be just as wrong.
    #[cold]
    pub(super) fn widen_to_explain(&mut self, row: &Batch<'_>, scale: f64) {
        let mut present = self.bounds.clone();
        if self.sets.narrow(&mut present).is_err() {
            present.clone_from(&self.bounds);
        }
        let grown = |factor: f64| {
            let grow = |bound: &Interval| {
                let (center, radius) = bound.ball();
                let is_exact = radius <= SEED * SEED * center.abs().max(SEED);
                Interval::around(center, factor * if is_exact { SEED * center.abs().max(1.0) } else { radius })
            };
            present.iter().map(grow).collect()
        };
        let (mut trial, mut results) = (self.clone(), Spare::new(row.sizes));
        let mut explains = |y: &[f64], factor: f64| {
            trial.restart(grown(factor), self.step);
            results.alarm = [false];
            !trial.would_alarm(&mut Batch { extras: row.extras, ..results.batch(y, row.u) })
        };
        // Each reading is tried alone, after none at all, since no box explains sensors that contradict each other.
        let mut factor = 1.0;
        for alone in [None].into_iter().chain((0..row.y.len()).filter(|&sensor| !row.y[sensor].is_nan()).map(Some)) {
            let y = Vec::from_iter((0..row.y.len()).map(|i| if alone == Some(i) { row.y[i] } else { f64::NAN }));
            let mut factors = (0..GROWTHS).map(|times| factor * GROWTH.powi(times));
            factor = factors.find(|&factor| explains(&y, factor)).unwrap_or(factor);
        }
        self.restart(grown(2.0 * scale * factor), self.step);
    }
}
