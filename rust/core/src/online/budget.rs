//! Keeping the number of generators, and the dust, in bounds.

use super::joint::Joint;
use super::model::Model;
use crate::arithmetic::rounding::power_of_two;
use crate::kernels::rows::Rows;
use crate::sets::reduction::{Method, Reducer};

/// Dust wraps like any box, so past this share of a row's size it is turned into generators, which do not.
const DUSTY: f64 = power_of_two(-38);

/// From this many states on whitening costs far more than a step, so it makes room for several.
const LARGE: usize = 40;

/// Decides when to reduce.
#[derive(Clone)]
pub struct Budget {
    pub(super) reducer: Reducer,
    /// Columns that are there only for rounding. They do not count, so rounding never brings a reduction forward.
    pub(super) spare: usize,
}

impl Budget {
    pub fn new(model: &Model) -> Self {
        Self { reducer: Reducer::new(model.reduction), spare: 0 }
    }

    /// Reduces the state, which has just been measured, if it needs it.
    pub fn enforce(&mut self, model: &Model, joint: &mut Joint) {
        let (state, limit, columns) = (joint.state(), model.max_generators, joint.generators.columns());
        let (n, counted) = (state.len(), columns - self.spare);
        if n == 0 {
            return joint.generators.resize(0);
        }
        if model.separate_blocks {
            return self.reduce_blocks(model, joint);
        }
        let keep = if counted > limit {
            self.spare = 0;
            limit - n - if n >= LARGE && model.reduction == Method::Whitened { n.min((limit - n) / 8) } else { 0 }
        } else if columns > limit + 3 * n {
            self.spare = limit + n - counted;
            limit
        } else {
            for row in state {
                if joint.dust[row] > DUSTY * joint.size[row] {
                    joint.generators.append_box(row, &[std::mem::take(&mut joint.dust[row])]);
                    joint.measure(row..row + 1);
                    self.spare += 1;
                }
            }
            return;
        };
        let (radii, dust) = (&mut joint.radius[state.clone()], &mut joint.dust[state.clone()]);
        self.reducer.reduce(&mut joint.generators, state.clone(), keep, radii, dust);
        joint.update_sizes(state.clone());
        joint.release_overflow(state);
    }

    /// Gives each block of the delay line columns of its own.
    fn reduce_blocks(&mut self, model: &Model, joint: &mut Joint) {
        let (state, n, limit) = (joint.state(), model.computed, model.max_generators);
        let mut apart = Rows::zeros(state.end, 0);
        for start in state.clone().step_by(n) {
            let rows = start..start + n;
            let mut block = joint.generators.slice(rows.clone()).nonzero_columns();
            if block.columns() > limit {
                let (radii, dust) = (&mut joint.radius[rows.clone()], &mut joint.dust[rows]);
                self.reducer.reduce(&mut block, 0..n, limit - n, radii, dust);
            }
            let first = apart.columns();
            apart.resize(first + block.columns());
            (0..n).for_each(|i| apart[start + i][first..].copy_from_slice(&block[i]));
        }
        joint.generators = apart;
        joint.update_sizes(state.clone());
        joint.release_overflow(state);
    }
}
