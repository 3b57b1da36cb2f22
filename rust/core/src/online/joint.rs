//! One set for the computed rows, the checks and the state together, and the row operations on it.

use std::ops::Range;

use nalgebra::DMatrix;

use super::direction::Direction;
use crate::arithmetic::interval::Interval;
use crate::arithmetic::rounding::{EPSILON, FLOOR, GROW, flush, power_of_two};
use crate::kernels::rows::{LANES, Rows};
use crate::kernels::{add_multiples, flush_rows, radii};
use crate::sets::zonotope::Zonotope;

/// A row that grows past this is given up as unbounded, so that everything stored stays finite.
const LARGEST: f64 = power_of_two(1010);

/// Roundoff wraps like any box, so past this share of a row's size it is turned into generators, which do not.
const ROUNDOFF_SHARE: f64 = power_of_two(-38);

/// Steps between two sweeps for entries on their way to becoming subnormal.
const FLUSH_PERIOD: usize = 16;

/// The set `center + generators * xi + box(roundoff) + span(unbounded)`. Its rows are computed, checks, state.
///
/// The roundoff collects every rounding error. Since each check is truly zero, adding any multiple of it to a row leaves
/// that row true, so no gain has to be exact.
///
/// A row is *measured* while its `radius` and `size` are up to date. Whatever reads them asserts that.
#[derive(Clone)]
pub struct Joint {
    pub checks: Range<usize>,
    pub center: Vec<f64>,
    pub generators: Rows,
    pub roundoff: Vec<f64>,
    pub unbounded: Vec<Direction>,
    /// Each row's absolute sum when it was last measured.
    pub radius: Vec<f64>,
    /// At least each row's `|center|` plus its absolute sum.
    pub size: Vec<f64>,
    /// For each row, whether it is a check that is available and has not been used.
    pub usable: Vec<bool>,
    /// The multiples for [`Self::add_check`].
    pub factors: Vec<f64>,
    pub buffer: Vec<f64>,
}

impl Joint {
    pub fn new(computed: usize, checks: usize, state: &Zonotope) -> Self {
        let (first, columns) = (computed + checks, state.generators.columns());
        let zeros = vec![0.0; first + state.center.len()];
        let entry = |i: usize, j| i.checked_sub(first).map_or(0.0, |i| state.generators[i][j]);
        let mut joint = Self {
            checks: computed..first,
            center: [&zeros[..first], &state.center].concat(),
            generators: Rows::from_fn(zeros.len(), columns, entry),
            roundoff: zeros.clone(),
            unbounded: Vec::new(),
            radius: zeros.clone(),
            size: zeros.clone(),
            usable: vec![false; zeros.len()],
            factors: zeros,
            buffer: Vec::new(),
        };
        joint.measure_state();
        joint
    }

    #[inline]
    pub fn state(&self) -> Range<usize> {
        self.checks.end..self.center.len()
    }

    /// Updates `radius` and `size`.
    #[inline]
    pub fn measure(&mut self, rows: Range<usize>) {
        radii(self.generators.slice(rows.clone()), &mut self.radius[rows.clone()]);
        self.update_sizes(rows);
    }

    /// Updates `size` for rows whose `radius` is up to date.
    #[inline]
    pub fn update_sizes(&mut self, rows: Range<usize>) {
        let parts = self.center[rows.clone()].iter().zip(&self.radius[rows.clone()]);
        self.size[rows]
            .iter_mut()
            .zip(parts)
            .for_each(|(size, (center, radius))| *size = (center.abs() + radius) * GROW);
    }

    /// Whether `radius` and `size` hold for a row as it now is. It takes a pass over the row, so it is for assertions.
    pub fn is_measured(&self, row: usize) -> bool {
        let sum: f64 = self.generators[row].iter().map(|entry| entry.abs()).sum();
        let least = sum * (1.0 - self.generators.columns() as f64 * EPSILON);
        !(self.radius[row] < least || self.size[row] < self.center[row].abs() + least)
    }

    /// The least and the greatest value of a measured row.
    #[inline]
    pub fn bounds(&self, row: usize) -> Interval {
        let (center, half) = (self.center[row], self.half_width(row));
        if self.is_bounded(row) { Interval::new(center - half, center + half) } else { Interval::ENTIRE }
    }

    /// The half-width of a measured row, with room for the rounding of `center ± half-width`.
    #[inline]
    pub fn half_width(&self, row: usize) -> f64 {
        debug_assert!(self.is_measured(row));
        self.radius[row] + (self.roundoff[row] + 2.0 * EPSILON * self.size[row]) * GROW
    }

    /// Whether a measured row has finite bounds.
    #[inline]
    pub fn is_bounded(&self, row: usize) -> bool {
        self.fits(row) && !self.is_free(row)
    }

    /// Whether a measured row has not overflowed.
    #[inline]
    pub(super) fn fits(&self, row: usize) -> bool {
        debug_assert!(self.is_measured(row));
        self.size[row] + self.roundoff[row] <= LARGEST
    }

    /// Whether an unbounded direction may reach a row.
    #[inline]
    pub fn is_free(&self, row: usize) -> bool {
        self.unbounded.iter().any(|direction| direction.touches(row))
    }

    /// Measures the state after a correction, and gives up any row of it that has overflowed.
    #[inline]
    pub fn measure_state(&mut self) {
        self.measure(self.state());
        self.release_overflow(self.state());
    }

    /// Replaces each row that has overflowed with a free one.
    #[inline]
    pub fn release_overflow(&mut self, rows: Range<usize>) {
        for row in rows {
            if !self.fits(row) {
                self.release(row);
            }
        }
    }

    /// Forgets all that is known about a row.
    #[cold]
    pub fn release(&mut self, row: usize) {
        self.generators[row].fill(0.0);
        (self.center[row], self.roundoff[row], self.radius[row], self.size[row]) = (0.0, 0.0, 0.0, 0.0);
        self.free(row);
    }

    /// Whether a measured check provably cannot be zero.
    #[inline]
    pub fn is_violated(&self, check: usize) -> bool {
        debug_assert!(self.is_measured(check));
        let (center, radius) = (self.center[check].abs(), self.radius[check]);
        !self.is_free(check)
            && center.is_finite()
            && center > (radius + self.roundoff[check] * GROW) * (1.0 + 2.0 * EPSILON)
    }

    /// Adds `factors[i]` times a check to each row `i`, the checks that are spent aside, and spends that check.
    pub fn add_check(&mut self, check: usize) {
        self.usable[check] = false;
        self.checks.clone().filter(|&row| !self.usable[row]).for_each(|row| self.factors[row] = 0.0);
        let (center, roundoff, size) = (self.center[check], self.roundoff[check], self.size[check]);
        for (i, factor) in self.factors.iter_mut().enumerate().filter(|(_, factor)| **factor != 0.0) {
            if !factor.is_finite() {
                *factor = 0.0;
                continue;
            }
            self.center[i] += *factor * center;
            self.size[i] = (self.size[i] + factor.abs() * size) * GROW;
            self.roundoff[i] = (self.roundoff[i] + factor.abs() * roundoff + EPSILON * self.size[i]) * GROW + FLOOR;
        }
        self.buffer.clear();
        self.buffer.extend_from_slice(&self.generators[check]);
        self.buffer.resize(self.buffer.len().next_multiple_of(LANES), 0.0);
        add_multiples(self.generators.view_mut(), &self.factors, &self.buffer);
    }

    /// Turns into generators the state's roundoff, where that is large enough to matter and above `share` of the radius.
    /// Returns how many it added.
    #[inline]
    pub fn settle_roundoff(&mut self, share: f64) -> usize {
        let before = self.generators.columns();
        for row in self.state() {
            if self.roundoff[row] > f64::max(ROUNDOFF_SHARE * self.size[row], share * self.radius[row]) {
                self.generators.append_box(row, &[std::mem::take(&mut self.roundoff[row])]);
                self.measure(row..row + 1);
            }
        }
        self.generators.columns() - before
    }

    /// Moves on from `step`, whose unknown input acts along the columns of `unknown`. The state is then measured.
    #[inline]
    pub fn advance(&mut self, step: usize, unknown: &DMatrix<f64>) {
        let state = self.state();
        self.shift();
        if step.is_multiple_of(FLUSH_PERIOD) {
            flush_rows(self.generators.slice_mut(state.clone()));
        }
        // With no checks, no row has changed since it was measured.
        if self.checks.is_empty() {
            self.update_sizes(state.clone());
        } else {
            self.measure(state.clone());
        }
        self.release_overflow(state);
        self.admit_unbounded(unknown);
    }

    /// Makes the computed rows the head of the state, and shifts the rest of it down.
    fn shift(&mut self) {
        let state = self.state();
        let fresh = self.checks.start.min(state.len());
        for (from, to) in [(state.start..state.end - fresh, state.start + fresh), (0..fresh, state.start)] {
            if from.is_empty() {
                continue;
            }
            self.generators.copy_rows(from.clone(), to);
            for (from, to) in from.clone().zip(to..to + from.len()).rev() {
                // The floor pays for flushing the centre now, and the generators every few steps.
                (self.center[to], self.roundoff[to]) = (flush(self.center[from]), self.roundoff[from] + FLOOR);
                self.radius[to] = self.radius[from];
            }
            self.unbounded.iter_mut().for_each(|direction| direction.copy_within(from.clone(), to));
        }
    }

    /// Returns some measured rows as a zonotope.
    pub fn zonotope(&self, rows: Range<usize>) -> Zonotope {
        let bounded: Vec<bool> = rows.clone().map(|row| self.is_bounded(row)).collect();
        let entry = |i: usize, value: f64, otherwise: f64| if bounded[i] { value } else { otherwise };
        let all = Rows::from_fn(rows.len(), self.generators.columns(), |i, j| {
            entry(i, self.generators[rows.start + i][j], 0.0)
        });
        let mut generators = all.view().nonzero_columns();
        let roundoff: Vec<f64> =
            rows.clone().enumerate().map(|(i, row)| entry(i, self.roundoff[row], f64::INFINITY)).collect();
        generators.append_box(0, &roundoff);
        Zonotope { center: rows.enumerate().map(|(i, row)| entry(i, self.center[row], 0.0)).collect(), generators }
    }
}
