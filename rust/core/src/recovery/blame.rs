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
    /// Whether there are readings, and each alarms alone.
    pub all_refuted: bool,
    /// Whether the row alarms even with no readings.
    pub unresolved: bool,
}

impl Blame {
    /// Judges a row that is known to alarm.
    pub fn find(filter: &mut impl Filter, row: &Batch<'_>) -> Self {
        let mut trials = Trials::new(filter, row);
        let present: Vec<usize> = (0..row.y.len()).filter(|&sensor| !row.y[sensor].is_nan()).collect();
        let mut kept = present.clone();
        kept.retain(|&sensor| present.len() > 1 && !trials.alarm(&[sensor]));
        let all_refuted = kept.is_empty() && !present.is_empty();
        if kept.len() > 1 && (kept.len() == present.len() || trials.alarm(&kept)) {
            let all = kept.clone();
            let without = |sensor: usize| all.iter().copied().filter(|&other| other != sensor).collect::<Vec<_>>();
            kept.retain(|&sensor| all.len() > 2 && trials.alarm(&without(sensor)));
            // Several readings are wrong, and any could be among them.
            if kept.len() == all.len() || (kept.len() > 1 && trials.alarm(&kept)) {
                kept.clear();
            }
        }
        let unresolved = kept.is_empty() && trials.alarm(&[]);
        Self { kept: trials.only(&kept).to_vec(), all_refuted, unresolved }
    }

    /// Judges a row that may no longer alarm.
    pub fn after_widening(filter: &mut impl Filter, row: &Batch<'_>) -> Self {
        if Trials::new(filter, row).alarm(&Vec::from_iter(0..row.y.len())) {
            Self::find(filter, row)
        } else {
            Self { kept: row.y.to_vec(), all_refuted: false, unresolved: false }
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
