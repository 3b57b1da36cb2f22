//! The paired engine while the online one sleeps.

use super::Paired;
use crate::batch::Batch;
use crate::recovery::Progress;

/// A reading beyond this is taken by itself, so that an overflow cannot reach the rows around it.
const LARGE: f64 = 1e150;

/// Rows that are filtered together soon after an alarm. Those beyond the next alarm are wasted.
const FEWEST_ROWS: usize = 32;

impl Paired {
    /// Takes some ordinary rows together, and then the row that stopped them, unless that alarms or needs the online engine.
    #[inline]
    pub(super) fn advance_alone(&mut self, batch: &mut Batch<'_>) -> Progress {
        let stride = self.steady().fixed.stride();
        let mut part = batch.part(0, stride.min(FEWEST_ROWS + (self.step - self.last_suspicion) / 4));
        let mut ordinary = first_unusual(part.y).map_or(part.rows(), |place| place / part.sizes.outputs);
        let mut rows = 0;
        while ordinary > 0 {
            let suspect;
            (rows, suspect) = self.try_ordinary(&mut part.part(0, ordinary));
            let Some(suspect) = suspect else { break };
            part.discard(std::mem::take(&mut rows));
            (ordinary, self.last_suspicion) = (suspect, self.step);
        }
        self.backlog.push(&part.part(0, rows));
        self.step += rows;
        if rows < ordinary || rows == part.rows() {
            return Progress { rows, blocked: false };
        }
        let progress = self.advance_one(&mut part.part(rows, 1));
        Progress { rows: rows + progress.rows, ..progress }
    }

    /// Takes one row without the online engine, if it can. If not, or if that is due to wake, it returns false.
    pub(super) fn take_alone(&mut self, row: &mut Batch<'_>) -> bool {
        let taken = !self.gaps.would_be_many(self.step, |sensor| row.y[sensor].is_nan()) && self.try_row(row);
        if taken {
            self.finish(row);
        }
        taken
    }

    /// Returns whether a row alarms, with no change to the engine, or None if it needs the online engine to tell.
    pub(super) fn would_alarm_alone(&mut self, row: &mut Batch<'_>) -> Option<bool> {
        self.try_row(row).then(|| {
            self.undo();
            row.alarm[0]
        })
    }

    /// Takes some rows with no gaps. Returns how many, and the first that may alarm, in which case all are undone.
    #[inline]
    fn try_ordinary(&mut self, batch: &mut Batch<'_>) -> (usize, Option<usize>) {
        let (rows, states) = (self.steady().advance(batch), batch.sizes.states);
        // An overflow raises no alarm here, but the online engine can judge it. It lasts, so the last row shows it.
        let overflowed = |row: usize| batch.upper[row * states..][..states].contains(&f64::INFINITY);
        if rows > 0 && (batch.alarm[..rows].iter().fold(false, |a, b| a | b) || overflowed(rows - 1)) {
            self.steady().undo();
            return (rows, (0..rows).find(|&row| batch.alarm[row] || overflowed(row)));
        }
        let crossed = self.recursion.as_mut().and_then(|recursion| recursion.narrow(&mut batch.part(0, rows), false));
        if crossed.is_some() {
            self.undo();
        }
        (rows, crossed)
    }

    fn advance_one(&mut self, row: &mut Batch<'_>) -> Progress {
        if !self.gaps.would_be_many(self.step, |sensor| row.y[sensor].is_nan()) && self.try_row(row) {
            if !row.alarm[0] {
                self.finish(row);
                return Progress { rows: 1, blocked: false };
            }
            self.undo();
            row.discard(1);
            let replaceable = (0..row.y.len()).all(|sensor| self.responses.get(sensor).is_some());
            if replaceable && !self.gaps.would_be_many(self.step, |_| true) {
                return Progress { rows: 0, blocked: true };
            }
        }
        self.wake();
        Progress::default()
    }

    /// Bounds one row, so that [`Self::undo`] can follow. If it cannot, the fixed engine is given up.
    fn try_row(&mut self, row: &mut Batch<'_>) -> bool {
        let sets = row.sets.as_ref().map_or(0, |sets| sets.len());
        if !self.steady.as_mut().is_some_and(|steady| steady.take(row)) {
            row.sets.iter_mut().for_each(|kept| kept.truncate(sets));
            (self.steady, row.alarm[0]) = (None, false);
            return false;
        }
        // Where a reading is lost, the prediction from the last bounds is often the better one.
        let whole = row.y.iter().any(|y| y.is_nan());
        row.alarm[0] |= self.recursion.as_mut().is_some_and(|recursion| recursion.narrow(row, whole).is_some());
        true
    }

    fn undo(&mut self) {
        self.steady().undo();
        self.recursion.iter_mut().for_each(|recursion| recursion.undo());
    }

    fn finish(&mut self, row: &Batch<'_>) {
        self.gaps.record(self.step, row.y);
        self.backlog.push(row);
        self.step += 1;
    }

    #[inline]
    fn steady(&mut self) -> &mut super::Lossy {
        self.steady.as_mut().expect("the online engine sleeps only while the fixed one runs")
    }
}

/// Returns the place of the first reading that is missing or large.
#[inline]
fn first_unusual(y: &[f64]) -> Option<usize> {
    // Testing whole blocks without a branch lets the compiler vectorise the search.
    const BLOCK: usize = 64;
    let ordinary = |y: &f64| y.abs() < LARGE;
    let block = y.chunks(BLOCK).position(|block| !block.iter().fold(true, |all, y| all & ordinary(y)))?;
    Some(block * BLOCK + y[block * BLOCK..].iter().position(|y| !ordinary(y))?)
}
