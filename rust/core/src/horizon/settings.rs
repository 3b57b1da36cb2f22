//! The constant part of a horizon engine, and the sizes that follow from it.

use crate::arithmetic::interval::Interval;
use crate::batch::Sizes;
use crate::online::Joint;
use crate::sets::zonotope::Zonotope;

/// A row with a reading adds this to a window's age, and one with none adds one. A slow sensor thus gets a longer window.
const READING_AGE: usize = 4;

/// Each of a row's cuts adds this to the age, up to that many. They cost as much as readings do, and a plant that needs
/// them has remainders that soon blur its past.
const CUT_AGE: usize = 2;
const AGEING_CUTS: usize = 4;

/// The options of a horizon engine.
pub struct Settings {
    /// The widths of a row.
    pub sizes: Sizes,
    /// How many earlier rows the oldest window holds, on average.
    pub window: usize,
    /// The most generators of the filter's set.
    pub max_generators: usize,
    /// For each state that is reported, where it is known to stay.
    pub limits: Vec<Interval>,
}

impl Settings {
    /// Returns a set for the state, with room for the rows of a step.
    pub(super) fn joint(&self, set: &Zonotope) -> Joint {
        Joint::new(self.sizes.states, self.sizes.outputs.max(1), set)
    }

    /// The age of a window at which the next one starts. Three are then alive at most.
    pub(super) fn spacing(&self) -> usize {
        READING_AGE * self.window.div_ceil(2).max(1)
    }

    /// The age at which a window takes over. It then serves for one spacing.
    pub(super) fn maturity(&self) -> usize {
        READING_AGE * self.window - (self.spacing() - READING_AGE) / 2
    }

    /// The generators of the set from which a window starts, for a state of that length.
    pub(super) fn arrival_generators(&self, states: usize) -> usize {
        (3 * states + 6).min(self.max_generators)
    }

    /// The most cuts that a window inherits, for a state of that length.
    ///
    /// A long window goes with a plant that forgets slowly, whose set has many old faces.
    pub(super) fn cuts(&self, states: usize) -> usize {
        (8 + 2 * states).min(32).max(3 * self.window).min(64)
    }
}

/// Returns what a row adds to the age of each window.
pub(super) fn ageing(y: &[f64], cuts: usize) -> usize {
    CUT_AGE * cuts.min(AGEING_CUTS) + if y.iter().all(|y| y.is_nan()) { 1 } else { READING_AGE }
}
