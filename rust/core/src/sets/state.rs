//! What a reducer saves. Any basis is valid, so all of it is a hint.

use super::basis::Basis;
use super::reduction::{Method, Reducer};
use crate::state::State;

impl Reducer {
    /// Returns the whitening basis that is in use, if there is one.
    pub fn save(&self) -> State {
        let Some(basis) = self.basis.as_ref().filter(|_| self.method == Method::Whitened) else { return State::new() };
        State::new()
            .with("forward", basis.forward.view())
            .with("inverse", basis.inverse.view())
            .with("shape", &self.shape[..])
            .with("uses", self.uses)
    }

    /// Takes up a saved basis, if it suits this method and sets of `n` dimensions.
    pub fn restore(&mut self, state: &State, n: usize) {
        let [forward, inverse] = ["forward", "inverse"].map(|name| state.matrix(name, n, Some(n)));
        if let (Method::Whitened, Ok(forward), Ok(inverse), Ok(shape), Ok(uses)) =
            (self.method, forward, inverse, state.vector("shape", n), state.count("uses"))
        {
            (self.basis, self.shape, self.uses) = (Basis::new(forward.into(), inverse.into()), shape.to_vec(), uses);
        }
    }
}
