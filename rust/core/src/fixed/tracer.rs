//! The generators behind the fixed-gain engine's radius, for callers who keep the sets.

use super::network::{FIRST_GROUP, Network};
use super::response::Response;
use crate::kernels::rows::Rows;
use crate::sets::reduction::{Method, reduce};

/// Repeats the engine's responses and keeps their columns, which the engine itself has no use for.
#[derive(Clone)]
pub struct Tracer {
    response: Response,
    passing: Rows,
    lasting: Rows,
}

impl Tracer {
    pub fn new(network: &Network, initial: &Rows) -> Self {
        let empty = Rows::zeros(network.sizes.states, 0);
        Self { response: Response::new(network, initial), passing: empty.clone(), lasting: empty }
    }

    /// Moves one step towards `step`, and returns whether it was there already.
    pub fn reaches(&mut self, network: &Network, step: usize) -> bool {
        if self.response.steps() > step || self.response.is_spent(network) {
            return true;
        }
        self.response.advance(network);
        let added;
        (self.passing, added) = self.response.generators(network.report - FIRST_GROUP);
        self.lasting.append(added.view());
        // Boxing the smallest generators leaves the hull as it is.
        let limit = (20 * network.sizes.states).max(400);
        self.lasting = reduce(std::mem::take(&mut self.lasting), limit, Method::Box);
        false
    }

    /// The error's generators at the step reached, with a box for the rounding margin.
    pub fn generators(&self, margin: &[f64]) -> Rows {
        let mut generators = self.passing.clone();
        generators.append(self.lasting.view());
        generators.append_box(0, margin);
        generators
    }
}
