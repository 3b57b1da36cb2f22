//! The online engine: predict, correct and reduce on a generator matrix.
//!
//! It uses every reading that it is given, and only reports an alarm. What follows one is in [`crate::recovery`].

mod budget;
mod direction;
mod joint;
mod kalman;
mod model;
mod propagate;
mod ranges;
mod riccati;
mod state;
mod svd;
mod unbounded;
mod widening;

use std::sync::Arc;

pub(crate) use self::budget::Budget;
pub(crate) use self::joint::Joint;
pub use self::model::{Correction, ErrorModel, Model};
use self::riccati::Riccati;
use crate::arithmetic::interval::Interval;
use crate::batch::{Batch, Sizes};
use crate::model::matrices::Matrices;
use crate::recovery::Filter;
use crate::sets::zonotope::Zonotope;

/// An online estimator at its place in time.
#[derive(Clone)]
pub struct Online {
    model: Arc<Model>,
    step: usize,
    joint: Joint,
    source: Matrices,
    budget: Budget,
    riccati: Option<Riccati>,
}

impl Online {
    /// Starts from a set for the state.
    pub fn new(model: Arc<Model>, initial: &Zonotope) -> Self {
        let stage = &model.stages[0];
        let guided = matches!(model.correction, Correction::Riccati { .. });
        Self {
            step: 0,
            joint: Joint::new(stage.computed, stage.checks(), initial),
            source: Matrices::new(model.stages.clone()),
            budget: Budget::new(model.max_generators, model.reduction, model.separate_blocks),
            riccati: guided.then(|| Riccati::new(&initial.generators, model.sizes.states)),
            model,
        }
    }

    /// Returns the same estimator, started afresh from another set.
    #[must_use]
    pub fn restarted(&self, initial: &Zonotope) -> Self {
        Self::new(self.model.clone(), initial)
    }

    /// The equations, and how they are used.
    pub fn model(&self) -> &Model {
        &self.model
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
        let columns = self.joint.generators.columns();
        batch.alarm[0] |= self.joint.propagate(self.source.equations(self.step, batch));
        if !self.joint.checks.is_empty() {
            batch.alarm[0] |= self.correct(columns);
        }

        let first = if self.model.reports_computed { 0 } else { self.joint.state().start };
        let rows = first..first + states;
        if !self.joint.checks.is_empty() {
            self.joint.measure(rows.clone());
        }
        for (i, row) in rows.clone().enumerate() {
            let bounds = self.joint.bounds(row);
            (batch.lower[i], batch.upper[i]) = (bounds.lower, bounds.upper);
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
        self.joint.advance(self.step, &self.source.stage(self.step).unknown);
        self.budget.enforce(&mut self.joint);
        self.step += 1;
    }

    /// Narrows the row just taken to the sensors' own readings, if the model asks for that and the row has no alarm.
    #[inline]
    pub fn narrow(&self, row: &mut Batch<'_>) {
        if self.model.narrows_to_readings && !row.alarm[0] {
            let readings = self.source.stage(self.step - 1).direct_readings(&self.source.samples);
            for (state, reading) in readings.filter(|(state, _)| *state < self.model.sizes.states) {
                let own = Interval::new(row.lower[state], row.upper[state]);
                if let Some(both) = own.meet(reading).filter(|_| reading.width() < own.width()) {
                    (row.lower[state], row.upper[state]) = (both.lower, both.upper);
                }
            }
        }
    }

    /// Uses the checks, whose first `columns` generators are the state's. Returns whether one was violated.
    fn correct(&mut self, columns: usize) -> bool {
        let joint = &mut self.joint;
        let mut violated = joint.screen_checks();
        match (&self.model.correction, &mut self.riccati) {
            (Correction::Kalman, _) => violated |= joint.correct(),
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

    fn needs_readings(&self) -> bool {
        self.source.stage(self.step.saturating_sub(1)).unknown.ncols() > 0
    }

    fn stride(&self) -> usize {
        let work = (1 + self.joint.center.len()).pow(2) * (1 + self.model.max_generators);
        (1 + (1 << 20) / work).min(64)
    }
}
