//! What the fixed-gain engine saves: its initial set, its latest values, and bounds on the magnitudes of its past.
//!
//! The responses do not depend on the data, so they are not saved. They are computed again, up to the saved step or
//! until they are spent, and the radius and the margin's gains with them.

use std::collections::VecDeque;

use super::Fixed;
use super::margin::{Block, Margin, raise};
use super::network::Network;
use super::tape::Tape;
use crate::sets::zonotope::Zonotope;
use crate::state::{HINTS, Node, Result, State, StateError};

impl Fixed {
    /// Returns the state of the run, between two steps.
    pub fn save(&self) -> State {
        let state = State::new().with("step", self.step);
        if self.step == 0 {
            return state;
        }
        state
            .with("initial", self.initial.view())
            .with("recent", self.tape.save(&self.network, self.step))
            .with("past", self.margin.save(&self.network, &self.radius))
    }

    /// Moves an engine that is at step 0 to where [`Self::save`] left one with the same network.
    pub fn restore(&mut self, state: &State) -> Result<()> {
        let step = state.count("step")?;
        if step == 0 {
            return Ok(());
        }
        let generators = state.matrix("initial", self.initial.rows(), None)?;
        if (0..generators.rows()).any(|i| generators[i] != self.initial[i]) {
            let other = Self::new(self.network.clone(), Zonotope { center: vec![0.0; generators.rows()], generators });
            *self = if self.response.is_none() { other.planned() } else { other };
        }
        self.tape.restore(&self.network, state, step)?;
        let mut dropped = vec![0.0; self.radius.len()];
        while self.step < step && !self.is_frozen() {
            self.next_radius().inspect(|once| raise(&mut dropped, once));
            self.step += 1;
        }
        self.step = step;
        self.margin.restore(&self.network, state.tree("past")?, step, &self.radius, dropped)
    }
}

impl Tape {
    /// Returns a row for each step that a later one reads, oldest first, with every series side by side.
    fn save(&self, network: &Network, step: usize) -> Node {
        let rows = (step - self.since).clamp(network.depth, network.memory);
        let places = (1..=rows).rev().flat_map(|back| {
            network.series.iter().flat_map(move |series| {
                let width = series.channels.len();
                let first = series.start + self.cursor * width - back * width;
                first..first + width
            })
        });
        Node::array(&[rows, network.known() + network.computed()], places.map(|place| self.values[0][place]))
    }

    fn restore(&mut self, network: &Network, state: &State, step: usize) -> Result<()> {
        let channels = network.known() + network.computed();
        let ([rows, _], values) = state.array("recent", [None, Some(channels)])?;
        if rows < network.depth || !values.iter().all(|value| value.is_finite()) {
            return Err(StateError::new("recent", format!("{} rows of finite numbers", network.depth)));
        }
        self.since = step.saturating_sub(rows.min(network.memory));
        for (back, row) in (1..=network.memory).zip(values.rchunks(channels)) {
            for series in &network.series {
                let row = &row[series.channels.clone()];
                self.values[0][series.start - back * row.len()..][..row.len()].copy_from_slice(row);
            }
        }
        Ok(())
    }
}

impl Margin {
    /// The blocks are newest first, and each starts at a multiple of their length.
    fn save(&self, network: &Network, radius: &[f64]) -> State {
        let table = |width: usize, part: fn(&Block) -> &Vec<f64>| {
            Node::array(&[self.blocks.len(), width], self.blocks.iter().flat_map(part).copied())
        };
        let hints = State::new()
            .with("peaks", &self.peaks[..])
            .with("dropped", &self.dropped.once[..])
            .with("margin", &self.value[..])
            .with("stale", self.stale)
            .with("signature", &self.signature(network, radius)[..]);
        State::new()
            .with("length", self.length)
            .with("magnitudes", table(self.peaks.len(), |block| &block.caps))
            .with("disturbances", table(self.value.len(), |block| &block.delta))
            .with(HINTS, hints)
    }

    /// Figures that move with the responses and the error coefficients. While they agree, a saved margin still holds.
    fn signature(&self, network: &Network, radius: &[f64]) -> Vec<f64> {
        [&self.disturbance(network), radius, &[self.length as f64, self.gains.len() as f64]].concat()
    }

    /// Takes up the blocks before `step`, once the responses have been absorbed that far.
    ///
    /// `dropped` bounds every disturbance that those responses left at a single step.
    fn restore(
        &mut self,
        network: &Network,
        state: &State,
        step: usize,
        radius: &[f64],
        dropped: Vec<f64>,
    ) -> Result<()> {
        let (channels, computed, hints) = (self.peaks.len(), self.value.len(), state.hints());
        self.restore_blocks(state, step)?;
        self.peaks = hints.magnitudes("peaks", channels).map_or(vec![0.0; channels], <[f64]>::to_vec);
        if let (Ok(once), Ok(value)) = (hints.magnitudes("dropped", computed), hints.magnitudes("margin", computed)) {
            (self.dropped.once, self.value, self.stale) =
                (once.to_vec(), value.to_vec(), hints.flag("stale").unwrap_or(true));
            let signature = self.signature(network, radius);
            if hints.vector("signature", signature.len()).is_ok_and(|saved| saved == signature) {
                return Ok(());
            }
        }
        (self.dropped.once, self.stale) = (dropped, true);
        self.bound_disturbances_again(network, step);
        Ok(())
    }

    /// Reads the blocks, and brings them and the gains to the longer of their two lengths.
    fn restore_blocks(&mut self, state: &State, step: usize) -> Result<()> {
        let length = state.count("length")?;
        if !length.is_power_of_two() {
            return Err(StateError::new("length", "a power of two"));
        }
        let ([count, _], caps) = state.array("magnitudes", [None, Some(self.peaks.len())])?;
        let (_, deltas) = state.array("disturbances", [Some(count), Some(self.value.len())])?;
        let newest = (step - 1) / length;
        if !(1..=newest + 1).contains(&count) || !caps.iter().chain(deltas).all(|bound| *bound >= 0.0) {
            return Err(StateError::new("past", "a table of magnitudes for blocks of the steps so far"));
        }
        while self.length < length {
            self.merge();
        }
        for (age, (caps, delta)) in caps.chunks(self.peaks.len()).zip(deltas.chunks(self.value.len())).enumerate() {
            let block = Block { caps: caps.to_vec(), delta: delta.to_vec() };
            match self.blocks.get_mut((step - 1) / self.length - (newest - age) * length / self.length) {
                Some(longer) => longer.raise(&block),
                None => self.blocks.push_back(block),
            }
        }
        Ok(())
    }

    /// Raises each block's disturbance to what this network's error coefficients make of its magnitudes.
    fn bound_disturbances_again(&mut self, network: &Network, step: usize) {
        let mut saved: VecDeque<Block> = std::mem::take(&mut self.blocks);
        // Responses that now last longer reach blocks that were let go, for which the largest of the rest stands.
        let mut largest = saved[0].clone();
        saved.iter().for_each(|block| largest.raise(block));
        saved.resize(saved.len().max((self.gains.len() + 1).min(step.div_ceil(self.length))), largest);
        for block in saved.into_iter().rev() {
            self.blocks.push_front(block);
            let needed = self.disturbance(network);
            raise(&mut self.blocks[0].delta, &needed);
        }
    }
}
