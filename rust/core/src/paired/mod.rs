//! A fixed-gain estimator, with an online one beside it for start-up and outages, and an interval filter on top.
//!
//! Steady weights are poor while the initial set still matters, and when many readings are missing. So the online
//! engine runs too, and the bounds are the intersection of both, until it no longer adds anything. It then sleeps, and
//! a short backlog of the log lets it catch up when it is needed again. The odd lost reading does not wake it.

mod asleep;
mod backlog;
mod equation;
mod gaps;
mod lossy;
mod recursion;
mod state;

use std::sync::Arc;

use self::backlog::Backlog;
use self::gaps::Gaps;
use self::lossy::{Lossy, Responses};
pub use self::recursion::Recursion;
use crate::batch::{Batch, Sizes, Spare};
use crate::fixed::{Fixed, Network};
use crate::online::Online;
use crate::recovery::{Checkpoint, Filter, Progress};
use crate::sets::reduction::{Method, reduce};
use crate::sets::zonotope::Zonotope;

/// The fixed engine has settled once its bounds are within this share of the online ones, and of their steady part.
const CLOSE: f64 = 2e-3;

/// Steps for which that must hold, beyond the length of the delay line.
const CLOSE_STEPS: usize = 8;

/// From this many states on an online step takes a good part of a millisecond. The fixed engine has then also settled
/// once it is `AHEAD` in every state, for an eighth of its run, even if it has not forgotten its start.
const COSTLY: usize = 64;
const AHEAD: f64 = 0.99;

/// The fixed engine starts again once the online set has shrunk to this share, since it is slow to forget a vast one.
const SHRUNK: f64 = 1e-9;

/// The engines, and what lets one take over from the other.
#[derive(Clone)]
pub struct Paired {
    responses: Arc<Responses>,
    /// None after an outage, until a complete row starts it again from the online set.
    steady: Option<Lossy>,
    online: Online,
    recursion: Option<Recursion>,
    awake: bool,
    step: usize,
    /// The sum of the widths when `steady` was started.
    first_width: f64,
    /// Steps in a row at which it has been close to the online engine, and whether that has ever been enough.
    close_steps: usize,
    settled: bool,
    backlog: Backlog,
    gaps: Gaps,
    /// The step near which a row last seemed to alarm. It affects only the speed.
    last_suspicion: usize,
    /// For the row that has just blocked, the readings that are left if the others have been refuted.
    unrefuted: Option<Vec<f64>>,
}

impl Paired {
    /// Pairs a network with an online engine whose state is the network's, stacked over the delays.
    ///
    /// `replaces` promises that each check is `y[i]` less a prediction from earlier readings.
    pub fn new(network: Arc<Network>, online: Online, recursion: Option<Recursion>, replaces: bool) -> Self {
        let sizes = online.sizes();
        Self {
            responses: Arc::new(Responses::new(network, if replaces { sizes.outputs } else { 0 })),
            steady: None,
            online,
            recursion,
            awake: true,
            step: 0,
            first_width: 0.0,
            close_steps: 0,
            settled: false,
            backlog: Backlog::new(sizes, 0),
            gaps: Gaps::new(sizes.outputs),
            last_suspicion: 0,
            unrefuted: None,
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

    fn delay_line(&self) -> usize {
        self.online.stacked_states() / self.sizes().states
    }

    fn take_with_both(&mut self, row: &mut Batch<'_>) {
        self.gaps.record(self.step, row.y);
        self.online.observe(row);
        let width: f64 = row.upper.iter().zip(&*row.lower).map(|(upper, lower)| upper - lower).sum();
        if row.alarm[0] || self.gaps.is_outage(self.step) {
            self.steady = None;
        } else if row.first_gap().is_none() && (self.steady.is_none() || width < SHRUNK * self.first_width) {
            self.steady = self.online.posterior().map(|Zonotope { center, generators }| {
                // Each generator passes through every tap until it has died away, and the online set is tighter anyway.
                let generators = reduce(generators, 4 * center.len() + 8, Method::Whitened);
                self.start_steady(Zonotope { center, generators })
            });
            (self.first_width, self.close_steps, self.settled) = (width, 0, false);
        }
        self.online.predict();
        self.intersect_with_steady(row);
        self.online.narrow(row);
        row.alarm[0] |= self.recursion.as_mut().is_some_and(|recursion| recursion.narrow(row, true).is_some());
        self.step += 1;
        self.awake = !(self.steady.is_some() && self.settled && self.gaps.are_few(self.step));
    }

    fn start_steady(&self, initial: Zonotope) -> Lossy {
        Lossy::new(Fixed::new(self.responses.network.clone(), initial), self.responses.clone())
    }

    /// Gives the fixed engine a row that has the online engine's bounds, and notes whether it has settled.
    fn intersect_with_steady(&mut self, row: &mut Batch<'_>) {
        let (mut own, states, delay_line) = (Spare::new(row.sizes), 0..row.sizes.states, self.delay_line());
        self.steady.take_if(|steady| !steady.take(&mut own.batch(row.y, row.u)));
        let Some(steady) = &self.steady else { return };
        if own.alarm[0] || states.clone().any(|i| own.lower[i] > row.upper[i] || own.upper[i] < row.lower[i]) {
            (row.alarm[0], self.steady) = (true, None);
            return;
        }
        let own_width = |i: usize| own.upper[i] - own.lower[i] - 2.0 * steady.extra(i);
        let as_tight = states.clone().all(|i| own_width(i) <= (1.0 + CLOSE) * (row.upper[i] - row.lower[i]));
        let ahead =
            states.len() >= COSTLY && states.clone().all(|i| own_width(i) < AHEAD * (row.upper[i] - row.lower[i]));
        let forgotten = steady.fixed.has_forgotten(CLOSE);
        self.close_steps = if ahead || (as_tight && forgotten) { self.close_steps + 1 } else { 0 };
        let enough = CLOSE_STEPS + delay_line + if forgotten { 0 } else { steady.fixed.steps() / 8 };
        for i in states {
            (row.lower[i], row.upper[i]) = (row.lower[i].max(own.lower[i]), row.upper[i].min(own.upper[i]));
        }
        if !self.settled && (self.close_steps >= enough || steady.fixed.is_frozen()) {
            // The online engine forgets a start in about the time that the fixed one just took.
            self.backlog = Backlog::new(row.sizes, delay_line + 2 * (steady.fixed.steps() - 1));
            self.recursion.iter_mut().for_each(|recursion| recursion.select(steady.fixed.reported_radius()));
            self.settled = true;
        }
    }

    /// If the backlog does not reach back to where the online engine stopped, restarts that from the oldest bounds.
    fn wake(&mut self) {
        self.awake = true;
        if let Some(set) = self.backlog.resume(self.delay_line()) {
            self.online = self.online.restarted(&set);
        }
    }

    /// Gives the online engine the oldest row that it has missed.
    fn catch_up(&mut self) {
        let [y, u, ..] = self.backlog.pop();
        self.online.take(&mut Spare::new(self.sizes()).batch(&y, &u));
    }

    fn wake_fully(&mut self) {
        self.wake();
        while !self.backlog.is_empty() {
            self.catch_up();
        }
    }
}

impl Filter for Paired {
    fn take(&mut self, row: &mut Batch<'_>) {
        if self.awake || !self.take_alone(row) {
            self.wake_fully();
            self.take_with_both(row);
        }
    }

    fn widen(&mut self, row: &Batch<'_>, scale: f64) {
        self.wake_fully();
        self.steady = None;
        self.recursion.iter_mut().for_each(Recursion::forget);
        self.online.widen(row, scale);
    }

    fn unrefuted(&mut self) -> Option<Vec<f64>> {
        self.unrefuted.take()
    }

    fn needs_readings(&self) -> bool {
        self.online.needs_readings()
    }

    fn would_alarm(&mut self, row: &mut Batch<'_>) -> bool {
        if !self.awake
            && let Some(alarm) = self.would_alarm_alone(row)
        {
            return alarm;
        }
        self.wake_fully();
        self.clone().take(row);
        row.alarm[0]
    }

    #[inline]
    fn advance_to_alarm(&mut self, batch: &mut Batch<'_>, checkpoint: &mut Checkpoint<Self>) -> Progress {
        if self.awake && self.backlog.is_empty() {
            return checkpoint.advance(self, batch);
        }
        checkpoint.clear();
        if self.awake {
            self.catch_up();
            return Progress::default();
        }
        self.advance_alone(batch)
    }
}
