//! What the horizon engine saves: its filter's set, and each window as a constrained zonotope.

use std::sync::Arc;

use super::Horizon;
use super::cuts::Mark;
use super::program::{Constraint, Merit, Program};
use super::simplex::Basis;
use super::window::Window;
use crate::arithmetic::interval::Interval;
use crate::arithmetic::rounding::absolute_sum;
use crate::kernels::rows::{LANES, Rows};
use crate::online::Joint;
use crate::state::{HINTS, Node, Result, State, StateError};

impl Horizon {
    /// Returns the state of the run, between two steps.
    pub fn save(&self) -> State {
        State::new()
            .with("step", self.step)
            .with("set", self.sets.filter.save())
            .with("bounds", intervals(&self.bounds))
            .with("inputs", intervals(&self.held))
            .with("windows", self.sets.windows.iter().map(Window::save).collect::<State>())
            .with(HINTS, self.sets.budget.save().with("checks", self.sets.filter.checks.len()))
    }

    /// Moves an engine that is at step 0 to where [`Self::save`] left one with the same plant.
    pub fn restore(&mut self, state: &State) -> Result<()> {
        self.step = state.count("step")?;
        self.bounds = read_intervals(state, "bounds", self.bounds.len())?;
        self.held = read_intervals(state, "inputs", self.held.len())?;
        let windows =
            state.list("windows")?.into_iter().map(|window| Window::restored(window, self.sets.filter.clone()));
        self.sets.windows = windows.collect::<Result<_>>()?;
        if self.sets.windows.is_empty() {
            return Err(StateError::new("windows", "one window or more"));
        }
        restore_set(&mut self.sets.filter, state)?;
        self.sets.budget.restore(state.hints(), &self.sets.filter);
        Ok(())
    }
}

impl Window {
    fn save(&self) -> State {
        let (program, constraints) = (&self.program, &self.program.constraints);
        let matrix = Rows::from_fn(program.len(), self.joint.generators.columns(), |i, j| program.entry(i, j));
        let ranges = constraints.iter().map(|constraint| Interval::new(constraint.lower, constraint.upper));
        let basis = |basis: &Basis| {
            State::new()
                .with("active", counts(basis.active.iter().copied()))
                .with("basic", counts(basis.basic.iter().copied()))
        };
        let hints = State::new()
            .with("age", self.age)
            .with("arrival", self.arrival)
            .with("checks", self.joint.checks.len())
            .with("used", counts(constraints.iter().map(|constraint| constraint.merit.used)))
            .with("restated", counts(constraints.iter().map(|constraint| constraint.merit.is_restated.into())))
            .with("bases", self.bases.iter().map(basis).collect::<State>());
        State::new()
            .with("first", self.first)
            .with("set", self.joint.save())
            .with("constraints", matrix.view())
            .with("ranges", intervals(&Vec::from_iter(ranges)))
            .with("steps", counts(constraints.iter().map(|constraint| constraint.step)))
            .with_some("anchor", self.anchor.as_deref().map(Mark::save))
            .with_some("successor", self.successor.as_deref().map(Mark::save))
            .with(HINTS, hints)
    }

    fn restored(state: &State, mut joint: Joint) -> Result<Self> {
        restore_set(&mut joint, state)?;
        let (states, columns, hints) = (joint.state().len(), joint.generators.columns(), state.hints());
        let steps = read_counts(state, "steps")?;
        let [used, restated] = ["used", "restated"].map(|name| read_counts(hints, name).unwrap_or_default());
        let matrix = state.matrix("constraints", steps.len(), Some(columns))?;
        let mut program = Program::default();
        for (index, range) in read_intervals(state, "ranges", steps.len())?.into_iter().enumerate() {
            if !(absolute_sum(&matrix[index]) <= Constraint::LARGEST && range.magnitude() <= Constraint::LARGEST) {
                return Err(StateError::new("constraints", "scaled to a size near one"));
            }
            let length = matrix[index].iter().rposition(|entry| *entry != 0.0).map_or(0, |last| last + 1);
            let merit =
                Merit { used: used.get(index).copied().unwrap_or(0), is_restated: restated.get(index) == Some(&1) };
            program.push_scaled(
                &matrix.view().padded(index)[..length.next_multiple_of(LANES)],
                range,
                steps[index],
                merit,
            );
        }
        let basis = |basis: &State| {
            let [active, basic] = ["active", "basic"].map(|name| read_counts(basis, name).unwrap_or_default());
            Basis { active, basic }
        };
        let mark = |name: &str| {
            state.has(name).then(|| Mark::restored(state.tree(name)?, states, columns).map(Arc::new)).transpose()
        };
        Ok(Self {
            joint,
            program,
            first: state.count("first")?,
            arrival: hints.count("arrival").unwrap_or(columns),
            age: hints.count("age").unwrap_or(0),
            anchor: mark("anchor")?,
            successor: mark("successor")?,
            bases: hints.list("bases").unwrap_or_default().into_iter().map(basis).collect(),
        })
    }
}

impl Mark {
    fn save(&self) -> State {
        State::new()
            .with("center", &self.center[..])
            .with("generators", self.generators.view())
            .with("rounding", &self.error[..])
            .with("bounds", intervals(&self.bounds))
    }

    fn restored(state: &State, states: usize, columns: usize) -> Result<Self> {
        let generators = state.matrix("generators", states, None)?;
        if generators.columns() > columns {
            return Err(StateError::new("generators", "within the columns of its window"));
        }
        Ok(Self {
            center: state.vector("center", states)?.to_vec(),
            generators,
            error: state.magnitudes("rounding", states)?.to_vec(),
            bounds: read_intervals(state, "bounds", states)?,
        })
    }
}

/// The room for checks sets the precision of unbounded directions, so the run goes on with as much as it had.
fn restore_set(joint: &mut Joint, state: &State) -> Result<()> {
    let checks = state.hints().count("checks").unwrap_or(0).min(1 << 16);
    joint.make_room_for(checks.max(joint.checks.len()));
    joint.restore(state.tree("set")?)
}

fn intervals(values: &[Interval]) -> Node {
    Node::array(&[values.len(), 2], values.iter().flat_map(|value| [value.lower, value.upper]))
}

fn read_intervals(state: &State, name: &str, count: usize) -> Result<Vec<Interval>> {
    let pairs = state.array(name, [Some(count), Some(2)])?.1.as_chunks::<2>().0;
    let interval = |&[lower, upper]: &[f64; 2]| (lower <= upper).then_some(Interval::new(lower, upper));
    pairs.iter().map(interval).collect::<Option<_>>().ok_or_else(|| StateError::new(name, "a list of intervals"))
}

fn counts(values: impl ExactSizeIterator<Item = usize>) -> Node {
    Node::array(&[values.len()], values.map(|value| value as f64))
}

fn read_counts(state: &State, name: &str) -> Result<Vec<usize>> {
    Ok(state.array(name, [None])?.1.iter().map(|&value| value as usize).collect())
}
