//! What the paired engine saves: both engines, and the rows that the online one has yet to take.

use super::Paired;
use super::backlog::Backlog;
use crate::fixed::Fixed;
use crate::kernels::rows::Rows;
use crate::sets::zonotope::Zonotope;
use crate::state::{HINTS, Node, Result, State, StateError};

const SERIES: [&str; 4] = ["y", "u", "lower", "upper"];

impl Paired {
    /// Returns the state of the run, between two steps.
    pub fn save(&self) -> State {
        let hints = State::new()
            .with("awake", self.awake)
            .with("started", self.started)
            .with("first_width", self.first_width)
            .with("calm", self.calm);
        State::new()
            .with("step", self.step)
            .with("online", self.online.save())
            .with_some("fixed", self.fixed.as_ref().map(Fixed::save))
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
            let fixed = self.fixed.insert(Fixed::new(self.network.clone(), anywhere));
            fixed.restore(state.tree("fixed")?)?;
            if fixed.steps() == 0 {
                return Err(StateError::new("fixed", "past its first step"));
            }
        }
        let hints = state.hints();
        let started = self.step.saturating_sub(self.fixed.as_ref().map_or(0, Fixed::steps));
        self.started = hints.count("started").unwrap_or(started).min(self.step);
        self.first_width = hints.number("first_width").unwrap_or(0.0);
        self.calm = hints.count("calm").unwrap_or(0);
        self.awake = self.backlog.is_empty() && (self.fixed.is_none() || hints.flag("awake").unwrap_or(true));
        if !self.awake && self.fixed.is_none() {
            self.wake();
        }
        Ok(())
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
