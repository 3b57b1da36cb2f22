//! The one rule for bad readings, for every engine that takes gaps.
//!
//! A row that alarms is done again without the readings that could be to blame, so the bounds stay true if one reading
//! of the row was wrong. If a sensor goes on disagreeing then the past is doubted as well, and the set is widened until
//! it explains the data. An engine only reports alarms; it is a [`Filter`], and [`Recovering`] applies the rule to it.

mod blame;
mod checkpoint;
mod state;

use self::blame::Blame;
pub use self::checkpoint::Checkpoint;
use crate::batch::Batch;

/// A reading that is left out adds two to its sensor's count, and one that is used takes one away. So the count grows
/// only while more than a third of the readings disagree. At this count, four in a row, the past is doubted.
const LASTING: u8 = 8;

/// The count at step 0. No reading has yet confirmed the initial set, so it is doubted a row sooner.
const INITIAL: u8 = 2;

/// The scales at which a doubted set is widened, until one helps.
const SCALES: [f64; 3] = [1.0, 32.0, 1024.0];

/// How far an engine came in a batch.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    /// The rows that were finished, none of which alarmed.
    pub rows: usize,
    /// Whether the row after them alarms. That row has not been taken.
    pub blocked: bool,
}

/// An engine that takes gaps and reports alarms, with no policy of its own. It must be deterministic.
pub trait Filter: Clone {
    /// Takes one row, in which NaN in `y` is a gap, and raises its alarm if the row provably contradicts the past.
    ///
    /// An engine that has alarmed is thrown away, unless it alarms with no readings at all and widening does not help.
    /// For that case it must still be able to go on.
    fn take(&mut self, row: &mut Batch<'_>);

    /// Widens the set so that it explains `row`, which comes next, with `scale` times the room that this needs.
    fn widen(&mut self, row: &Batch<'_>, scale: f64);

    /// The most rows in a short piece of work.
    fn stride(&self) -> usize {
        1
    }

    /// Whether a gap can leave a state unbounded. An engine for which it cannot spares the rule some work.
    fn needs_readings(&self) -> bool {
        true
    }

    /// Returns whether `row` would alarm, without taking it. Its results are scratch space.
    fn would_alarm(&mut self, row: &mut Batch<'_>) -> bool {
        self.clone().take(row);
        row.alarm[0]
    }

    /// A short cut for the row that has just blocked the engine: its readings, with NaN for some that are each
    /// impossible alone, if the engine already knows that the rest pass.
    fn unrefuted(&mut self) -> Option<Vec<f64>> {
        None
    }

    /// Does a short piece of work, and stops before the first row that alarms.
    fn advance_to_alarm(&mut self, batch: &mut Batch<'_>, checkpoint: &mut Checkpoint<Self>) -> Progress {
        checkpoint.advance(self, batch)
    }
}

/// An engine under the rule.
#[derive(Clone)]
pub struct Recovering<F> {
    /// The engine.
    pub filter: F,
    /// For each sensor, how long it has disagreed with the past. It may be empty, as it is at step 0.
    pub disagreement: Vec<u8>,
    checkpoint: Checkpoint<F>,
}

impl<F: Filter> Recovering<F> {
    /// Starts with no history of alarms.
    pub fn new(filter: F) -> Self {
        Self::resume(filter, Vec::new())
    }

    /// Goes on from saved counts. They cannot affect the guarantee, only when the past is doubted.
    pub fn resume(filter: F, disagreement: Vec<u8>) -> Self {
        Self { filter, disagreement, checkpoint: Checkpoint::default() }
    }

    /// Does a short piece of work on a batch that is not empty, and returns how many rows it finished, if any.
    #[inline]
    pub fn advance(&mut self, batch: &mut Batch<'_>) -> usize {
        let outputs = batch.sizes.outputs;
        self.disagreement.resize(outputs, INITIAL);
        let Progress { rows, blocked } = self.filter.advance_to_alarm(batch, &mut self.checkpoint);
        for (sensor, count) in self.disagreement.iter_mut().enumerate().filter(|(_, count)| **count > 0) {
            let used = (0..rows).filter(|row| !batch.y[row * outputs + sensor].is_nan());
            *count -= used.take(usize::from(*count)).count() as u8;
        }
        if blocked {
            self.checkpoint.clear();
            self.recover(&mut batch.part(rows, 1));
        }
        rows + usize::from(blocked)
    }

    /// Takes a row that alarms.
    fn recover(&mut self, row: &mut Batch<'_>) {
        let blame = Blame::find(&mut self.filter, row);
        for (count, (given, kept)) in self.disagreement.iter_mut().zip(row.y.iter().zip(&blame.kept)) {
            match (given.is_nan(), kept.is_nan()) {
                (true, _) => {}
                (false, true) => *count = count.saturating_add(2).min(LASTING + 1),
                (false, false) => *count = count.saturating_sub(1),
            }
        }
        let lasting = (self.disagreement.iter().zip(row.y.iter().zip(&blame.kept)))
            .any(|(count, (given, kept))| *count >= LASTING && !given.is_nan() && kept.is_nan());
        if lasting || blame.unresolved {
            self.doubt_the_past(row, &blame);
        }
        // Even a widened set is not narrowed by these readings, so the bounds of this row allow for either fault.
        blame.take_the_rest(&mut self.filter, row);
        row.alarm[0] = true;
    }

    /// Widens the set, unless the sensors contradict each other, which no set can explain.
    fn doubt_the_past(&mut self, row: &mut Batch<'_>, blame: &Blame) {
        for scale in SCALES {
            let mut wider = self.filter.clone();
            wider.widen(row, scale);
            if blame.all_refuted || Blame::after_widening(&mut wider, row).is_less_than(blame) {
                self.filter = wider;
                return;
            }
        }
        self.disagreement.iter_mut().filter(|count| **count >= LASTING).for_each(|count| *count = 0);
    }
}
