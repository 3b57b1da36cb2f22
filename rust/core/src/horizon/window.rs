//! A constrained zonotope: a set from some step on, with every check since then kept as a constraint on its noise.

use std::sync::Arc;

use super::cuts::Mark;
use super::program::{Merit, Program};
use super::simplex::Basis;
use super::solver::Solver;
use crate::arithmetic::interval::Interval;
use crate::arithmetic::rounding::add_up;
use crate::kernels::rows::Rows;
use crate::model::forms::Fault;
use crate::model::source::Equations;
use crate::model::stage::Stage;
use crate::online::Joint;

/// A state whose generators reach this many times as far as its bounds would leave the linear programs few digits.
const LOOSE: f64 = 1e4;

/// The set `joint`, for those values of its noise that meet the constraints of `program`.
///
/// The joint set is never reduced, so each column stands for the same noise in every row and every constraint.
#[derive(Clone)]
pub struct Window {
    pub joint: Joint,
    pub program: Program,
    /// The step of its first row.
    pub first: usize,
    /// The columns of the set that it started from.
    pub arrival: usize,
    /// How much of the log it has taken; see [`super::settings::ageing`].
    pub age: usize,
    /// The state at its first row, once that has been taken.
    pub anchor: Option<Arc<Mark>>,
    /// The state at the first row of the next window, in this one's columns.
    pub successor: Option<Arc<Mark>>,
    /// For each state, where the solver stopped on the upper bound and then on the lower.
    pub bases: Vec<Basis>,
}

impl Window {
    /// Starts from a set, with no constraints.
    pub fn new(mut joint: Joint, first: usize) -> Self {
        let (state, arrival) = (joint.state(), joint.generators.columns());
        let mut compact = Rows::zeros(state.end, arrival);
        state.for_each(|row| compact[row].copy_from_slice(&joint.generators[row]));
        joint.generators = compact;
        Self {
            joint,
            program: Program::default(),
            first,
            arrival,
            age: 0,
            anchor: None,
            successor: None,
            bases: vec![],
        }
    }

    /// The bounds on a state that the set gives without its constraints.
    pub fn hull(&self, state: usize) -> Interval {
        self.joint.bounds(self.joint.state().start + state)
    }

    /// Applies a step's equations, and keeps their checks as constraints.
    pub fn apply(&mut self, equations: Equations<'_>, step: usize, solver: &mut Solver) -> Result<(), Fault> {
        let first = self.joint.generators.columns();
        if self.joint.propagate(equations) {
            return Err(Fault::Contradiction);
        }
        if !self.joint.unbounded.is_empty() {
            self.joint.eliminate_unbounded();
            self.joint.measure_state();
        }
        self.fold_private_noise(first, equations.stage);
        self.keep_checks(step, solver)
    }

    /// Makes the computed rows of `stage` the state.
    pub fn advance(&mut self, step: usize, stage: &Stage) {
        self.joint.advance(step, &stage.unknown);
        self.joint.settle_roundoff(0.0);
    }

    /// Removes each column from `first` on that only one check has, and widens that check's constraint instead.
    ///
    /// A reading thus becomes an inequality, which costs the solver nothing while it is not active.
    fn fold_private_noise(&mut self, first: usize, stage: &Stage) {
        let joint = &mut self.joint;
        let lasting = (joint.checks.start - stage.computed..joint.checks.start).chain(joint.state());
        let mut kept = first;
        for column in first..joint.generators.columns() {
            let checks = joint.checks.clone().filter(|&check| joint.usable[check]);
            let mut owners = checks.filter(|&check| joint.generators[check][column] != 0.0);
            let (owner, is_shared) = (owners.next(), owners.next().is_some());
            if is_shared || lasting.clone().any(|row| joint.generators[row][column] != 0.0) {
                if kept < column {
                    (0..joint.center.len()).for_each(|row| joint.generators[row][kept] = joint.generators[row][column]);
                }
                kept += 1;
            } else if let Some(check) = owner {
                joint.roundoff[check] = add_up(joint.roundoff[check], joint.generators[check][column].abs());
            }
        }
        joint.generators.resize(kept);
    }

    fn keep_checks(&mut self, step: usize, solver: &mut Solver) -> Result<(), Fault> {
        for check in self.joint.checks.clone() {
            if self.joint.usable[check] {
                self.constrain(check, Interval::point(0.0), step, solver)?;
            }
        }
        Ok(())
    }

    fn constrain(&mut self, row: usize, range: Interval, step: usize, solver: &mut Solver) -> Result<(), Fault> {
        solver.objective.set(&self.joint.generators[row]);
        self.program.push(
            (self.joint.center[row], &solver.objective, self.joint.roundoff[row]),
            range,
            step,
            Merit::default(),
        )
    }

    /// Adds that a state lies in `range`, as a constraint alone. [`Program::truncate`] takes it back.
    pub fn confine(&mut self, state: usize, range: Interval, step: usize, solver: &mut Solver) -> Result<(), Fault> {
        let own = self.hull(state);
        if own.is_bounded() && own.meet(range) != Some(own) {
            self.constrain(self.joint.state().start + state, range, step, solver)?;
        }
        Ok(())
    }

    /// Adds the bounds that an older window proved for the first row.
    pub fn start_within(&mut self, bounds: &[Interval], solver: &mut Solver) -> Result<(), Fault> {
        let readings = self.program.len();
        bounds.iter().enumerate().try_for_each(|(state, &range)| self.confine(state, range, self.first, solver))?;
        self.program.constraints[readings..].iter_mut().for_each(|constraint| constraint.merit.is_restated = true);
        Ok(())
    }

    /// If a state is unbounded or far wider than `range`, corrects the set by that as a filter would.
    ///
    /// The check is kept as a constraint, so nothing is lost.
    pub fn recentre(&mut self, state: usize, range: Interval, step: usize, solver: &mut Solver) -> Result<(), Fault> {
        if self.hull(state).width() > LOOSE * range.width() {
            if self.joint.check_state(state, range) | self.joint.screen_checks() {
                return Err(Fault::Contradiction);
            }
            self.keep_checks(step, solver)?;
            self.joint.correct();
            self.joint.measure_state();
        }
        Ok(())
    }

    /// Narrows the bounds of the first states, now or at a mark, to what the constraints allow.
    pub fn solve(
        &mut self,
        bounds: &mut [Interval],
        at: Option<&Mark>,
        time: usize,
        solver: &mut Solver,
    ) -> Result<(), Fault> {
        solver.load(&self.program, self.joint.generators.columns());
        self.bases.resize(2 * bounds.len(), Basis::default());
        for (state, (bound, bases)) in bounds.iter_mut().zip(self.bases.chunks_mut(2)).enumerate() {
            let (center, row, error) = at.map_or_else(|| Mark::row_of(&self.joint, state), |mark| mark.row(state));
            if !error.is_finite() {
                continue;
            }
            solver.objective.set(row);
            let mut ends = [center, -center];
            for (end, basis) in ends.iter_mut().zip(bases) {
                *end = add_up(*end, add_up(solver.maximise(&self.program, basis, pivots(&self.program))?, error));
                basis.active.iter().for_each(|&index| self.program.constraints[index].merit.used = time);
                solver.objective.negate();
            }
            *bound = bound.meet(Interval::new(-ends[1], ends[0])).ok_or(Fault::Contradiction)?;
        }
        Ok(())
    }
}

/// The most pivots for one bound, which caps the work of a step whatever the data. Far fewer are usual.
fn pivots(program: &Program) -> usize {
    20 + 4 * program.len()
}
