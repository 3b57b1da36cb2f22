//! Which readings of a row that alarms could be to blame.
//!
//! Suppose that the past is right and one reading is wrong. No set of the other readings can then alarm. So a reading
//! that alarms alone is the wrong one; and failing that, the wrong one is among those without which the row passes.
//! Neither test depends on the order of the sensors.

use super::Filter;
use crate::batch::{Batch, Spare};

/// A row's readings, less those that could be to blame.
pub struct Blame {
    /// The readings, with NaN for those that are left out.
    pub kept: Vec<f64>,
    /// Readings that are left out because any one of them would explain the alarm.
    rivals: Vec<usize>,
    /// Whether there are readings, and each alarms alone.
    pub all_refuted: bool,
    /// Whether the row alarms even with no readings.
    pub unresolved: bool,
}

impl Blame {
    /// Judges a row that is known to alarm.
    pub fn find(filter: &mut impl Filter, row: &Batch<'_>) -> Self {
        if let Some(kept) = filter.unrefuted() {
            let all_refuted = kept.iter().all(|y| y.is_nan());
            return Self { kept, rivals: Vec::new(), all_refuted, unresolved: false };
        }
        let mut trials = Trials::new(filter, row);
        let present: Vec<usize> = (0..row.y.len()).filter(|&sensor| !row.y[sensor].is_nan()).collect();
        let mut kept = present.clone();
        kept.retain(|&sensor| present.len() > 1 && !trials.alarm(&[sensor]));
        let all_refuted = kept.is_empty() && !present.is_empty();
        let mut rivals = Vec::new();
        if kept.len() > 1 && (kept.len() == present.len() || trials.alarm(&kept)) {
            let all = kept.clone();
            let without = |sensor: usize| all.iter().copied().filter(|&other| other != sensor).collect::<Vec<_>>();
            (kept, rivals) = all.iter().partition(|&&sensor| all.len() > 2 && trials.alarm(&without(sensor)));
            // Several readings are wrong, and any could be among them.
            if rivals.is_empty() || (kept.len() > 1 && trials.alarm(&kept)) {
                kept.clear();
            }
        }
        let unresolved = kept.is_empty() && trials.alarm(&[]);
        Self { kept: trials.only(&kept).to_vec(), rivals, all_refuted, unresolved }
    }

    /// Judges a row that may no longer alarm.
    pub fn after_widening(filter: &mut impl Filter, row: &Batch<'_>) -> Self {
        if Trials::new(filter, row).alarm(&Vec::from_iter(0..row.y.len())) {
            Self::find(filter, row)
        } else {
            Self { kept: row.y.to_vec(), rivals: Vec::new(), all_refuted: false, unresolved: false }
        }
    }

    /// Gives `filter` the row without these readings.
    ///
    /// Behind an unknown input, that can leave a state unbounded. Such a state is reported as the hull of its bounds
    /// without each rival in turn, one of which is true.
    pub fn take_the_rest(&self, filter: &mut impl Filter, row: &mut Batch<'_>) {
        let before = (!self.rivals.is_empty() && filter.needs_readings()).then(|| filter.clone());
        filter.take(&mut Batch { y: &self.kept, ..row.part(0, 1) });
        let Some(before) = before else { return };
        let without = |&left_out: &usize| {
            let (mut y, mut results) = (self.kept.clone(), Spare::new(row.sizes));
            self.rivals.iter().filter(|&&sensor| sensor != left_out).for_each(|&sensor| y[sensor] = row.y[sensor]);
            before.clone().take(&mut Batch { extras: row.extras, ..results.batch(&y, row.u) });
            results
        };
        let cases: Vec<Spare> = self.rivals.iter().map(without).collect();
        for (i, (lower, upper)) in row.lower.iter_mut().zip(row.upper.iter_mut()).enumerate() {
            if (*upper - *lower).is_infinite() {
                *lower = cases.iter().map(|case| case.lower[i]).fold(f64::INFINITY, f64::min);
                *upper = cases.iter().map(|case| case.upper[i]).fold(f64::NEG_INFINITY, f64::max);
            }
        }
    }

    /// Whether this explains more of the row than `other` does.
    pub fn is_less_than(&self, other: &Self) -> bool {
        let extent = |blame: &Self| (blame.unresolved, blame.kept.iter().filter(|y| y.is_nan()).count());
        extent(self) < extent(other)
    }
}

/// Tries subsets of one row's readings.
struct Trials<'a, F> {
    filter: &'a mut F,
    row: &'a Batch<'a>,
    y: Vec<f64>,
    results: Spare,
}

impl<'a, F: Filter> Trials<'a, F> {
    fn new(filter: &'a mut F, row: &'a Batch<'a>) -> Self {
        Self { filter, row, y: row.y.to_vec(), results: Spare::new(row.sizes) }
    }

    fn only(&mut self, sensors: &[usize]) -> &[f64] {
        self.y.fill(f64::NAN);
        sensors.iter().for_each(|&sensor| self.y[sensor] = self.row.y[sensor]);
        &self.y
    }

    fn alarm(&mut self, sensors: &[usize]) -> bool {
        self.only(sensors);
        self.results.alarm = [false];
        self.filter.would_alarm(&mut Batch { extras: self.row.extras, ..self.results.batch(&self.y, self.row.u) })
    }
}
