//! The latest rows of a log and their bounds, kept for an engine that is asleep.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::batch::{Batch, Sizes};
use crate::zonotope::Zonotope;

/// A queue of rows that drops the oldest when it is full.
#[derive(Clone, Serialize, Deserialize)]
pub struct Backlog {
    /// `y`, `u`, the lower bounds and the upper bounds.
    series: [VecDeque<f64>; 4],
    widths: [usize; 4],
    capacity: usize,
    /// Rows pushed and not popped, the dropped ones included.
    rows: usize,
}

impl Backlog {
    pub fn new(Sizes { states, inputs, outputs }: Sizes, capacity: usize) -> Self {
        Self { series: Default::default(), widths: [outputs, inputs, states, states], capacity, rows: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    pub fn push(&mut self, batch: &Batch<'_>) {
        let new = [batch.y, batch.u, batch.lower, batch.upper];
        for ((series, width), new) in self.series.iter_mut().zip(self.widths).zip(new) {
            series.extend(new);
            series.drain(..series.len().saturating_sub(self.capacity * width));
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
        if self.rows <= self.capacity {
            return None;
        }
        self.rows = self.capacity;
        let [lower, upper] = [2, 3].map(|i| {
            let rows = (0..delay_line).rev().map(|row| row * self.widths[i]..(row + 1) * self.widths[i]);
            rows.flat_map(|row| self.series[i].range(row).copied()).collect::<Vec<f64>>()
        });
        (1..delay_line).for_each(|_| drop(self.pop()));
        // A side that is infinite makes its row overflow, which the online engine reads as unbounded.
        Some(Zonotope::from_bounds(&lower, &upper))
    }
}
