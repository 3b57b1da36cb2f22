//! A fixed-gain estimator with an online one beside it for start-up, gaps and outliers.
//!
//! Steady weights are poor while the initial set still matters, and cannot skip a sample. So the online engine runs
//! too, and the bounds are the intersection of both, until it no longer adds anything. It then sleeps, and a short
//! backlog of the log lets it catch up when it is needed again.

mod backlog;
mod state;

use std::sync::Arc;

use self::backlog::Backlog;
use crate::batch::{Batch, Sizes, Spare};
use crate::fixed::{Fixed, Network};
use crate::online::Online;
use crate::recovery::{Checkpoint, Filter, Progress};
use crate::sets::reduction::{Method, reduce};
use crate::sets::zonotope::Zonotope;

/// The online engine may sleep once the fixed bounds are within this share of its own, and of their steady part.
const CLOSE: f64 = 2e-3;

/// Steps for which that must hold, beyond the length of the delay line.
const CALM: usize = 8;

/// The fixed engine starts again once the online set has shrunk to this share, since it is slow to forget a vast one.
const SHRUNK: f64 = 1e-9;

/// The two engines, and what lets one take over from the other.
#[derive(Clone)]
pub struct Paired {
    network: Arc<Network>,
    /// None after a gap or an alarm, until a clean row starts it again from the online set.
    fixed: Option<Fixed>,
    online: Online,
    awake: bool,
    step: usize,
    /// The step at which `fixed` was started, and the sum of the widths then.
    started: usize,
    first_width: f64,
    calm: usize,
    backlog: Backlog,
}

impl Paired {
    /// Pairs a network with an online engine whose state is the network's, stacked over the delays.
    pub fn new(network: Arc<Network>, online: Online) -> Self {
        Self {
            network,
            fixed: None,
            backlog: Backlog::new(online.sizes(), 0),
            online,
            awake: true,
            step: 0,
            started: 0,
            first_width: 0.0,
            calm: 0,
        }
    }

    /// The widths of a row.
    pub fn sizes(&self) -> Sizes {
        self.online.sizes()
    }

    /// The number of steps taken.
    pub fn steps(&self) -> usize {
        self.step
    }

    fn run_alone(&mut self, batch: &mut Batch<'_>) -> usize {
        let states = batch.sizes.states;
        let fixed = self.fixed.as_mut().expect("the online engine sleeps only while the fixed one runs");
        let mut part = batch.part(0, fixed.stride());
        let clean = part.first_gap().unwrap_or(part.rows());
        if clean == 0 {
            self.wake();
            return 0;
        }
        let mut rows = fixed.advance(&mut part.part(0, clean));
        // A sample so large that the margin overflows raises no alarm here, but the online engine can judge it.
        let overflowed = |row: usize| part.upper[row * states..][..states].contains(&f64::INFINITY);
        let suspect = rows > 0 && (part.alarm[..rows].iter().fold(false, |a, b| a | b) || overflowed(rows - 1));
        if let Some(first) = (0..rows).take_while(|_| suspect).find(|&row| part.alarm[row] || overflowed(row)) {
            part.alarm[first..rows].fill(false);
            if let Some(sets) = &mut part.sets {
                sets.truncate(sets.len() - (rows - first));
            }
            rows = first;
        }
        self.backlog.push(&part.part(0, rows));
        self.step += rows;
        if suspect {
            self.wake();
        }
        rows
    }

    fn run_both(&mut self, row: &mut Batch<'_>) {
        self.online.observe(row);
        let width: f64 = row.upper.iter().zip(&*row.lower).map(|(upper, lower)| upper - lower).sum();
        if row.first_gap().is_some() || row.alarm[0] {
            self.fixed = None;
        } else if self.fixed.is_none() || width < SHRUNK * self.first_width {
            self.fixed = self.online.posterior().map(|Zonotope { center, generators }| {
                // Each generator passes through every tap until it has died away, and the online set is tighter anyway.
                let generators = reduce(generators, 4 * center.len() + 8, Method::Whitened);
                Fixed::new(self.network.clone(), Zonotope { center, generators })
            });
            (self.started, self.first_width, self.calm) = (self.step, width, 0);
        }
        self.online.predict();
        let Some(fixed) = &mut self.fixed else { return };

        let mut own = Spare::new(row.sizes);
        fixed.advance(&mut own.batch(row.y, row.u));
        let states = 0..row.sizes.states;
        let disjoint = states.clone().any(|i| own.lower[i] > row.upper[i] || own.upper[i] < row.lower[i]);
        let as_tight =
            states.clone().all(|i| own.upper[i] - own.lower[i] <= (1.0 + CLOSE) * (row.upper[i] - row.lower[i]));
        self.calm = if as_tight && fixed.has_forgotten(CLOSE) { self.calm + 1 } else { 0 };
        let delay_line = self.online.stacked_states() / row.sizes.states;
        let settled = self.calm >= CALM + delay_line || fixed.is_frozen();

        row.alarm[0] |= disjoint || own.alarm[0];
        if !disjoint {
            states.for_each(|i| {
                (row.lower[i], row.upper[i]) = (row.lower[i].max(own.lower[i]), row.upper[i].min(own.upper[i]))
            });
        }
        if settled {
            // The online engine forgets a start in about the time that the fixed one just took.
            self.backlog = Backlog::new(row.sizes, delay_line + 2 * (self.step - self.started));
            self.awake = false;
        }
    }

    /// If the backlog does not reach back to where the online engine stopped, restarts that from the oldest bounds.
    fn wake(&mut self) {
        (self.awake, self.fixed) = (true, None);
        if let Some(set) = self.backlog.resume(self.online.stacked_states() / self.sizes().states) {
            self.online = self.online.restarted(&set);
        }
    }

    fn catch_up(&mut self) {
        let [y, u, ..] = self.backlog.pop();
        self.online.advance(&mut Spare::new(self.sizes()).batch(&y, &u));
    }
}

impl Filter for Paired {
    fn take(&mut self, row: &mut Batch<'_>) {
        if !self.awake {
            self.wake();
        }
        while !self.backlog.is_empty() {
            self.catch_up();
        }
        self.run_both(row);
        self.online.narrow(row);
        self.step += 1;
    }

    fn widen(&mut self, row: &Batch<'_>, scale: f64) {
        self.fixed = None;
        self.online.widen(row, scale);
    }

    fn advance_to_alarm(&mut self, batch: &mut Batch<'_>, checkpoint: &mut Checkpoint<Self>) -> Progress {
        if self.awake && self.backlog.is_empty() {
            return checkpoint.advance(self, batch);
        }
        checkpoint.clear();
        if self.awake {
            self.catch_up();
            return Progress::default();
        }
        Progress { rows: self.run_alone(batch), blocked: false }
    }
}
