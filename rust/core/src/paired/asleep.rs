//! The paired engine while the online one sleeps.

use super::Paired;
use crate::batch::Batch;
use crate::recovery::Progress;

/// A reading beyond this is taken by itself, so that an overflow cannot reach the rows around it.
const LARGE: f64 = 1e150;

/// Rows that are filtered together soon after an alarm. Those beyond the next alarm are wasted.
const FEWEST_ROWS: usize = 16;

impl Paired {
    /// Takes some ordinary rows together, and then the row that stopped them, unless that alarms or needs the online engine.
    #[inline]
    pub(super) fn advance_alone(&mut self, batch: &mut Batch<'_>) -> Progress {
        let stride = self.steady().fixed.stride();
        let mut part = batch.part(0, stride.min(FEWEST_ROWS + (self.step - self.last_suspicion) / 2));
        let mut ordinary = first_unusual(part.y).map_or(part.rows(), |place| place / part.sizes.outputs);
        let mut taken = Progress::default();
        while ordinary > 0 {
            let suspect;
            (taken, suspect) = self.try_ordinary(&mut part.part(0, ordinary));
            let Some(suspect) = suspect else { break };
            part.discard(std::mem::take(&mut taken).rows);
            ordinary = suspect;
        }
        let rows = taken.rows;
        self.backlog.push(&part.part(0, rows));
        self.step += rows;
        if !taken.blocked && (rows < ordinary || rows == part.rows()) {
            return taken;
        }
        let progress = self.advance_one(&mut part.part(rows, 1));
        Progress { rows: rows + progress.rows, ..progress }
    }

    /// Takes one row without the online engine, if it can. If not, or if that is due to wake, it returns false.
    pub(super) fn take_alone(&mut self, row: &mut Batch<'_>) -> bool {
        let taken = !self.would_wake(row.y) && self.try_row(row);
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

    /// Takes some rows with no gaps. If one of them may alarm, all are undone and its index is returned too.
    #[inline]
    fn try_ordinary(&mut self, batch: &mut Batch<'_>) -> (Progress, Option<usize>) {
        let taken = self.steady().advance(batch);
        let (rows, states) = (taken.rows, batch.sizes.states);
        // An overflow raises no alarm here, but the online engine can judge it. It lasts, so the last row shows it.
        let overflowed = |row: usize| batch.upper[row * states..][..states].contains(&f64::INFINITY);
        if rows > 0 && (batch.alarm[..rows].iter().fold(false, |a, b| a | b) || overflowed(rows - 1)) {
            self.steady().undo();
            return (taken, (0..rows).find(|&row| batch.alarm[row] || overflowed(row)));
        }
        let crossed = self.recursion.as_mut().and_then(|recursion| recursion.narrow(&mut batch.part(0, rows), false));
        if crossed.is_some() {
            self.undo();
        }
        (taken, crossed)
    }

    fn advance_one(&mut self, row: &mut Batch<'_>) -> Progress {
        let blocked = Progress { rows: 0, blocked: true };
        if self.refute(row) {
            self.last_suspicion = self.step;
            return blocked;
        }
        if !self.would_wake(row.y) && self.try_row(row) {
            if !row.alarm[0] {
                self.finish(row);
                return Progress { rows: 1, blocked: false };
            }
            self.undo();
            row.discard(1);
            self.last_suspicion = self.step;
            let replaceable = (0..row.y.len()).all(|sensor| self.responses.get(sensor).is_some());
            if replaceable && !self.gaps.would_be_many(self.step, |_| true) {
                return blocked;
            }
        }
        self.wake();
        Progress::default()
    }

    /// Tries a row without the readings that seem impossible, which is far quicker than with them. If that proves them
    /// impossible and the rest passes, the rest is noted for the rule.
    fn refute(&mut self, row: &mut Batch<'_>) -> bool {
        let Some(kept) = self.steady().without_suspects(row) else { return false };
        let replaceable = (0..kept.len()).all(|sensor| !kept[sensor].is_nan() || self.responses.get(sensor).is_some());
        let mut trial = Batch { y: &kept, sets: None, ..row.part(0, 1) };
        if !replaceable || self.would_wake(&kept) || !self.try_row(&mut trial) {
            return false;
        }
        let refuted = !std::mem::take(&mut row.alarm[0]) && self.steady().refutes(row.y);
        self.undo();
        self.unrefuted = refuted.then_some(kept);
        refuted
    }

    fn would_wake(&self, y: &[f64]) -> bool {
        self.gaps.would_be_many(self.step, |sensor| y[sensor].is_nan())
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
