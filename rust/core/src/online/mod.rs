//! The online engine: predict, correct and reduce on a generator matrix.

mod budget;
mod direction;
mod joint;
mod kalman;
mod model;
mod readings;
mod riccati;
mod svd;
mod unbounded;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use self::budget::Budget;
use self::joint::Joint;
pub use self::model::{Correction, ErrorModel, Model, Stage};
use self::riccati::Riccati;
use crate::batch::{Batch, Sizes};
use crate::kernels::flush_rows;
use crate::sets::zonotope::Zonotope;

/// A violated check adds two strikes and a satisfied one takes one away. From this count the set itself is doubted.
const DOUBT: u8 = 4;

/// Steps between two sweeps for entries on their way to becoming subnormal.
const FLUSH_PERIOD: usize = 16;

/// An online estimator at its place in time.
#[derive(Clone, Serialize, Deserialize)]
pub struct Online {
    model: Arc<Model>,
    step: usize,
    joint: Joint,
    /// The latest samples, newest first.
    samples: Vec<f64>,
    budget: Budget,
    riccati: Option<Riccati>,
    /// One count a check.
    strikes: Vec<u8>,
    /// What [`Self::predict`] adds to each state's dust.
    inflation: Vec<f64>,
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
            strikes: vec![0; checks],
            inflation: Vec::new(),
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

    /// Does a short piece of work, and returns how many rows it finished.
    pub fn advance(&mut self, batch: &mut Batch<'_>) -> usize {
        let work = (1 + self.joint.center.len()).pow(2) * (1 + self.model.max_generators);
        let rows = batch.rows().min(1 + (1 << 20) / work).min(64);
        for row in 0..rows {
            let mut row = batch.part(row, 1);
            self.observe(&mut row);
            self.predict();
            self.narrow(&mut row);
        }
        rows
    }

    /// Takes in the first row of `batch` and bounds it. [`Self::predict`] must follow.
    pub fn observe(&mut self, batch: &mut Batch<'_>) {
        let Sizes { states, inputs, outputs } = self.model.sizes;
        if let Some(older) = self.samples.len().checked_sub(outputs + inputs) {
            self.samples.copy_within(..older, outputs + inputs);
            self.samples
                .iter_mut()
                .zip(batch.y[..outputs].iter().chain(&batch.u[..inputs]))
                .for_each(|(to, from)| *to = *from);
        }
        let columns = self.joint.generators.columns();
        batch.alarm[0] |= self.joint.propagate(self.model.stage(self.step), &self.samples);
        if !self.strikes.is_empty() {
            batch.alarm[0] |= self.correct(columns);
        }

        let first = if self.model.reports_computed { 0 } else { self.joint.state().start };
        let rows = first..first + states;
        if !self.strikes.is_empty() {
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
        joint.dust[state.clone()].iter_mut().zip(self.inflation.drain(..)).for_each(|(dust, more)| *dust += more);
        if self.step.is_multiple_of(FLUSH_PERIOD) {
            flush_rows(joint.generators.slice_mut(state.clone()));
        }
        // With no checks, no row has changed since it was measured.
        if self.strikes.is_empty() {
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

    /// Uses the checks, whose first `columns` generators are the state's. Returns whether one was violated.
    fn correct(&mut self, columns: usize) -> bool {
        self.joint.eliminate_unbounded();
        self.joint.measure(self.joint.checks.clone());
        let mut violated = false;
        for check in self.joint.checks.clone() {
            let passed = self.joint.usable[check] && !self.reject_if_violated(check, &mut violated);
            let strikes = &mut self.strikes[check - self.joint.checks.start];
            *strikes = strikes.saturating_sub(u8::from(passed));
        }
        match (&self.model.correction, &mut self.riccati) {
            (Correction::Kalman, _) => {
                for check in self.joint.checks.clone() {
                    if self.joint.usable[check] {
                        // The earlier checks have narrowed this one, so it may fail now.
                        self.joint.measure(check..check + 1);
                        if !self.reject_if_violated(check, &mut violated) {
                            self.joint.project_out(check);
                        }
                    }
                }
            }
            (Correction::Svd, _) if !self.joint.intersect(columns) => {
                violated = true;
                self.joint.checks.clone().for_each(|check| {
                    if self.joint.usable[check] {
                        self.strike(check)
                    }
                });
            }
            (Correction::Riccati { models, start }, Some(riccati)) if self.step >= *start => {
                riccati.correct(&models[self.step.min(models.len() - 1)], &mut self.joint);
            }
            _ => {}
        }
        violated
    }

    /// A violated check is left out, so the bounds stay true if only that sample was wrong.
    fn reject_if_violated(&mut self, check: usize, any: &mut bool) -> bool {
        let violated = self.joint.is_violated(check);
        if violated {
            *any = true;
            self.strike(check);
        }
        violated
    }

    /// If a check keeps failing then the set is wrong, not the sensor. It is then widened until it can explain the data.
    #[cold]
    fn strike(&mut self, check: usize) {
        let (state, joint) = (self.joint.state(), &mut self.joint);
        joint.usable[check] = false;
        let strikes = &mut self.strikes[check - joint.checks.start];
        *strikes = (*strikes + 2).min(DOUBT + 1);
        if *strikes < DOUBT {
            return;
        }
        let weights = &self.model.stage(self.step).error[check][..state.len()];
        let widths: Vec<f64> = state.clone().map(|row| joint.half_width(row)).collect();
        let miss = 2.0 * joint.center[check].abs();
        let factor = (miss / weights.iter().zip(&widths).map(|(a, b)| a * b).sum::<f64>()).min(1e6);
        let total: f64 = weights.iter().sum();
        let shift = if total > 0.0 { (miss / total).min(1e200) } else { 0.0 };
        self.inflation.resize(state.len(), 0.0);
        for (i, row) in state.enumerate() {
            // Scaling cannot widen a state that is taken to be known exactly.
            let needs_shift = weights[i] > 0.0 || widths[i] <= 1e-9 * joint.size[row] + 1e-200;
            let more = (factor * widths[i]).min(1e200) + if needs_shift { shift } else { 0.0 };
            self.inflation[i] = self.inflation[i].max(more);
        }
    }
}
