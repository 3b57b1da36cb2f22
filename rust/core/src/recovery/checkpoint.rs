//! Going back to just before a row that alarmed, without copying the engine at every row.

use super::{Filter, Progress};
use crate::batch::{Batch, Extras, Spare};

/// The most rows between two copies.
const LONGEST: usize = 32;

/// An earlier copy of an engine, and the rows that it has taken since.
///
/// Replaying those gives the same engine bit for bit, so a checkpoint affects no result and is neither saved nor cloned.
pub struct Checkpoint<F> {
    copy: Option<Box<F>>,
    /// `y`, `u` and the extras of each row, end to end.
    numbers: Vec<f64>,
    /// The lengths of those five parts, for each row.
    lengths: Vec<[usize; 5]>,
    /// Rows since the checkpoint was cleared. Copies are frequent at first, since alarms come in bursts.
    age: usize,
}

impl<F> Default for Checkpoint<F> {
    fn default() -> Self {
        Self { copy: None, numbers: Vec::new(), lengths: Vec::new(), age: 0 }
    }
}

impl<F> Clone for Checkpoint<F> {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl<F: Filter> Checkpoint<F> {
    /// Forgets the copy. This must be called whenever the engine changes by any other means than [`Self::advance`].
    #[inline]
    pub fn clear(&mut self) {
        (self.copy, self.age) = (None, 0);
    }

    /// Gives `filter` a stride of rows, and leaves it just before the first that alarms.
    pub fn advance(&mut self, filter: &mut F, batch: &mut Batch<'_>) -> Progress {
        let rows = batch.rows().min(filter.stride());
        for index in 0..rows {
            if self.copy.is_none() || self.lengths.len() >= LONGEST.min(self.age / 4) {
                self.copy = Some(Box::new(filter.clone()));
                self.numbers.clear();
                self.lengths.clear();
            }
            let mut row = batch.part(index, 1);
            filter.take(&mut row);
            if row.alarm[0] {
                row.discard(1);
                *filter = self.replay(Spare::new(row.sizes));
                return Progress { rows: index, blocked: true };
            }
            let parts = [row.y, row.u, row.extras.y_upper, row.extras.u_upper, row.extras.elapsed];
            parts.iter().for_each(|part| self.numbers.extend_from_slice(part));
            self.lengths.push(parts.map(<[f64]>::len));
            self.age += 1;
        }
        Progress { rows, blocked: false }
    }

    fn replay(&mut self, mut results: Spare) -> F {
        let (mut filter, mut rest) = (*self.copy.take().expect("a copy precedes every row"), &self.numbers[..]);
        for lengths in &self.lengths {
            let [y, u, y_upper, u_upper, elapsed] =
                lengths.map(|length| rest.split_off(..length).expect("the lengths add up to the numbers"));
            filter.take(&mut Batch { extras: Extras { y_upper, u_upper, elapsed }, ..results.batch(y, u) });
        }
        filter
    }
}
