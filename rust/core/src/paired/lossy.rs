//! The fixed-gain engine on a log with lost readings.
//!
//! A lost reading is replaced by its prediction. The true reading differs from that by an error which the bounds on its
//! check limit. Take that error times a computed impulse response away from the true signals, and what is left obeys
//! the network's equations on the mended log, to within the response's defect. The engine bounds this, with the defect
//! as one more disturbance. Adding the error's bound times the response's magnitude then bounds the true signals.

use std::sync::{Arc, OnceLock};

use crate::arithmetic::rounding::{EPSILON, FLOOR, GROW};
use crate::batch::Batch;
use crate::fixed::{Fixed, Impulse, Mark, Network};
use crate::recovery::Progress;

/// A prediction whose error may be this many times its usual size, because of earlier losses, is of no use.
const MOST_GROWTH: f64 = 8.0;

/// Each sensor's impulse response, computed when it is first needed.
pub struct Responses {
    pub network: Arc<Network>,
    /// Empty if readings cannot be replaced.
    by_sensor: Vec<OnceLock<Option<Impulse>>>,
}

impl Responses {
    pub fn new(network: Arc<Network>, sensors: usize) -> Self {
        Self { network, by_sensor: (0..sensors).map(|_| OnceLock::new()).collect() }
    }

    pub fn get(&self, sensor: usize) -> Option<&Impulse> {
        self.by_sensor.get(sensor)?.get_or_init(|| self.network.impulse(sensor)).as_ref()
    }

    fn of(&self, loss: &Loss) -> &Impulse {
        self.get(loss.sensor).expect("a reading is replaced only if its sensor has a response")
    }
}

/// A reading that was replaced.
#[derive(Clone, Copy)]
pub struct Loss {
    /// The fixed engine's step.
    pub step: usize,
    pub sensor: usize,
    /// At least the distance from the true reading to its replacement.
    pub error: f64,
}

/// A fixed-gain engine whose checks are the readings less their predictions.
#[derive(Clone)]
pub struct Lossy {
    pub fixed: Fixed,
    responses: Arc<Responses>,
    /// The losses whose responses have not ended, oldest first.
    pub losses: Vec<Loss>,
    mark: Mark,
    /// The first step of the latest call.
    first: usize,
    /// What the losses added to the half-widths in that call, up to the last row that they reach.
    extra: Vec<f64>,
    disturbance: Vec<f64>,
    mended: Vec<f64>,
}

impl Lossy {
    pub fn new(fixed: Fixed, responses: Arc<Responses>) -> Self {
        let [extra, disturbance, mended] = Default::default();
        Self { fixed, responses, losses: Vec::new(), mark: Mark::default(), first: 0, extra, disturbance, mended }
    }

    /// Takes some rows with no gaps. A row that blocks it, or that alarms, is only suspect, for [`Self::take`] to judge.
    #[inline]
    pub fn advance(&mut self, batch: &mut Batch<'_>) -> Progress {
        self.begin();
        let progress = self.filter(batch, true);
        self.add_losses(&mut batch.part(0, progress.rows));
        progress
    }

    /// Returns the readings of `row` with NaN for those that seem too far from their predictions, if there are any.
    pub fn without_suspects(&mut self, row: &mut Batch<'_>) -> Option<Vec<f64>> {
        self.begin();
        let mut mended = std::mem::take(&mut self.mended);
        mended.clear();
        mended.resize(row.y.len(), 0.0);
        let checks = self.fixed.preview(&Batch { y: &mended, ..row.part(0, 1) });
        mended.iter_mut().zip(row.y.iter().zip(checks)).for_each(|(miss, (y, check))| *miss = (y + check).abs());
        let suspect = |sensor: usize| {
            let half_width = self.fixed.guess_check(sensor);
            mended[sensor] > half_width && mended[sensor] > self.with_losses(sensor, half_width, self.first)
        };
        let kept = |sensor: usize| if suspect(sensor) { f64::NAN } else { row.y[sensor] };
        let kept = (0..row.y.len()).any(suspect).then(|| (0..row.y.len()).map(kept).collect());
        self.mended = mended;
        kept
    }

    /// Whether each reading in `y` that the latest row was taken without is provably not the true one.
    pub fn refutes(&self, y: &[f64]) -> bool {
        let mut lost = self.losses.iter().filter(|loss| loss.step == self.first && !y[loss.sensor].is_nan());
        lost.all(|loss| (y[loss.sensor] - self.mended[loss.sensor]).abs() > loss.error * (1.0 + 2.0 * EPSILON))
    }

    /// Takes one row, which may have gaps. Returns false if it cannot be bounded, and the engine is then of no more use.
    pub fn take(&mut self, row: &mut Batch<'_>) -> bool {
        self.begin();
        let mut mended = std::mem::take(&mut self.mended);
        let bounded = self.mend(row, &mut mended) && self.filter_mended(&mut Batch { y: &mended, ..row.part(0, 1) });
        self.mended = mended;
        if !bounded || row.upper.iter().zip(&*row.lower).any(|(upper, lower)| !(upper - lower).is_finite()) {
            return false;
        }
        self.add_losses(row);
        row.alarm[0] &= (0..row.y.len()).any(|sensor| {
            let (center, half_width) = self.fixed.latest_check(sensor);
            center > self.with_losses(sensor, half_width, self.first + 1)
        });
        true
    }

    /// Takes back the latest call of [`Self::advance`] or [`Self::take`].
    pub fn undo(&mut self) {
        self.fixed.undo(&self.mark);
        self.losses.retain(|loss| loss.step < self.first);
    }

    /// What the losses added to a state's half-width in the first row of the latest call.
    pub fn extra(&self, state: usize) -> f64 {
        self.extra.get(state).copied().unwrap_or(0.0)
    }

    #[inline]
    fn begin(&mut self) {
        self.first = self.fixed.steps();
        self.losses.retain(|loss| self.first < loss.step + self.responses.of(loss).length);
        self.fixed.mark(&mut self.mark);
    }

    /// Fills `mended` with the row's readings, or else their predictions, and records the losses with no error yet.
    fn mend(&mut self, row: &mut Batch<'_>, mended: &mut Vec<f64>) -> bool {
        let y = row.y;
        mended.clear();
        mended.extend(y.iter().map(|&y| if y.is_nan() { 0.0 } else { y }));
        let mut lost = (0..y.len()).filter(|&sensor| y[sensor].is_nan()).peekable();
        if lost.peek().is_none() {
            return true;
        }
        let checks = self.fixed.preview(&Batch { y: mended, ..row.part(0, 1) });
        lost.all(|sensor| {
            mended[sensor] = -checks[sensor];
            self.losses.push(Loss { step: self.first, sensor, error: 0.0 });
            mended[sensor].is_finite() && self.responses.get(sensor).is_some()
        })
    }

    /// Filters a mended row, and bounds the errors of its replacements.
    ///
    /// The checks do not depend on the present row's errors, but the other channels must allow for their defects. If
    /// they did not, the row is done again with that allowance.
    fn filter_mended(&mut self, row: &mut Batch<'_>) -> bool {
        let new = self.losses.partition_point(|loss| loss.step < self.first);
        for _ in 0..3 {
            while self.filter(row, false).rows == 0 {}
            if new == self.losses.len() {
                return true;
            }
            for index in new..self.losses.len() {
                let sensor = self.losses[index].sensor;
                let (center, half_width) = self.fixed.latest_check(sensor);
                let error = (center + self.with_losses(sensor, half_width, self.first)) * (1.0 + 4.0 * EPSILON);
                if !error.is_finite() || error > MOST_GROWTH * half_width {
                    return false;
                }
                self.losses[index].error = error;
            }
            self.sum_defects();
            if self.fixed.allowed(&self.mark, &self.disturbance) {
                return true;
            }
            self.fixed.undo(&self.mark);
            row.discard(1);
        }
        false
    }

    #[inline]
    fn filter(&mut self, batch: &mut Batch<'_>, wary: bool) -> Progress {
        if !self.losses.is_empty() {
            self.sum_defects();
            self.fixed.disturb(&self.disturbance);
        }
        self.fixed.advance_until(batch, wary)
    }

    /// Bounds the disturbance at any one step. A sensor's losses are then at different lags of its response.
    fn sum_defects(&mut self) {
        self.disturbance.clear();
        for sensor in 0..self.responses.by_sensor.len() {
            let own = self.losses.iter().filter(|loss| loss.sensor == sensor);
            let Some(largest) = own.max_by(|a, b| a.error.total_cmp(&b.error)) else { continue };
            let defect = &self.responses.of(largest).defect;
            self.disturbance.resize(defect.len(), FLOOR);
            self.disturbance.iter_mut().zip(defect).for_each(|(sum, defect)| *sum += defect * largest.error);
        }
    }

    /// Adds to a check's half-width at the present step the effect of the losses before step `end`, rounding up.
    fn with_losses(&self, check: usize, half_width: f64, end: usize) -> f64 {
        let sensors = self.responses.by_sensor.len();
        let effect =
            |loss: &Loss| loss.error * self.responses.of(loss).checks[(self.first - loss.step) * sensors + check];
        let sum = self.losses.iter().filter(|loss| loss.step < end).map(effect).reduce(|sum, more| sum + more);
        sum.map_or(half_width, |sum| half_width * (1.0 + 4.0 * EPSILON) + (sum * GROW + FLOOR))
    }

    /// Widens the rows just filtered by the effect of the losses.
    #[inline]
    fn add_losses(&mut self, batch: &mut Batch<'_>) {
        self.extra.clear();
        if self.losses.is_empty() || batch.rows() == 0 {
            return;
        }
        widen(self, batch);
        if let Some(set) = batch.sets.as_mut().and_then(|sets| sets.last_mut()) {
            set.generators.append_box(0, &self.extra);
        }
    }
}

/// The products and sums are rounded one by one, so no result depends on the vector width or on the split of the log.
#[pulp::with_simd(widen = pulp::Arch::new())]
#[inline(always)]
fn widen_with<S: pulp::Simd>(_simd: S, engine: &mut Lossy, batch: &mut Batch<'_>) {
    for loss in &engine.losses {
        let response = &engine.responses.of(loss).report[(engine.first - loss.step) * batch.sizes.states..];
        let reached = response.len().min(batch.lower.len());
        engine.extra.resize(reached.max(engine.extra.len()), 0.0);
        for (extra, response) in engine.extra.iter_mut().zip(response) {
            *extra += loss.error * response;
        }
    }
    for ((extra, lower), upper) in engine.extra.iter_mut().zip(&mut *batch.lower).zip(&mut *batch.upper) {
        *extra = *extra * GROW + FLOOR;
        *lower -= *extra + EPSILON * lower.abs();
        *upper += *extra + EPSILON * upper.abs();
    }
}
