//! The flow of a linear plant, whose steps are kept for the next interval of the same length.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use super::inclusion::Inclusion;
use super::step::Step;
use super::{HALVINGS, schur};
use crate::arithmetic::interval::Interval;
use crate::model::forms::Forms;
use crate::model::tape::{Enclosure, Tape};

/// The steps kept hold about this many matrix entries in all.
const KEPT_ENTRIES: usize = 1 << 18;

/// The fewest and the most steps kept. The differences of evenly spaced floats take two or three values at a time.
const KEPT_STEPS: (usize, usize) = (4, 256);

/// A step that rounding has blurred by more than this is worth computing again in other coordinates.
const BLURRED: f64 = 1e-9;

/// A plant that is affine in x and u. Its copies share their steps, each of which depends on its duration alone.
pub struct Linear {
    inclusion: Inclusion,
    steps: Mutex<HashMap<u64, Arc<Step>>>,
}

impl Linear {
    /// Returns None unless the tape is affine in x and u, which are its variables before those of `noise`.
    pub fn new(tape: &Tape, noise: &[Interval]) -> Option<Self> {
        let slopes = Some(tape.variables() - noise.len()).filter(|slopes| tape.is_affine_in(*slopes))?;
        let (variables, mut forms) = ([&vec![Interval::ENTIRE; slopes], noise].concat(), Forms::default());
        Enclosure::affine_in(slopes).enclose(tape, &variables, slopes, false, &mut forms).ok()?;
        Some(Self { inclusion: Inclusion::new(&forms.equations), steps: Mutex::default() })
    }

    /// Returns the step over a positive time.
    pub fn step(&self, elapsed: f64) -> Arc<Step> {
        let steps = || self.steps.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(step) = steps().get(&elapsed.to_bits()) {
            return step.clone();
        }
        let (mut step, _) = self.inclusion.flow(elapsed, HALVINGS, None);
        if blur(&step) > BLURRED
            && let Some(other) =
                schur::flow(&self.inclusion, elapsed, HALVINGS).filter(|other| blur(other) < blur(&step))
        {
            step = other;
        }
        step.noise.finish(self.inclusion.sources());
        let (step, mut steps) = (Arc::new(step), steps());
        if steps.len() >= (KEPT_ENTRIES / step.change.mid.len()).clamp(KEPT_STEPS.0, KEPT_STEPS.1) {
            steps.clear();
        }
        steps.insert(elapsed.to_bits(), step.clone());
        step
    }
}

/// The relative radius of a step's matrix, from its diagonal, which does not depend on the states' units.
fn blur(step: &Step) -> f64 {
    let (mid, rad) = (&step.change.mid, &step.change.rad);
    (0..mid.nrows()).map(|i| rad[(i, i)] / (1.0 + mid[(i, i)].abs())).sum()
}
