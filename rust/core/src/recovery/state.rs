//! What the rule for bad readings saves. Its counts cannot affect the guarantee, so they are a hint.

use super::{Filter, LASTING, Recovering};
use crate::state::{HINTS, Node, State};

impl<F: Filter> Recovering<F> {
    /// Adds the rule's counts to the hints in the state of its engine.
    pub fn save(&self, filter: State) -> State {
        let counts = Node::array(&[self.disagreement.len()], self.disagreement.iter().map(|&count| f64::from(count)));
        let hints = filter.hints().clone().with("disagreement", counts);
        filter.with(HINTS, hints)
    }

    /// Takes the counts from such a state, and returns the engine, which has yet to restore its own part.
    pub fn restore(&mut self, state: &State) -> &mut F {
        let counts = state.hints().array("disagreement", [None]).map_or(&[][..], |(_, counts)| counts);
        self.disagreement = counts.iter().map(|&count| (count as u8).min(LASTING + 1)).collect();
        self.checkpoint.clear();
        &mut self.filter
    }
}
