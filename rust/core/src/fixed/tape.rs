//! The centre of the estimate: the network run on the data, with the noise at zero.

use super::leap::Landings;
use super::network::{FIRST_GROUP, Network};
use super::pass::Pass;
use crate::batch::Batch;
use crate::kernels::ahead::Ahead;
use crate::kernels::layer::{Run, step_through};
use crate::kernels::rows::Rows;
use crate::kernels::series::copy_flushed;
use crate::kernels::small::recur;

/// The recent values of every series.
#[derive(Clone)]
pub struct Tape {
    /// One aligned row.
    pub(super) values: Rows,
    /// The time on the tape of the next step.
    pub(super) cursor: usize,
    /// The earliest step that the tape has held. A leap waits until all that it reads comes after this.
    pub(super) since: usize,
    pub(super) landings: Landings,
}

impl Tape {
    /// Starts from the state's values at steps 0, -1 and so on.
    pub fn new(network: &Network, history: &[f64]) -> Self {
        let mut values = Rows::zeros(1, network.tape_length);
        let (start, width) = (network.series[FIRST_GROUP].start, network.group(0).len());
        for (lag, state) in history.chunks(width.max(1)).enumerate().take(network.depth + 1) {
            copy_flushed(&mut values[0][start - lag * width..], state);
        }
        Self { values, cursor: 0, since: 0, landings: Landings::default() }
    }

    /// Returns how many steps from `step` can be taken at once, after rewinding if none fits.
    pub fn room(&mut self, network: &Network, step: usize) -> usize {
        if self.cursor == network.tape_steps {
            for series in &network.series {
                let (kept, end) = (network.memory * series.channels.len(), self.cursor * series.channels.len());
                self.values[0].copy_within(series.start + end - kept..series.start + end, series.start - kept);
            }
            self.cursor = 0;
        }
        if network.leaps() && step < self.since + network.memory { 1 } else { network.tape_steps - self.cursor }
    }

    /// Computes the steps of a batch, from `step` on. At step 0, which comes alone, the state is already there.
    #[inline(always)]
    pub fn extend(&mut self, network: &Network, batch: &Batch<'_>, step: usize) {
        let (rows, ahead, tape) = (batch.rows(), Ahead::new(batch), &mut self.values[0]);
        for (series, data) in network.series.iter().zip([batch.y, batch.u]) {
            copy_flushed(&mut tape[series.start + self.cursor * series.channels.len()..], data);
        }
        let times = self.cursor..self.cursor + rows;
        self.cursor += rows;
        for (index, pass) in network.passes.iter().enumerate() {
            match pass {
                Pass::Looped { layers, state } => {
                    step_through(&layers[if step == 0 { *state } else { 0 }..], tape, times.clone(), &ahead);
                }
                _ if step == 0 && index == 0 => {}
                Pass::Swept(layer) => layer.sweep(tape, times.clone(), layer.pack),
                Pass::Small(layer, matrix) => {
                    layer.sweep(tape, times.clone(), layer.pack);
                    let Run { start, stride, .. } = layer.target;
                    recur(matrix, &mut tape[start + times.start * stride - stride..][..(rows + 1) * stride], &ahead);
                }
                Pass::Leaping(leap) => {
                    let may_leap = step >= self.since + network.memory;
                    leap.run(tape, step..step + rows, times.start, may_leap, &mut self.landings);
                }
            }
        }
    }

    /// Takes back the latest steps, which must not reach behind a rewind.
    pub fn retreat(&mut self, steps: usize) {
        self.cursor -= steps;
    }

    /// Returns `rows` steps of a series, starting `back` steps before the next one.
    #[inline(always)]
    pub fn recent(&self, network: &Network, series: usize, back: usize, rows: usize) -> &[f64] {
        let series = &network.series[series];
        &self.values[0][series.start + (self.cursor - back) * series.channels.len()..][..rows * series.channels.len()]
    }
}
