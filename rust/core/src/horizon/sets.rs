//! The filter's set and the windows that start from it, which all take the same equations.

use std::collections::VecDeque;
use std::sync::Arc;

use super::cuts::{Cut, Mark, Side};
use super::narrow;
use super::settings::Settings;
use super::solver::Solver;
use super::window::Window;
use crate::arithmetic::interval::Interval;
use crate::model::forms::Fault;
use crate::model::source::Equations;
use crate::model::stage::Stage;
use crate::online::{Budget, Joint};
use crate::sets::reduction::Method;
use crate::sets::zonotope::Zonotope;

/// The filter of a nonlinear plant is corrected by the bounds of any state on which it is this many times wider.
const STRAYED: f64 = 2.0;

/// A bound that a linear program moves by less than this share of the width was not implied by its constraints.
const UNMOVED: f64 = 1e-6;

/// Sets that each hold the state.
#[derive(Clone)]
pub struct Sets {
    pub filter: Joint,
    pub budget: Budget,
    /// The oldest first. There is always one.
    pub windows: VecDeque<Window>,
    pub solver: Solver,
}

impl Sets {
    /// Starts from a set for the state, with `first` as the next row.
    pub fn new(settings: &Settings, initial: &Zonotope, first: usize) -> Self {
        let filter = settings.joint(initial);
        let windows = [Window::new(reduced(&filter, settings.max_generators), first)].into();
        Self { filter, budget: whitening(settings.max_generators), windows, solver: Solver::default() }
    }

    /// Narrows bounds on the state to the filter's.
    pub fn narrow(&self, bounds: &mut [Interval]) -> Result<(), Fault> {
        narrow(bounds, self.filter.state().map(|row| self.filter.bounds(row)))
    }

    /// Applies a step's equations: the filter is corrected by their checks, and the windows keep them.
    pub fn apply(&mut self, equations: Equations<'_>, step: usize) -> Result<(), Fault> {
        let Self { filter, windows, solver, .. } = self;
        if filter.propagate(equations.without_cuts()) || filter.screen_checks() || filter.correct() {
            return Err(Fault::Contradiction);
        }
        filter.measure_state();
        windows.iter_mut().try_for_each(|window| window.apply(equations, step, solver))
    }

    /// Makes the computed rows of the stage just applied the state.
    pub fn advance(&mut self, stage: &Stage, step: usize) {
        self.filter.advance(step, &stage.unknown);
        self.budget.enforce(&mut self.filter);
        self.windows.iter_mut().for_each(|window| window.advance(step, stage));
    }

    /// Narrows `bounds` by the oldest window's linear programs, with the help of bounds that were `given` from outside.
    ///
    /// Those of them that the programs cannot better say something new, and become constraints of every window.
    pub fn tighten(&mut self, given: &[Interval], bounds: &mut [Interval], step: usize) -> Result<(), Fault> {
        self.narrow(bounds)?;
        let Self { windows, solver, .. } = self;
        let oldest = &mut windows[0];
        (0..given.len()).try_for_each(|state| oldest.recentre(state, bounds[state], step, solver))?;
        let lasting = oldest.program.len();
        given.iter().enumerate().try_for_each(|(state, &range)| oldest.confine(state, range, step, solver))?;
        oldest.solve(&mut bounds[..given.len()], None, step + 1, solver)?;
        oldest.program.truncate(lasting);
        for (state, (&given, &found)) in given.iter().zip(&*bounds).enumerate() {
            let near = UNMOVED * found.width();
            let is_new = found.lower - given.lower <= near || given.upper - found.upper <= near;
            for (place, window) in windows.iter_mut().enumerate() {
                if place > 0 {
                    window.recentre(state, found, step, solver)?;
                }
                if is_new && window.anchor.is_some() {
                    window.confine(state, found, step, solver)?;
                }
            }
        }
        Ok(())
    }

    /// Corrects the filter by the bounds of each state on which it has strayed, as it does when remainders pile up.
    pub fn steer(&mut self, bounds: &[Interval]) -> Result<(), Fault> {
        let filter = &mut self.filter;
        for (state, &range) in bounds.iter().enumerate() {
            if filter.bounds(filter.state().start + state).width() > STRAYED * range.width() {
                if filter.check_state(state, range) || filter.screen_checks() || filter.correct() {
                    return Err(Fault::Contradiction);
                }
                filter.measure_state();
            }
        }
        Ok(())
    }

    /// Ends a row whose bounds these are. If the second window is now old enough it takes over, and its cuts are returned.
    pub fn slide(&mut self, settings: &Settings, bounds: &[Interval], age: usize) -> Result<Option<Vec<Cut>>, Fault> {
        let (Self { windows, solver, .. }, mut inherited) = (self, None);
        let last = windows.len() - 1;
        if windows[last].anchor.is_none() {
            let newest = &mut windows[last];
            newest.start_within(bounds, solver)?;
            newest.anchor = Some(Arc::new(Mark::of(&newest.joint, bounds)));
            if let Some(older) = last.checked_sub(1).map(|place| &mut windows[place]) {
                older.successor = Some(Arc::new(Mark::of(&older.joint, bounds)));
            }
        }
        windows.iter_mut().for_each(|window| window.age += age);
        while windows.get(1).is_some_and(|next| next.age >= settings.maturity()) {
            let (oldest, next) = (windows.pop_front().expect("there are two"), &mut windows[0]);
            if let (Some(mark), Some(anchor)) = (&oldest.successor, next.anchor.clone()) {
                let cuts = oldest.cuts(mark, Side::Before(next.first), settings.cuts(bounds.len()), solver);
                next.receive(&cuts, &anchor, next.first, solver)?;
                inherited = Some(cuts);
            }
        }
        Ok(inherited)
    }

    /// Starts a window from the filter's set if one is due, with `first` as the next row.
    pub fn renew(&mut self, settings: &Settings, first: usize) {
        if self.windows.back().is_some_and(|window| window.age >= settings.spacing()) {
            let generators = settings.arrival_generators(self.filter.state().len());
            self.windows.push_back(Window::new(reduced(&self.filter, generators), first));
        }
    }
}

fn whitening(generators: usize) -> Budget {
    Budget::new(generators, Method::Whitened, false)
}

/// Returns a copy of a measured set with at most that many generators, those for rounding aside.
fn reduced(joint: &Joint, generators: usize) -> Joint {
    let mut copy = joint.clone();
    whitening(generators).enforce(&mut copy);
    copy
}
