//! What the online engine saves: its step, its set and its latest samples.

use super::Online;
use super::budget::Budget;
use super::direction::{Direction, MOST_WORDS};
use super::joint::Joint;
use crate::kernels::rows::Rows;
use crate::state::{HINTS, Node, Result, State, StateError};

impl Online {
    /// Returns the state of the run, between two steps.
    pub fn save(&self) -> State {
        let covariance = self.riccati.as_ref().map(|riccati| Rows::from(&riccati.covariance));
        State::new()
            .with("step", self.step)
            .with("set", self.joint.save())
            .with("samples", &self.source.samples[..])
            .with_some("covariance", covariance.as_ref().map(Rows::view))
            .with(HINTS, self.budget.save())
    }

    /// Moves an engine that is at step 0 to where [`Self::save`] left one with the same model.
    pub fn restore(&mut self, state: &State) -> Result<()> {
        self.step = state.count("step")?;
        self.joint.restore(state.tree("set")?)?;
        self.source.samples = state.vector("samples", self.source.samples.len())?.to_vec();
        if let Some(riccati) = &mut self.riccati {
            let states = riccati.covariance.nrows();
            riccati.covariance = state.matrix("covariance", states, Some(states))?.into();
        }
        self.budget.restore(state.hints(), &self.joint);
        Ok(())
    }
}

impl Budget {
    /// Returns its history, which is only a hint.
    pub fn save(&self) -> State {
        State::new().with("spare", self.spare).with("reducer", self.reducer.save())
    }

    /// Takes up whatever of that history fits the set.
    pub fn restore(&mut self, hints: &State, joint: &Joint) {
        self.spare = hints.count("spare").unwrap_or(0).min(joint.generators.columns());
        if let (Ok(reducer), false) = (hints.tree("reducer"), self.separate_blocks) {
            self.reducer.restore(reducer, joint.state().len());
        }
    }
}

impl Joint {
    /// Returns the set for the state. The other rows are left out, since the next step computes them afresh.
    pub fn save(&self) -> State {
        let rows = self.state();
        let direction = |direction: &Direction| {
            let stride = direction.words + 1;
            let entries = direction.numbers[rows.start * stride..].iter().copied();
            State::new().with("entries", Node::array(&[rows.len(), stride], entries))
        };
        let hints = State::new().with("radius", &self.radius[rows.clone()]).with("size", &self.size[rows.clone()]);
        State::new()
            .with("center", &self.center[rows.clone()])
            .with("generators", self.generators.slice(rows.clone()))
            .with("rounding", &self.roundoff[rows.clone()])
            .with("unbounded", self.unbounded.iter().map(direction).collect::<State>())
            .with(HINTS, hints)
    }

    /// Replaces the set for the state with one of the same dimension that [`Self::save`] wrote.
    pub fn restore(&mut self, state: &State) -> Result<()> {
        let rows = self.state();
        let (first, n) = (rows.start, rows.len());
        let generators = state.matrix("generators", n, None)?;
        let entry = |i: usize, j| i.checked_sub(first).map_or(0.0, |i| generators[i][j]);
        self.generators = Rows::from_fn(rows.end, generators.columns(), entry);
        self.center[first..].copy_from_slice(state.vector("center", n)?);
        self.roundoff[first..].copy_from_slice(state.magnitudes("rounding", n)?);
        self.unbounded.clear();
        for direction in state.list("unbounded")? {
            let ([_, stride], entries) = direction.array("entries", [Some(n), None])?;
            if !(2..=MOST_WORDS + 1).contains(&stride) {
                return Err(StateError::new("entries", format!("made of 1 to {MOST_WORDS} words and a radius")));
            }
            let numbers = [&vec![0.0; first * stride], entries].concat();
            self.unbounded.push(Direction { words: stride - 1, numbers });
        }
        self.measure(rows.clone());
        self.release_overflow(rows);
        // The run may have held other bounds on these sums, and must round as it would have.
        if let (Ok(radius), Ok(size)) = (state.hints().magnitudes("radius", n), state.hints().magnitudes("size", n)) {
            self.radius[first..].copy_from_slice(radius);
            self.size[first..].copy_from_slice(size);
        }
        Ok(())
    }
}
