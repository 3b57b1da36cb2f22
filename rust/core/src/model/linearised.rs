//! A nonlinear or continuous plant as a linear one whose matrices are found at each step.

use super::forms::{Dynamics, Fault, Form, Forms};
use super::source::{Equations, Source};
use super::stage::Stage;
use crate::arithmetic::interval::Interval;
use crate::batch::Batch;

/// Asks a [`Dynamics`] for forms over the present bounds, and lays them out as a stage.
#[derive(Clone)]
pub struct Linearised {
    dynamics: Box<dyn Dynamics>,
    /// `y`, then `u`.
    samples: Vec<Interval>,
    /// Those of the readings, and those of the transition.
    forms: [Forms; 2],
    stage: Stage,
    ranges: Vec<Interval>,
}

impl Linearised {
    /// Wraps a plant.
    pub fn new(dynamics: Box<dyn Dynamics>) -> Self {
        let (forms, stage) = Default::default();
        Self { dynamics, samples: Vec::new(), forms, stage, ranges: Vec::new() }
    }

    /// Lays out the forms of the readings, or those of the transition, whose equations are computed rows.
    fn equations(&mut self, states: usize, is_transition: bool) -> Equations<'_> {
        let Forms { equations, cuts } = &self.forms[usize::from(is_transition)];
        let (computed, checks) = equations.split_at(if is_transition { states } else { 0 });
        self.stage.assign(computed, checks.iter().chain(cuts), states);
        // A check's own error widens its range, where the gain and the linear programs can see it.
        let widened = |form: &Form| form.range + Interval::new(-form.error, form.error);
        self.ranges.clear();
        self.ranges.extend(checks.iter().chain(cuts).map(widened));
        let (stage, ranges) = (&self.stage, &self.ranges[..]);
        Equations { stage, samples: &[], radii: &[], ranges, checks: ranges.len(), cuts: cuts.len() }
    }
}

impl Source for Linearised {
    fn is_linear(&self) -> bool {
        self.dynamics.is_linear()
    }

    fn transition(
        &mut self,
        u: &[Interval],
        elapsed: f64,
        bounds: &mut [Interval],
    ) -> Result<Option<Equations<'_>>, Fault> {
        self.dynamics.transition(bounds, u, elapsed, &mut self.forms[1])?;
        bounds.iter_mut().zip(&self.forms[1].equations).for_each(|(bound, form)| *bound = form.range);
        Ok(Some(self.equations(bounds.len(), true)))
    }

    fn readings(&mut self, _: usize, row: &Batch<'_>, bounds: &mut [Interval]) -> Result<Equations<'_>, Fault> {
        self.samples.clear();
        self.samples.extend(row.readings().chain(row.inputs()));
        let (y, u) = self.samples.split_at(row.sizes.outputs);
        self.dynamics.readings(bounds, y, u, &mut self.forms[0])?;
        Ok(self.equations(bounds.len(), false))
    }

    fn boxed(&self) -> Box<dyn Source> {
        Box::new(self.clone())
    }
}
