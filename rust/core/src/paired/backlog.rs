//! The latest rows of a log and their bounds, kept for an engine that is asleep.

use std::collections::VecDeque;

use crate::batch::{Batch, Sizes};
use crate::sets::zonotope::Zonotope;

/// Up to this many rows are replayed in full, which gives exactly the bounds of an engine that never slept.
const IN_FULL: usize = 1024;

/// A queue of rows that drops the oldest when it is full.
#[derive(Clone)]
pub struct Backlog {
    /// `y`, `u`, the lower bounds and the upper bounds.
    pub(super) series: [VecDeque<f64>; 4],
    pub(super) widths: [usize; 4],
    /// The rows to replay when some have been dropped.
    pub(super) replayed: usize,
    /// Rows pushed and not popped, the dropped ones included.
    pub(super) rows: usize,
}

impl Backlog {
    pub fn new(Sizes { states, inputs, outputs }: Sizes, replayed: usize) -> Self {
        Self { series: Default::default(), widths: [outputs, inputs, states, states], replayed, rows: 0 }
    }

    pub(super) fn capacity(&self) -> usize {
        self.replayed.max(IN_FULL)
    }

    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    pub fn push(&mut self, batch: &Batch<'_>) {
        let (new, capacity) = ([batch.y, batch.u, batch.lower, batch.upper], self.capacity());
        for ((series, width), new) in self.series.iter_mut().zip(self.widths).zip(new) {
            series.extend(new);
            series.drain(..series.len().saturating_sub(capacity * width));
        }
        self.rows += batch.rows();
    }

    /// Takes out the oldest row.
    pub fn pop(&mut self) -> [Vec<f64>; 4] {
        self.rows -= 1;
        std::array::from_fn(|i| self.series[i].drain(..self.widths[i]).collect())
    }

    /// If rows were dropped, returns a box to start from: the states of `delay_line` rows, the newest first.
    /// That newest row is then the oldest in the queue.
    pub fn resume(&mut self, delay_line: usize) -> Option<Zonotope> {
        if self.rows <= self.capacity() {
            return None;
        }
        self.rows = self.replayed;
        for (series, width) in self.series.iter_mut().zip(self.widths) {
            series.drain(..series.len() - self.replayed * width);
        }
        let [lower, upper] = [2, 3].map(|i| {
            let rows = (0..delay_line).rev().map(|row| row * self.widths[i]..(row + 1) * self.widths[i]);
            rows.flat_map(|row| self.series[i].range(row).copied()).collect::<Vec<f64>>()
        });
        (1..delay_line).for_each(|_| drop(self.pop()));
        // A side that is infinite makes its row overflow, which the online engine reads as unbounded.
        Some(Zonotope::from_bounds(&lower, &upper))
    }
}
