//! What the paired engine saves: both engines, and the rows that the online one has yet to take.

use super::backlog::Backlog;
use super::lossy::{Loss, Lossy};
use super::{Paired, Recursion};
use crate::kernels::rows::Rows;
use crate::sets::zonotope::Zonotope;
use crate::state::{HINTS, Node, Result, State, StateError};

const SERIES: [&str; 4] = ["y", "u", "lower", "upper"];

impl Paired {
    /// Returns the state of the run, between two steps.
    pub fn save(&self) -> State {
        let hints = State::new()
            .with("awake", self.awake)
            .with("first_width", self.first_width)
            .with("close_steps", self.close_steps)
            .with("settled", self.settled)
            .with("gaps", self.gaps.save());
        State::new()
            .with("step", self.step)
            .with("online", self.online.save())
            .with_some("fixed", self.steady.as_ref().map(|steady| steady.fixed.save()))
            .with_some("losses", self.steady.as_ref().map(Lossy::save))
            .with_some("recursion", self.recursion.as_ref().filter(|_| self.step > 0).map(Recursion::save))
            .with("backlog", self.backlog.save())
            .with(HINTS, hints)
    }

    /// Moves an engine that is at step 0 to where [`Self::save`] left one with the same design.
    pub fn restore(&mut self, state: &State) -> Result<()> {
        let stacked = self.online.stacked_states();
        self.step = state.count("step")?;
        self.online.restore(state.tree("online")?)?;
        self.backlog.restore(state.tree("backlog")?, stacked / self.sizes().states)?;
        if state.has("fixed") {
            let anywhere = Zonotope { center: vec![0.0; stacked], generators: Rows::zeros(stacked, 0) };
            let mut steady = self.start_steady(anywhere);
            steady.fixed.restore(state.tree("fixed")?)?;
            if steady.fixed.steps() == 0 {
                return Err(StateError::new("fixed", "past its first step"));
            }
            if state.has("losses") {
                steady.losses = self.read_losses(state, steady.fixed.steps())?;
            }
            self.steady = Some(steady);
        }
        let hints = state.hints();
        self.first_width = hints.number("first_width").unwrap_or(0.0);
        self.close_steps = hints.count("close_steps").unwrap_or(0);
        self.gaps.restore(hints, self.step);
        self.awake = self.backlog.is_empty() && (self.steady.is_none() || hints.flag("awake").unwrap_or(true));
        self.settled = !self.awake || hints.flag("settled").unwrap_or(false);
        if let Some(recursion) = self.recursion.as_mut().filter(|_| self.step > 0) {
            let settled = self.steady.as_ref().filter(|_| self.settled);
            recursion.restore(state.tree("recursion").ok(), settled.map(|steady| steady.fixed.reported_radius()))?;
        }
        if !self.awake && self.steady.is_none() {
            self.wake();
        }
        Ok(())
    }

    fn read_losses(&self, state: &State, steps: usize) -> Result<Vec<Loss>> {
        let rows = state.array("losses", [None, Some(3)])?.1.chunks(3);
        let losses: Vec<Loss> =
            rows.map(|row| Loss { step: row[0] as usize, sensor: row[1] as usize, error: row[2] }).collect();
        let fits = |loss: &Loss| loss.step < steps && loss.error >= 0.0 && self.responses.get(loss.sensor).is_some();
        if !(losses.iter().all(fits) && losses.is_sorted_by(|a, b| (a.step, a.sensor) < (b.step, b.sensor))) {
            return Err(StateError::new("losses", "a table of earlier steps, sensors and errors, in order"));
        }
        Ok(losses)
    }
}

impl Lossy {
    /// Returns a row for each replaced reading that may still matter: its step, its sensor and the bound on its error.
    fn save(&self) -> Node {
        let rows = self.losses.iter().flat_map(|loss| [loss.step as f64, loss.sensor as f64, loss.error]);
        Node::array(&[self.losses.len(), 3], rows)
    }
}

impl Backlog {
    /// The newest rows are kept, and `rows` counts the dropped ones too.
    fn save(&self) -> State {
        let kept = self.series[2].len() / self.widths[2];
        let state = State::new().with("rows", self.rows).with(HINTS, State::new().with("replayed", self.replayed));
        let series = SERIES.iter().zip(&self.series).zip(self.widths);
        series.fold(state, |state, ((name, series), width)| {
            state.with(name, Node::array(&[kept, width], series.iter().copied()))
        })
    }

    fn restore(&mut self, state: &State, delay_line: usize) -> Result<()> {
        let ([kept, _], _) = state.array("lower", [None, Some(self.widths[2])])?;
        for ((name, series), width) in SERIES.iter().zip(&mut self.series).zip(self.widths) {
            *series = state.array(name, [Some(kept), Some(width)])?.1.iter().copied().collect();
        }
        self.rows = state.count("rows")?;
        if self.rows < kept || (self.rows > kept && kept < delay_line) {
            return Err(StateError::new("rows", "in keeping with the rows of the backlog"));
        }
        self.replayed = state.hints().count("replayed").unwrap_or(kept).max(delay_line);
        if self.rows > kept {
            // Whatever the capacity is now, these rows must not pass for all that the online engine has missed.
            self.replayed = self.replayed.min(kept);
            self.rows = self.rows.max(self.capacity() + 1);
        }
        Ok(())
    }
}
