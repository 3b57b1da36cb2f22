//! The centre of the estimate: the network run on the data, with the noise at zero.

use pulp::Simd;

use super::network::{FIRST_GROUP, Network};
use crate::batch::Batch;
use crate::kernels::layer::Run;
use crate::kernels::recurrence::{prefetch_row, recur};
use crate::kernels::series::copy_flushed;

/// The recent values of every series.
#[derive(Clone)]
pub struct Tape {
    pub(super) values: Vec<f64>,
    /// The time on the tape of the next step.
    pub(super) cursor: usize,
}

impl Tape {
    /// Starts from the state's values at steps 0, -1 and so on.
    pub fn new(network: &Network, history: &[f64]) -> Self {
        let mut values = vec![0.0; network.tape_length];
        let (start, width) = (network.series[FIRST_GROUP].start, network.group(0).len());
        for (lag, state) in history.chunks(width.max(1)).enumerate().take(network.depth + 1) {
            copy_flushed(&mut values[start - lag * width..], state);
        }
        Self { values, cursor: 0 }
    }

    /// Returns how many steps fit, after rewinding if none does.
    pub fn room(&mut self, network: &Network) -> usize {
        if self.cursor == network.tape_steps {
            for series in &network.series {
                let (kept, end) = (network.depth * series.channels.len(), self.cursor * series.channels.len());
                self.values.copy_within(series.start + end - kept..series.start + end, series.start - kept);
            }
            self.cursor = 0;
        }
        network.tape_steps - self.cursor
    }

    /// Computes the steps of a batch. At step 0, which comes alone, the state is already there.
    #[inline(always)]
    pub fn extend<S: Simd>(&mut self, simd: S, network: &Network, batch: &Batch<'_>, at_start: bool) {
        let (rows, results) = (batch.rows(), [&*batch.lower, &*batch.upper]);
        for (series, data) in network.series.iter().zip([batch.y, batch.u]) {
            copy_flushed(&mut self.values[series.start + self.cursor * series.channels.len()..], data);
        }
        let times = self.cursor..self.cursor + rows;
        self.cursor += rows;
        network.layers.iter().flatten().for_each(|layer| layer.check(self.values.len(), times.end));
        let first = usize::from(at_start);
        let (looped, swept) = network.layers[first..].split_at(network.recurrent.saturating_sub(first));
        if !looped.is_empty() {
            for (row, t) in times.clone().enumerate() {
                prefetch_row(results, row, batch.sizes.states);
                for layer in looped.iter().flatten() {
                    // SAFETY: every layer has just been checked against this tape and these times.
                    unsafe { layer.step(simd, self.values.as_mut_ptr(), t) };
                }
            }
        }
        for (index, layer) in swept.iter().flatten().enumerate() {
            // SAFETY: as above.
            unsafe { layer.sweep(simd, self.values.as_mut_ptr(), times.clone()) };
            if let (0, Some(matrix)) = (first + index, &network.small_loop) {
                let Run { start, stride, .. } = layer.target;
                recur::<S>(
                    matrix,
                    &mut self.values[start + times.start * stride - stride..][..(rows + 1) * stride],
                    results,
                );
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
        &self.values[series.start + (self.cursor - back) * series.channels.len()..][..rows * series.channels.len()]
    }
}
