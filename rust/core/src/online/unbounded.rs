//! Directions in which the set has no bound: unknown inputs, and states that have overflowed.
//!
//! A direction is removed by Gaussian elimination on a check that sees it. The multipliers that cancel it exactly are
//! real numbers near the computed ones, and their distance times the check's finite part goes into the dust. Nothing
//! unbounded is ever multiplied by "almost zero".

use std::ops::Range;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::joint::Joint;
use super::model::Stage;
use crate::rounding::{EPSILON, FLOOR, GROW, power_of_two};

/// The least radius of an entry that may be non-zero. It keeps underflow from passing for a true zero.
const LEAST: f64 = power_of_two(-400);

/// An entry is trusted if its radius is below this share of it.
const TRUSTED: f64 = 1e-6;

/// A real vector with each entry within a radius of a midpoint, stored as those pairs.
#[derive(Clone, Serialize, Deserialize)]
pub struct Direction(Vec<(f64, f64)>);

impl Direction {
    /// Whether the entry in `row` may be non-zero.
    #[inline]
    pub fn touches(&self, row: usize) -> bool {
        self.0[row] != (0.0, 0.0)
    }

    pub fn copy_within(&mut self, from: Range<usize>, to: usize) {
        self.0.copy_within(from, to);
    }

    /// Scales the entries in `rows` to about one, and returns whether the direction is still known accurately.
    fn normalise(&mut self, rows: Range<usize>) -> bool {
        let entries = &mut self.0[rows];
        let largest = entries.iter().fold(0.0, |largest, (mid, _)| mid.abs().max(largest));
        if !largest.is_normal() || !entries.iter().all(|&(mid, rad)| mid.is_finite() && rad <= TRUSTED * largest) {
            return false;
        }
        let scale = power_of_two(-(largest.log2() as i32).clamp(-1022, 1022));
        for (mid, rad) in entries.iter_mut().filter(|entry| **entry != (0.0, 0.0)) {
            (*mid, *rad) = (*mid * scale, (*rad * scale + LEAST) * (1.0 + 2.0 * EPSILON));
        }
        true
    }
}

impl Joint {
    /// Lets a row take any value.
    pub(super) fn free(&mut self, row: usize) {
        self.unbounded.iter_mut().for_each(|direction| direction.0[row] = (0.0, 0.0));
        let mut axis = vec![(0.0, 0.0); self.center.len()];
        axis[row].0 = 1.0;
        self.unbounded.push(Direction(axis));
    }

    /// Carries each direction from the state into the computed rows and the checks.
    pub(super) fn map_unbounded(&mut self, stage: &Stage) {
        let state = self.state();
        for Direction(entries) in &mut self.unbounded {
            let (out, from) = entries.split_at_mut(state.start);
            for (i, out) in out.iter_mut().enumerate() {
                let (mut mid, mut rad) = (0.0, 0.0);
                for (j, &(value, spread)) in from.iter().enumerate() {
                    mid += stage.map[i][j] * value;
                    rad += stage.error[i][j] * spread + stage.error[i][from.len() + j] * (value.abs() + spread);
                }
                *out = (mid, rad * GROW);
            }
        }
    }

    /// Spends one check on each direction that a check surely sees. Checks that any other may reach become unusable.
    pub(super) fn eliminate_unbounded(&mut self) {
        for index in (0..self.unbounded.len()).rev() {
            let entries = &self.unbounded[index].0;
            let trusted = |(mid, rad): (f64, f64)| mid.is_finite() && rad < TRUSTED * mid.abs();
            let sees = |&row: &usize| self.usable[row] && trusted(entries[row]);
            let merit = |row: &usize| entries[*row].0.abs() / (self.size[*row] + self.dust[*row]);
            if let Some(check) = self.checks.clone().filter(sees).max_by(|a, b| merit(a).total_cmp(&merit(b))) {
                let direction = self.unbounded.remove(index);
                self.pivot(&direction, check);
            }
        }
        for check in self.checks.clone() {
            let fits = (self.size[check] + self.dust[check]).is_finite();
            self.usable[check] &= fits && !self.unbounded.iter().any(|direction| direction.touches(check));
        }
    }

    fn pivot(&mut self, direction: &Direction, check: usize) {
        let (pivot, pivot_rad) = direction.0[check];
        let size = self.size[check] + self.dust[check];
        self.factors.fill(0.0);
        for (row, &(mid, rad)) in
            direction.0.iter().enumerate().filter(|(row, _)| *row != check && direction.touches(*row))
        {
            let factor = -mid / pivot;
            let spread =
                ((rad + factor.abs() * pivot_rad) / (pivot.abs() - pivot_rad) + EPSILON * factor.abs()) * GROW + FLOOR;
            self.factors[row] = factor;
            // If the factor has overflowed then so does the dust, and the row is given up.
            self.dust[row] += spread * size;
            for Direction(other) in self.unbounded.iter_mut().filter(|other| other.touches(check)) {
                let ((term, term_rad), (mid, rad)) = (other[check], other[row]);
                let rounding = EPSILON * (mid.abs() + (factor * term).abs());
                let rad = rad + factor.abs() * term_rad + spread * (term.abs() + term_rad) + rounding;
                other[row] = (mid + factor * term, rad * GROW + FLOOR);
            }
        }
        self.add_check(check);
    }

    /// Adds the columns of `unknown` to the state's directions, and keeps those few and accurate.
    ///
    /// Directions that outnumber the rows they touch, or have become vague, give way to those rows' axes.
    pub(super) fn admit_unbounded(&mut self, unknown: &DMatrix<f64>) {
        let state = self.state();
        for column in unknown.column_iter() {
            let mut entries = vec![(0.0, 0.0); state.end];
            entries[state.start..].iter_mut().zip(&column).for_each(|(entry, &mid)| entry.0 = mid);
            self.unbounded.push(Direction(entries));
        }
        self.unbounded.retain(|direction| state.clone().any(|row| direction.touches(row)));
        if self.unbounded.is_empty() {
            return;
        }
        let touched = |&row: &usize| self.unbounded.iter().any(|direction| direction.touches(row));
        let touched: Vec<usize> = state.clone().filter(touched).collect();
        let accurate = self.unbounded.iter_mut().all(|direction| direction.normalise(state.clone()));
        if !accurate || self.unbounded.len() >= touched.len() {
            self.unbounded.clear();
            touched.into_iter().for_each(|row| self.release(row));
        }
    }
}
