//! Equations that were stored before the run, as those of a linear plant are.

use std::sync::Arc;

use super::forms::Fault;
use super::source::{Equations, Source};
use super::stage::Stage;
use crate::arithmetic::interval::Interval;
use crate::batch::{Batch, Sizes};

/// One stage a step, the last one repeating, and the latest samples that they read.
#[derive(Clone)]
pub struct Matrices {
    stages: Arc<[Stage]>,
    /// `y` then `u`, for the latest row and then for earlier ones.
    pub(crate) samples: Vec<f64>,
    radii: Vec<f64>,
    ranges: Vec<Interval>,
}

impl Matrices {
    /// Starts with every earlier sample at zero.
    pub fn new(stages: Arc<[Stage]>) -> Self {
        Self { samples: vec![0.0; stages[0].samples()], stages, radii: Vec::new(), ranges: Vec::new() }
    }

    /// The stage of a step.
    #[inline]
    pub fn stage(&self, step: usize) -> &Stage {
        &self.stages[step.min(self.stages.len() - 1)]
    }

    /// Makes the first row of `row` the newest of the samples, and returns the equations of that step.
    #[inline]
    pub fn equations(&mut self, step: usize, row: &Batch<'_>) -> Equations<'_> {
        let Sizes { inputs, outputs, .. } = row.sizes;
        if let Some(older) = self.samples.len().checked_sub(outputs + inputs) {
            self.samples.copy_within(..older, outputs + inputs);
            let newest = row.y[..outputs].iter().chain(&row.u[..inputs]);
            self.samples.iter_mut().zip(newest).for_each(|(to, from)| *to = *from);
        }
        self.radii.clear();
        self.ranges.clear();
        if !(row.extras.y_upper.is_empty() && row.extras.u_upper.is_empty()) {
            self.admit_intervals(row);
        }
        let (stage, Self { samples, radii, ranges, .. }) = (self.stage(step), &*self);
        Equations { stage, samples, radii, ranges, checks: stage.checks(), cuts: 0 }
    }

    /// Stands one number in for each interval. Check `i` must be `y[i]` less terms with no `y`, as a filter's is.
    fn admit_intervals(&mut self, row: &Batch<'_>) {
        let Sizes { inputs, outputs, .. } = row.sizes;
        debug_assert!(self.samples.len() == outputs + inputs && self.stages[0].checks() == outputs);
        for (sample, reading) in self.samples.iter_mut().zip(row.readings()) {
            *sample = if reading == Interval::ENTIRE { f64::NAN } else { 0.0_f64.clamp(reading.lower, reading.upper) };
            self.ranges.push(if sample.is_nan() { reading } else { Interval::point(*sample) - reading });
        }
        self.radii.resize(outputs + inputs, 0.0);
        for (j, input) in (outputs..).zip(row.inputs()) {
            (self.samples[j], self.radii[j]) = input.ball();
        }
    }
}

impl Source for Matrices {
    fn is_linear(&self) -> bool {
        true
    }

    fn transition(&mut self, _: &[Interval], _: f64, _: &mut [Interval]) -> Result<Option<Equations<'_>>, Fault> {
        Ok(None)
    }

    #[inline]
    fn readings(&mut self, step: usize, row: &Batch<'_>, bounds: &mut [Interval]) -> Result<Equations<'_>, Fault> {
        let equations = self.equations(step, row);
        // This keeps its digits where a vast set would lose them.
        for (state, reading) in
            equations.stage.direct_readings(equations.samples).filter(|_| equations.ranges.is_empty())
        {
            bounds[state] = bounds[state].meet(reading).ok_or(Fault::Contradiction)?;
        }
        Ok(equations)
    }

    fn boxed(&self) -> Box<dyn Source> {
        Box::new(self.clone())
    }
}
