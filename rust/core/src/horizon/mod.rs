//! The horizon engine: recent readings are kept as constraints, and two linear programs bound each state.
//!
//! A Kalman filter on the online engine's set takes every row. Now and then a window starts from that filter's set,
//! which holds all that came before, and keeps each later check as a constraint. The oldest window gives the bounds. Once
//! the next one is long enough it takes over, and inherits as cuts the older constraints that still matter.

mod cuts;
mod dense;
mod inverse;
mod program;
mod restart;
mod sets;
mod settings;
mod simplex;
mod smoother;
mod solver;
mod state;
mod window;

use std::sync::Arc;

use self::cuts::Cut;
use self::sets::Sets;
pub use self::settings::Settings;
pub use self::smoother::Smoother;
pub use self::solver::bound_of_program;
use crate::arithmetic::interval::Interval;
use crate::batch::{Batch, Sizes};
use crate::model::forms::Fault;
use crate::model::source::Source;
use crate::recovery::Filter;
use crate::sets::zonotope::Zonotope;

/// A nonlinear sensor is linearised again, at most this many times in all, while a width shrinks to this share.
const ROUNDS: usize = 4;
const SHRUNK: f64 = 0.7;

/// A moving-horizon estimator at its place in time.
#[derive(Clone)]
pub struct Horizon {
    settings: Arc<Settings>,
    source: Box<dyn Source>,
    step: usize,
    sets: Sets,
    /// Bounds on the state that the sets now describe, with the delay line.
    bounds: Vec<Interval>,
    /// The inputs of the latest row.
    held: Vec<Interval>,
    /// The first step whose interval of time needed more work than is allowed.
    exhausted: Option<usize>,
    trail: Trail,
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
        Self {
            source,
            step: 0,
            sets: Sets::new(&settings, initial, 0),
            bounds,
            held: vec![Interval::point(0.0); settings.sizes.inputs],
            exhausted: None,
            trail: Trail::default(),
            settings: Arc::new(settings),
        }
    }

    /// The widths of a row.
    pub fn sizes(&self) -> Sizes {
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

    /// Takes in a row, and writes its bounds.
    fn enclose(&mut self, row: &mut Batch<'_>) -> Result<(), Fault> {
        let step = self.step;
        let Self { settings, source, sets, bounds, held, trail, .. } = self;
        let (Sizes { states, outputs, .. }, is_linear, mut cuts) = (settings.sizes, source.is_linear(), 0);
        if step > 0
            && let Some(equations) = source.transition(held, row.elapsed(), bounds)?
        {
            sets.apply(equations, step)?;
            sets.advance(equations.stage, step);
            cuts = equations.cuts;
        }
        narrow(bounds, settings.limits.iter().copied())?;
        if !is_linear {
            sets.narrow(bounds)?;
        }

        let (mut round, mut given) = (0, bounds[..states].to_vec());
        let equations = loop {
            let equations = source.readings(step, row, bounds)?;
            sets.apply(equations, step)?;
            // What a linear sensor does to the box, its equations say already.
            if !is_linear {
                given.copy_from_slice(&bounds[..states]);
            }
            sets.tighten(&given, bounds, step)?;
            round += 1;
            let shrunk = bounds.iter().zip(&given).any(|(now, before)| now.width() < SHRUNK * before.width());
            if is_linear || equations.checks == 0 || round == ROUNDS || !shrunk {
                break equations;
            }
        };
        if !is_linear {
            sets.steer(bounds)?;
        }
        report(&bounds[..states], row);

        if let Some(cuts) = sets.slide(settings, bounds, settings::ageing(&row.y[..outputs], cuts + equations.cuts))? {
            trail.cuts = cuts.into();
        }
        if equations.stage.computed > 0 {
            sets.advance(equations.stage, step);
            bounds.fill(Interval::ENTIRE);
        }
        sets.renew(settings, step + 1);
        Ok(())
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
