//! Keeping the number of generators, and the roundoff, in bounds.

use super::joint::Joint;
use crate::arithmetic::rounding::power_of_two;
use crate::kernels::rows::Rows;
use crate::sets::reduction::{Method, Reducer};

/// From this many states on whitening costs far more than a step, so it makes room for several.
const LARGE: usize = 40;

/// So large a set also keeps its roundoff as a box up to this share of a row's radius. It would otherwise spend most of
/// its columns, and so most of its time, on rounding.
const LARGE_ROUNDOFF: f64 = power_of_two(-30);

/// Decides when to reduce.
#[derive(Clone)]
pub struct Budget {
    /// The most generators carried from step to step, those for rounding aside.
    limit: usize,
    method: Method,
    /// Whether each block of the delay line is reduced apart from the others.
    pub(super) separate_blocks: bool,
    pub(super) reducer: Reducer,
    /// Columns that are there only for rounding. They do not count, so rounding never brings a reduction forward.
    pub(super) spare: usize,
}

impl Budget {
    pub fn new(limit: usize, method: Method, separate_blocks: bool) -> Self {
        Self { limit, method, separate_blocks, reducer: Reducer::new(method), spare: 0 }
    }

    /// Reduces the state if it needs it.
    pub fn enforce(&mut self, joint: &mut Joint) {
        debug_assert!(joint.state().all(|row| joint.is_measured(row)));
        let (state, limit, columns) = (joint.state(), self.limit, joint.generators.columns());
        let (n, counted) = (state.len(), columns - self.spare);
        if n == 0 {
            return joint.generators.resize(0);
        }
        if self.separate_blocks {
            return self.reduce_blocks(joint);
        }
        let keep = if counted > limit {
            self.spare = 0;
            limit - n - if n >= LARGE && self.method == Method::Whitened { n.min((limit - n) / 8) } else { 0 }
        } else if columns > limit + 3 * n {
            self.spare = limit + n - counted;
            limit
        } else {
            let large = n >= LARGE && self.method == Method::Whitened;
            self.spare += joint.settle_roundoff(if large { LARGE_ROUNDOFF } else { 0.0 });
            return;
        };
        let (radii, roundoff) = (&mut joint.radius[state.clone()], &mut joint.roundoff[state.clone()]);
        self.reducer.reduce(&mut joint.generators, state.clone(), keep, radii, roundoff);
        joint.update_sizes(state.clone());
        joint.release_overflow(state);
    }

    /// Gives each block of the delay line columns of its own.
    fn reduce_blocks(&mut self, joint: &mut Joint) {
        let (state, n, limit) = (joint.state(), joint.checks.start, self.limit);
        let mut apart = Rows::zeros(state.end, 0);
        for start in state.clone().step_by(n) {
            let rows = start..start + n;
            let mut block = joint.generators.slice(rows.clone()).nonzero_columns();
            if block.columns() > limit {
                let (radii, roundoff) = (&mut joint.radius[rows.clone()], &mut joint.roundoff[rows]);
                self.reducer.reduce(&mut block, 0..n, limit - n, radii, roundoff);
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
