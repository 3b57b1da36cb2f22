//! The online engine: predict, correct and reduce on a generator matrix.
//!
//! It uses every reading that it is given, and only reports an alarm. What follows one is in [`crate::recovery`].

mod budget;
mod direction;
mod joint;
mod kalman;
mod model;
mod readings;
mod riccati;
mod state;
mod svd;
mod unbounded;
mod widening;

use std::sync::Arc;

use self::budget::Budget;
use self::joint::Joint;
pub use self::model::{Correction, ErrorModel, Model, Stage};
use self::riccati::Riccati;
use crate::batch::{Batch, Sizes};
use crate::kernels::flush_rows;
use crate::recovery::Filter;
use crate::sets::zonotope::Zonotope;

/// Steps between two sweeps for entries on their way to becoming subnormal.
const FLUSH_PERIOD: usize = 16;

/// An online estimator at its place in time.
#[derive(Clone)]
pub struct Online {
    model: Arc<Model>,
    step: usize,
    joint: Joint,
    /// The latest samples, newest first.
    samples: Vec<f64>,
    budget: Budget,
    riccati: Option<Riccati>,
}

impl Online {
    /// Starts from a set for the state.
    pub fn new(model: Arc<Model>, initial: &Zonotope) -> Self {
        let (map, states) = (&model.stages[0].map, initial.center.len());
        let checks = map.rows() - model.computed;
        let guided = matches!(model.correction, Correction::Riccati { .. });
        Self {
            step: 0,
            joint: Joint::new(model.computed, checks, initial),
            samples: vec![0.0; map.columns() - states - 1],
            budget: Budget::new(&model),
            riccati: guided.then(|| Riccati::new(&initial.generators, model.sizes.states)),
            model,
        }
    }

    /// Returns the same estimator, started afresh from another set.
    #[must_use]
    pub fn restarted(&self, initial: &Zonotope) -> Self {
        Self::new(self.model.clone(), initial)
    }

    /// The widths of a row.
    pub fn sizes(&self) -> Sizes {
        self.model.sizes
    }

    /// Whether `y` may hold NaN.
    pub fn takes_gaps(&self) -> bool {
        self.model.takes_gaps
    }

    /// The length of the state, delay line included.
    pub fn stacked_states(&self) -> usize {
        self.joint.state().len()
    }

    /// The number of steps taken.
    pub fn steps(&self) -> usize {
        self.step
    }

    /// Does a short piece of work, using even the readings that alarm, and returns how many rows it finished.
    pub fn advance(&mut self, batch: &mut Batch<'_>) -> usize {
        let rows = batch.rows().min(self.stride());
        (0..rows).for_each(|row| self.take(&mut batch.part(row, 1)));
        rows
    }

    /// Takes in the first row of `batch` and bounds it. [`Self::predict`] must follow.
    pub fn observe(&mut self, batch: &mut Batch<'_>) {
        let states = self.model.sizes.states;
        self.record(batch);
        let columns = self.joint.generators.columns();
        batch.alarm[0] |= self.joint.propagate(self.model.stage(self.step), &self.samples);
        if !self.joint.checks.is_empty() {
            batch.alarm[0] |= self.correct(columns);
        }

        let first = if self.model.reports_computed { 0 } else { self.joint.state().start };
        let rows = first..first + states;
        if !self.joint.checks.is_empty() {
            self.joint.measure(rows.clone());
        }
        for (i, row) in rows.clone().enumerate() {
            let bounded = self.joint.is_bounded(row);
            let (center, half) =
                if bounded { (self.joint.center[row], self.joint.half_width(row)) } else { (0.0, f64::INFINITY) };
            (batch.lower[i], batch.upper[i]) = (center - half, center + half);
        }
        if let Some(sets) = &mut batch.sets {
            sets.push(self.joint.zonotope(rows));
        }
    }

    /// Returns the set for the whole state after [`Self::observe`], if it is bounded.
    pub fn posterior(&mut self) -> Option<Zonotope> {
        let state = self.joint.state();
        self.joint.measure(state.clone());
        state.clone().all(|row| self.joint.is_bounded(row)).then(|| self.joint.zonotope(state))
    }

    /// Moves on to the next step.
    pub fn predict(&mut self) {
        let (state, joint) = (self.joint.state(), &mut self.joint);
        joint.shift();
        if self.step.is_multiple_of(FLUSH_PERIOD) {
            flush_rows(joint.generators.slice_mut(state.clone()));
        }
        // With no checks, no row has changed since it was measured.
        if joint.checks.is_empty() {
            joint.update_sizes(state.clone());
        } else {
            joint.measure(state.clone());
        }
        joint.release_overflow(state);
        joint.admit_unbounded(&self.model.stage(self.step).unknown);
        self.budget.enforce(&self.model, joint);
        self.step += 1;
    }

    /// Narrows the row just taken to the sensors' own readings, if the model asks for that and the row has no alarm.
    #[inline]
    pub fn narrow(&self, row: &mut Batch<'_>) {
        if self.model.narrows_to_readings && !row.alarm[0] {
            self.model.stage(self.step - 1).narrow_to_readings(self.model.computed, &self.samples, row);
        }
    }

    /// Makes the first row of `batch` the newest of the samples.
    #[inline]
    fn record(&mut self, batch: &Batch<'_>) {
        let Sizes { inputs, outputs, .. } = self.model.sizes;
        if let Some(older) = self.samples.len().checked_sub(outputs + inputs) {
            self.samples.copy_within(..older, outputs + inputs);
            self.samples
                .iter_mut()
                .zip(batch.y[..outputs].iter().chain(&batch.u[..inputs]))
                .for_each(|(to, from)| *to = *from);
        }
    }

    /// Uses the checks, whose first `columns` generators are the state's. Returns whether one was violated.
    fn correct(&mut self, columns: usize) -> bool {
        let joint = &mut self.joint;
        joint.eliminate_unbounded();
        joint.measure(joint.checks.clone());
        let mut violated = joint.checks.clone().any(|check| joint.usable[check] && joint.is_violated(check));
        match (&self.model.correction, &mut self.riccati) {
            (Correction::Kalman, _) => {
                while let Some(check) = least_surprising(joint) {
                    // The earlier checks have narrowed this one, so it may fail now.
                    joint.measure(check..check + 1);
                    violated |= joint.is_violated(check);
                    joint.project_out(check);
                    joint.usable[check] = false;
                }
            }
            (Correction::Svd, _) => violated |= !joint.intersect(columns),
            (Correction::Riccati { models, start }, Some(riccati)) if self.step >= *start => {
                riccati.correct(&models[self.step.min(models.len() - 1)], joint);
            }
            _ => {}
        }
        violated
    }
}

impl Filter for Online {
    #[inline]
    fn take(&mut self, row: &mut Batch<'_>) {
        self.observe(row);
        self.predict();
        self.narrow(row);
    }

    fn widen(&mut self, row: &Batch<'_>, scale: f64) {
        self.widen_to_explain(row, scale);
    }

    fn stride(&self) -> usize {
        let work = (1 + self.joint.center.len()).pow(2) * (1 + self.model.max_generators);
        (1 + (1 << 20) / work).min(64)
    }
}

/// Returns the usable check that is nearest to zero for its width.
///
/// The corrected set is the same in any order. In this one the most doubtful reading is tested against all the others,
/// and whether a row alarms does not depend on how the sensors are numbered.
#[inline]
fn least_surprising(joint: &Joint) -> Option<usize> {
    let surprise = |check: usize| joint.center[check].abs() / (joint.radius[check] + joint.dust[check]);
    joint.checks.clone().filter(|&check| joint.usable[check]).min_by(|&a, &b| surprise(a).total_cmp(&surprise(b)))
}
