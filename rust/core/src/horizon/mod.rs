//! The horizon engine: recent readings are kept as constraints, and two linear programs bound each state.
//!
//! A Kalman filter on the online engine's set takes every row. Now and then a [`Window`] starts from that filter's set,
//! which holds all that came before, and keeps each later check as a constraint. The oldest window gives the bounds. Once
//! the next one is long enough it takes over, and inherits as cuts the older constraints that still matter.

mod cuts;
mod inverse;
mod program;
mod ratio;
mod restart;
mod simplex;
mod smoother;
mod state;
mod window;

use std::collections::VecDeque;
use std::sync::Arc;

use self::cuts::{Cut, Mark, Side};
use self::program::Stamp;
pub use self::simplex::bound_of_program;
pub use self::smoother::Smoother;
use self::window::{Window, Workspace};
use crate::arithmetic::interval::Interval;
use crate::batch::{Batch, Sizes};
use crate::model::forms::Fault;
use crate::model::source::{Equations, Source};
use crate::online::{Budget, Joint};
use crate::recovery::Filter;
use crate::sets::reduction::Method;
use crate::sets::zonotope::Zonotope;

pub(crate) fn tune(i: usize, default: f64) -> f64 {
    static T: std::sync::OnceLock<Vec<Option<f64>>> = std::sync::OnceLock::new();
    T.get_or_init(|| (0..16).map(|i| std::env::var(format!("T{i}")).ok().map(|v| v.parse().unwrap())).collect())[i]
        .unwrap_or(default)
}
pub(crate) fn count(i: usize, by: usize) {
    thread_local!(static C: std::cell::RefCell<[usize; 8]> = const { std::cell::RefCell::new([0; 8]) });
    C.with_borrow_mut(|c| {
        c[i] += by;
        if i == 7 && tune(15, 0.0) > 0.0 && c[1] > 0 {
            let n = c[1] as f64;
            eprintln!(
                "   pivots {:.2} rows {:.1} columns {:.1} stalls {} active {:.1}",
                c[0] as f64 / n,
                c[2] as f64 / n,
                c[3] as f64 / n,
                c[4],
                c[5] as f64 / n
            );
            *c = [0; 8];
        }
    });
}

/// A row with a reading adds this to a window's age, and one with none adds one. A slow sensor thus gets a longer window.
const READING_AGE: usize = 4;

/// Each of a row's cuts adds this to the age, up to that many. They cost as much as readings do, and a plant that needs
/// them has remainders that soon blur its past.
const CUT_AGE: usize = 2;
const AGEING_CUTS: usize = 4;

/// A nonlinear sensor is linearised again, at most this many times in all, while a width shrinks to this share.
const ROUNDS: usize = 4;
const SHRUNK: f64 = 0.7;

/// The filter of a nonlinear plant is corrected by the bounds of any state on which it is this many times wider.
const STRAYED: f64 = 2.0;

/// The constant part of a horizon engine.
pub struct Settings {
    /// The widths of a row.
    pub sizes: Sizes,
    /// The least number of earlier rows that a window holds.
    pub window: usize,
    /// The most generators of the filter's set.
    pub max_generators: usize,
    /// For each state that is reported, where it is known to stay.
    pub limits: Vec<Interval>,
}

/// A moving-horizon estimator at its place in time.
#[derive(Clone)]
pub struct Horizon {
    settings: Arc<Settings>,
    source: Box<dyn Source>,
    step: usize,
    filter: Joint,
    budget: Budget,
    /// The oldest first. There is always one.
    windows: VecDeque<Window>,
    /// Bounds on the state that the sets now describe, with the delay line.
    bounds: Vec<Interval>,
    /// The inputs of the latest row.
    held: Vec<Interval>,
    /// The first step whose interval of time needed more work than is allowed.
    exhausted: Option<usize>,
    trail: Trail,
    space: Workspace,
}

/// What the latest row leaves for a smoother.
#[derive(Clone, Default)]
struct Trail {
    /// The readings as they were used.
    y: Vec<f64>,
    /// The cuts that the oldest window inherited.
    cuts: Arc<[Cut]>,
    /// How often the past has been given up.
    restarts: usize,
}

impl Horizon {
    /// Starts from a set for the state, with its delay line.
    pub fn new(settings: Settings, source: Box<dyn Source>, initial: &Zonotope) -> Self {
        let (lower, upper) = initial.hull();
        let bounds = lower.into_iter().zip(upper).map(|(lower, upper)| Interval::new(lower, upper)).collect();
        let filter = settings.joint(initial);
        Self {
            source,
            step: 0,
            budget: Budget::new(settings.max_generators, Method::Whitened, false),
            windows: [Window::new(reduced(&filter, settings.max_generators), 0)].into(),
            filter,
            bounds,
            held: vec![Interval::point(0.0); settings.sizes.inputs],
            exhausted: None,
            trail: Trail::default(),
            space: Workspace::default(),
            settings: Arc::new(settings),
        }
    }

    /// The widths of a row.
    pub fn sizes(&self) -> Sizes {
        count(7, 0);
        self.settings.sizes
    }

    /// The number of steps taken.
    pub fn steps(&self) -> usize {
        self.step
    }

    /// The first step whose interval of time needed more work than is allowed, if any. Its bounds were given up.
    pub fn exhausted(&self) -> Option<usize> {
        self.exhausted
    }

    fn stamp(&self) -> Stamp {
        Stamp { step: self.step, time: self.step }
    }

    /// Carries the sets and the bounds from the row before to this one, and returns how many cuts that took.
    fn predict(&mut self, row: &Batch<'_>) -> Result<usize, Fault> {
        let (stamp, mut cuts) = (self.stamp(), 0);
        let Self { source, filter, budget, windows, bounds, held, space, .. } = self;
        if stamp.step > 0
            && let Some(equations) = source.transition(held, row.elapsed(), bounds)?
        {
            apply(equations, filter, windows, stamp, space)?;
            advance(equations, filter, budget, windows, stamp.step);
            cuts = equations.cuts;
        }
        narrow(bounds, self.settings.limits.iter().copied()).map(|()| cuts)
    }

    /// Takes in a row, and writes its bounds.
    fn enclose(&mut self, row: &mut Batch<'_>) -> Result<(), Fault> {
        let cuts = self.predict(row)?;
        let (stamp, states, is_linear) = (self.stamp(), self.settings.sizes.states, self.source.is_linear());
        let Self { source, filter, budget, windows, bounds, space, .. } = self;
        let hull =
            |filter: &Joint, bounds: &mut [Interval]| narrow(bounds, filter.state().map(|row| filter.bounds(row)));
        let (mut round, mut given) = (0, bounds.clone());
        let equations = loop {
            if !is_linear {
                hull(filter, bounds)?;
            }
            let equations = source.readings(stamp.step, row, bounds)?;
            apply(equations, filter, windows, stamp, space)?;
            given.copy_from_slice(bounds);
            hull(filter, bounds)?;
            tighten(windows, &given[..states], bounds, stamp, space)?;
            round += 1;
            let shrunk = bounds.iter().zip(&given).any(|(now, before)| now.width() < SHRUNK * before.width());
            if is_linear || equations.checks == 0 || round == ROUNDS || !shrunk {
                break equations;
            }
        };
        for (state, &range) in bounds.iter().enumerate().filter(|_| !is_linear) {
            if filter.bounds(filter.state().start + state).width() > STRAYED * range.width() {
                filter.check_state(state, range);
                filter.screen_checks();
                filter.correct();
                filter.measure_state();
            }
        }
        report(&bounds[..states], row);

        let age = if row.y[..row.sizes.outputs].iter().all(|y| y.is_nan()) { 1 } else { READING_AGE };
        let age = age + CUT_AGE * (cuts + equations.cuts).min(AGEING_CUTS);
        if let Some(cuts) = slide(&self.settings, windows, bounds, age, stamp, space)? {
            self.trail.cuts = cuts.into();
        }
        if equations.stage.computed > 0 {
            advance(equations, filter, budget, windows, stamp.step);
            bounds.fill(Interval::ENTIRE);
        }
        if windows.back().is_some_and(|window| window.age >= READING_AGE * self.settings.spacing()) {
            let generators = self.settings.arrival_generators(bounds.len());
            windows.push_back(Window::new(reduced(filter, generators), stamp.step + 1));
        }
        Ok(())
    }
}

impl Settings {
    fn joint(&self, set: &Zonotope) -> Joint {
        Joint::new(self.sizes.states, self.sizes.outputs.max(1), set)
    }

    /// The rows from the start of one window to that of the next.
    fn spacing(&self) -> usize {
        self.window.div_ceil(tune(4, 2.0) as usize).max(1)
    }

    /// The generators of the set from which a window starts, for a state of that length.
    fn arrival_generators(&self, states: usize) -> usize {
        (tune(5, 4.0) as usize * states + tune(6, 8.0) as usize).min(self.max_generators)
    }

    /// The most cuts that a window inherits, for a state of that length.
    fn cuts(&self, states: usize) -> usize {
        tune(7, (8 + 2 * states).min(32) as f64) as usize
    }
}

impl Filter for Horizon {
    fn take(&mut self, row: &mut Batch<'_>) {
        if let Err(fault) = self.enclose(row) {
            match fault {
                Fault::Contradiction => row.alarm[0] = true,
                Fault::Exhausted => self.exhausted = self.exhausted.or(Some(self.step)),
            }
            report(&self.settings.limits, row);
            self.give_up();
        }
        if let Some(sets) = &mut row.sets {
            let sides = row.lower.iter().zip(&*row.upper).take(row.sizes.states);
            sets.push(Zonotope::from_intervals(&Vec::from_iter(sides.map(|(&low, &high)| Interval::new(low, high)))));
        }
        self.held.clear();
        self.held.extend(row.inputs());
        row.y[..row.sizes.outputs].clone_into(&mut self.trail.y);
        self.step += 1;
    }

    fn widen(&mut self, row: &Batch<'_>, scale: f64) {
        self.widen_to_explain(row, scale);
    }
}

/// Returns a copy of a measured set with at most that many generators, those for rounding aside.
fn reduced(joint: &Joint, generators: usize) -> Joint {
    let mut copy = joint.clone();
    Budget::new(generators, Method::Whitened, false).enforce(&mut copy);
    copy
}

/// Intersects the first bounds with others.
fn narrow(bounds: &mut [Interval], others: impl Iterator<Item = Interval>) -> Result<(), Fault> {
    for (bound, other) in bounds.iter_mut().zip(others) {
        *bound = bound.meet(other).ok_or(Fault::Contradiction)?;
    }
    Ok(())
}

fn report(bounds: &[Interval], row: &mut Batch<'_>) {
    bounds.iter().enumerate().for_each(|(i, bound)| (row.lower[i], row.upper[i]) = (bound.lower, bound.upper));
}

/// Applies equations to every set: the filter is corrected by their checks, and the windows keep them.
fn apply(
    equations: Equations<'_>,
    filter: &mut Joint,
    windows: &mut VecDeque<Window>,
    stamp: Stamp,
    space: &mut Workspace,
) -> Result<(), Fault> {
    if filter.propagate(equations.without_cuts()) | filter.screen_checks() | filter.correct() {
        return Err(Fault::Contradiction);
    }
    filter.measure_state();
    windows.iter_mut().try_for_each(|window| window.apply(equations, stamp, space))
}

/// Makes the computed rows of these equations the state of every set.
fn advance(
    equations: Equations<'_>,
    filter: &mut Joint,
    budget: &mut Budget,
    windows: &mut VecDeque<Window>,
    step: usize,
) {
    filter.advance(step, &equations.stage.unknown);
    budget.enforce(filter);
    windows.iter_mut().for_each(|window| window.advance(step, equations.stage));
}

/// Narrows `bounds` by the linear programs of the oldest window, with the help of bounds that were `given` from outside.
///
/// Those of them that the programs cannot better say something new, and become constraints of every window.
fn tighten(
    windows: &mut VecDeque<Window>,
    given: &[Interval],
    bounds: &mut [Interval],
    stamp: Stamp,
    space: &mut Workspace,
) -> Result<(), Fault> {
    let oldest = &mut windows[0];
    (0..given.len()).try_for_each(|state| oldest.recentre(state, bounds[state], stamp, space))?;
    let lasting = oldest.program.len();
    given.iter().enumerate().try_for_each(|(state, &range)| oldest.confine(state, range, stamp, space))?;
    for (state, bound) in bounds[..given.len()].iter_mut().enumerate() {
        *bound = bound.meet(oldest.solve(state, None, stamp.time, space)?).ok_or(Fault::Contradiction)?;
    }
    oldest.program.truncate(lasting);
    for (state, (&given, &found)) in given.iter().zip(&*bounds).enumerate() {
        let near = 1e-6 * found.width();
        let is_new = found.lower - given.lower <= near || given.upper - found.upper <= near;
        for (place, window) in windows.iter_mut().enumerate() {
            if place > 0 {
                window.recentre(state, found, stamp, space)?;
            }
            if is_new && window.anchor.is_some() {
                window.confine(state, found, stamp, space)?;
            }
        }
    }
    Ok(())
}

/// Ends a row for every window. If the second is now long enough it takes over, and its cuts are returned.
fn slide(
    settings: &Settings,
    windows: &mut VecDeque<Window>,
    bounds: &[Interval],
    age: usize,
    stamp: Stamp,
    space: &mut Workspace,
) -> Result<Option<Vec<Cut>>, Fault> {
    let last = windows.len() - 1;
    if windows[last].anchor.is_none() {
        let newest = &mut windows[last];
        bounds.iter().enumerate().try_for_each(|(state, &range)| newest.confine(state, range, stamp, space))?;
        newest.anchor = Some(Arc::new(Mark::of(&newest.joint, bounds)));
        if let Some(older) = last.checked_sub(1).map(|place| &mut windows[place]) {
            older.successor = Some(Arc::new(Mark::of(&older.joint, bounds)));
        }
    }
    windows.iter_mut().for_each(|window| window.age += age);
    let mut inherited = None;
    while windows.get(1).is_some_and(|next| next.age >= READING_AGE * settings.window) {
        let (oldest, next) = (windows.pop_front().expect("there are two"), &mut windows[0]);
        if let (Some(mark), Some(anchor)) = (&oldest.successor, next.anchor.clone()) {
            let cuts = oldest.cuts(mark, Side::Before(next.first), settings.cuts(bounds.len()), space);
            next.receive(&cuts, &anchor, next.first, space)?;
            inherited = Some(cuts);
        }
    }
    Ok(inherited)
}
