//! Directions in which the set has no bound: unknown inputs, and states that have overflowed.
//!
//! A direction is removed by Gaussian elimination on a check that sees it. The multipliers that cancel it exactly are
//! real numbers near the computed ones, and their distance times the check's finite part goes into the roundoff. Nothing
//! unbounded is ever multiplied by "almost zero".

use std::collections::BTreeSet;
use std::ops::Range;

use nalgebra::DMatrix;

use super::direction::{Direction, MOST_WORDS};
use super::joint::Joint;
use crate::arithmetic::rounding::{EPSILON, FLOOR, GROW};
use crate::model::stage::Stage;

/// An entry is trusted if its radius is below this share of it.
const TRUSTED: f64 = 1e-6;

/// Operations on words that one step may take, with every state unbounded, before a direction gets fewer words.
const STEP_WORK: usize = 1 << 25;

impl Joint {
    /// Returns the words that a direction needs to last until every state has been seen, or as many as are affordable.
    fn words(&self) -> usize {
        let (rows, n) = (self.center.len(), self.state().len());
        let work = |words: usize| n * (self.checks.end * n + self.checks.len() * rows * words) * words * words;
        (2..=MOST_WORDS.min(2 + n)).rfind(|&words| work(words) <= STEP_WORK).unwrap_or(1)
    }

    /// Lets a row take any value.
    pub(super) fn free(&mut self, row: usize) {
        self.unbounded.iter_mut().for_each(|direction| direction.clear(row));
        self.unbounded.push(Direction::new(self.center.len(), self.words(), row, &[1.0]));
    }

    /// Carries each direction from the state into the `rows` that the stage gives.
    #[inline]
    pub(super) fn map_unbounded(&mut self, stage: &Stage, rows: Range<usize>) {
        let entry = |i: usize, j: usize| (stage.map[i][j], stage.spread.as_ref().map_or(0.0, |spread| spread[i][j]));
        let weight = |row: usize, j: usize| if rows.contains(&row) { entry(row - rows.start, j) } else { (0.0, 0.0) };
        self.unbounded.iter_mut().for_each(|direction| direction.map(self.checks.end, weight));
    }

    /// Spends one check on each direction that a check surely sees. Checks that any other may reach become unusable.
    pub(crate) fn eliminate_unbounded(&mut self) {
        while let Some((index, check)) = self.best_pivot() {
            let direction = self.unbounded.remove(index);
            self.pivot(&direction, check);
        }
        for check in self.checks.clone() {
            let fits = (self.size[check] + self.roundoff[check]).is_finite();
            self.usable[check] = self.usable[check] && fits && !self.is_free(check);
        }
    }

    fn best_pivot(&self) -> Option<(usize, usize)> {
        let checks = || self.checks.clone().filter(|&check| self.usable[check]);
        let pairs = (0..self.unbounded.len()).flat_map(|index| checks().map(move |check| (index, check)));
        let merit = |(index, check): (usize, usize)| {
            let (mid, rad) = self.unbounded[index].rounded(check);
            let trusted = mid.is_finite() && rad < TRUSTED * mid.abs();
            trusted.then(|| (mid.abs() / (self.size[check] + self.roundoff[check]), (index, check)))
        };
        pairs.filter_map(merit).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, pair)| pair)
    }

    fn pivot(&mut self, direction: &Direction, check: usize) {
        let (pivot, pivot_rad) = direction.rounded(check);
        let size = self.size[check] + self.roundoff[check];
        self.factors.fill(0.0);
        for row in (0..self.center.len()).filter(|&row| row != check && direction.touches(row)) {
            let (mid, rad) = direction.rounded(row);
            let factor = -mid / pivot;
            let spread =
                ((rad + factor.abs() * pivot_rad) / (pivot.abs() - pivot_rad) + EPSILON * factor.abs()) * GROW + FLOOR;
            self.factors[row] = factor;
            // If the factor has overflowed then so does the roundoff, and the row is given up.
            self.roundoff[row] += spread * size;
        }
        self.unbounded.iter_mut().for_each(|other| other.cancel(check, direction));
        self.add_check(check);
    }

    /// Adds the columns of `unknown` to the state's directions, and keeps those few and accurate.
    ///
    /// Directions that have become vague, or are as many as the rows that they touch, give way to those rows' axes.
    /// That also removes most redundant ones, which elimination would leave as vague zeros.
    #[inline]
    pub(super) fn admit_unbounded(&mut self, unknown: &DMatrix<f64>) {
        if unknown.ncols() == 0 && self.unbounded.is_empty() {
            return;
        }
        // While no direction is left over, the next step is likely to remove these too.
        let words = if self.unbounded.is_empty() { self.words().min(2) } else { self.words() };
        for column in unknown.column_iter() {
            self.unbounded.push(Direction::new(self.center.len(), words, self.checks.end, column.as_slice()));
        }
        self.tidy_unbounded();
    }

    fn tidy_unbounded(&mut self) {
        let state = self.state();
        let support = |direction: &Direction| state.clone().filter(|&row| direction.touches(row)).collect::<Vec<_>>();
        let (mut supports, mut freed) = (Vec::new(), BTreeSet::new());
        for direction in &mut self.unbounded {
            if !direction.normalise(state.clone(), TRUSTED) {
                freed.extend(support(direction));
            }
            supports.push(support(direction));
        }
        supports.retain(|rows| !rows.is_empty());

        // The groups tried are those within the whole state, its newest block, and the rows of any one direction.
        let blocks = [state.len(), self.checks.start].map(|rows| state.clone().take(rows).collect());
        for region in blocks.iter().chain(supports.iter().filter(|rows| rows.len() <= supports.len())) {
            if region.iter().all(|row| freed.contains(row)) {
                continue;
            }
            let inside = supports.iter().filter(|rows| rows.iter().all(|row| region.binary_search(row).is_ok()));
            let touched: BTreeSet<usize> = inside.clone().flatten().copied().collect();
            if inside.count() >= touched.len() {
                freed.extend(touched);
            }
        }
        freed.into_iter().for_each(|row| self.release(row));
        self.unbounded.retain(|direction| state.clone().any(|row| direction.touches(row)));
    }
}
