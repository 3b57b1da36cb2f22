//! The question that an engine asks at each step, and its answer.

use super::forms::Fault;
use super::stage::Stage;
use crate::arithmetic::interval::Interval;
use crate::batch::Batch;

/// A [`Stage`] with the data of one step.
#[derive(Clone, Copy)]
pub struct Equations<'a> {
    /// The coefficients.
    pub stage: &'a Stage,
    /// The samples that the stage reads, with NaN for a gap.
    pub samples: &'a [f64],
    /// How far each true sample may be from that value. It is empty if they are exact.
    pub radii: &'a [f64],
    /// Where the true value of each check lies. It is empty if they are all zero.
    pub ranges: &'a [Interval],
    /// How many of the stage's checks to use.
    pub checks: usize,
    /// How many of those are cuts, which come last. They help a linear program, but not a gain.
    pub cuts: usize,
}

impl Equations<'_> {
    /// Returns the same equations, less the cuts.
    #[must_use]
    pub fn without_cuts(self) -> Self {
        Self { checks: self.checks - self.cuts, cuts: 0, ..self }
    }
}

/// Gives the equations of each step, which hold for every state within the present bounds.
///
/// Exactly one of the two calls gives computed rows, which are the next state. That is [`Self::readings`] if the next
/// state shares noise with the readings, and [`Self::transition`] if it depends on what the readings have shown.
pub trait Source: Send + Sync {
    /// Whether narrower bounds would leave the equations as they are.
    fn is_linear(&self) -> bool;

    /// Returns the equations that carry the state on for the time `elapsed` under the inputs `u`, if those of the
    /// readings have not done so, and moves `bounds` along with it.
    ///
    /// # Errors
    /// If the model gives none for these bounds.
    fn transition(
        &mut self,
        u: &[Interval],
        elapsed: f64,
        bounds: &mut [Interval],
    ) -> Result<Option<Equations<'_>>, Fault>;

    /// Returns the equations that the readings of `row` impose, and narrows `bounds` by them if it can.
    ///
    /// # Errors
    /// If the readings contradict the bounds.
    fn readings(&mut self, step: usize, row: &Batch<'_>, bounds: &mut [Interval]) -> Result<Equations<'_>, Fault>;

    /// Returns a copy, cheaply: whatever is large and constant is shared.
    fn boxed(&self) -> Box<dyn Source>;
}

impl Clone for Box<dyn Source> {
    fn clone(&self) -> Self {
        self.boxed()
    }
}
