//! Applying a step's equations to the set.

use super::joint::Joint;
use crate::arithmetic::interval::Interval;
use crate::arithmetic::rounding::{FLOOR, GROW, flush};
use crate::kernels::rows::Rows;
use crate::kernels::{dots, product};
use crate::model::source::Equations;

impl Joint {
    /// Computes the computed rows and the checks from the measured state, and gives the step's noise new columns.
    ///
    /// A row that needs a missing sample is left unusable or free. Returns whether a check is beyond all doubt
    /// violated: by its range, or by a sample too large to compute with.
    pub fn propagate(&mut self, equations: Equations<'_>) -> bool {
        let Equations { stage, samples, radii, ranges, checks, .. } = equations;
        if checks > self.checks.len() {
            self.make_room_for(checks);
        }
        debug_assert!(self.state().all(|row| self.is_measured(row)));
        let (state, count) = (self.state(), stage.computed + checks);
        let rows = self.checks.start - stage.computed..self.checks.start + checks;
        let (head, from) = self.generators.view_mut().split_at(state.start);
        product(head.split_at(rows.end).0.split_at(rows.start).1, stage.map.slice(0..count), from.view());
        let first = self.generators.columns();
        self.generators.resize(first + stage.noise.columns());
        rows.clone().enumerate().for_each(|(i, row)| self.generators[row][first..].copy_from_slice(&stage.noise[i]));

        let present = |sample: &f64| if sample.is_nan() { 0.0 } else { flush(*sample) };
        let n = state.len();
        self.buffer.resize(stage.map.columns() + stage.error.columns(), 0.0);
        let (operands, sizes) = self.buffer.split_at_mut(stage.map.columns());
        for (j, row) in state.clone().enumerate() {
            let roundoff = self.roundoff[row];
            (operands[j], sizes[j], sizes[n + j]) = (self.center[row], roundoff, self.size[row] + roundoff);
        }
        for (j, sample) in samples.iter().map(present).chain([1.0]).enumerate() {
            // The floor, times the relative error of a coefficient, pays for flushing the sample.
            (operands[n + j], sizes[2 * n + j]) = (sample, sample.abs() + FLOOR);
        }
        for (j, radius) in radii.iter().enumerate().filter(|(_, radius)| **radius != 0.0) {
            let column = self.generators.columns();
            self.generators.resize(column + 1);
            rows.clone().enumerate().for_each(|(i, row)| self.generators[row][column] = stage.map[i][n + j] * radius);
            sizes[2 * n + j] += radius;
        }
        dots(stage.map.slice(0..count), operands, &mut self.center[rows.clone()]);
        dots(stage.error.slice(0..count), sizes, &mut self.roundoff[rows.clone()]);
        self.roundoff[rows.clone()].iter_mut().for_each(|roundoff| *roundoff = *roundoff * GROW + FLOOR);
        self.map_unbounded(stage, rows.clone());
        self.measure(rows.clone());

        for (j, _) in samples.iter().enumerate().filter(|(_, sample)| sample.is_nan()) {
            let needing = rows.clone().enumerate().filter(|(i, _)| stage.error[*i][2 * n + j] != 0.0);
            needing.for_each(|(_, row)| self.roundoff[row] = f64::INFINITY);
        }
        let mut violated = false;
        for (index, row) in (self.checks.start..rows.end).enumerate() {
            if let Some(&range) = ranges.get(index).filter(|range| **range != Interval::point(0.0)) {
                violated |= self.subtract_range(row, range);
            }
            self.usable[row] = self.fits(row);
            if !self.usable[row] {
                violated |= self.is_violated(row);
                self.generators[row].fill(0.0);
            }
        }
        self.usable[rows.end..state.start].fill(false);
        self.release_overflow(rows.start..self.checks.start);
        violated
    }

    /// Grows to that many checks, and keeps only the state.
    #[cold]
    pub fn make_room_for(&mut self, checks: usize) {
        let added = checks - self.checks.len();
        let entry = |i: usize, j| i.checked_sub(added).map_or(0.0, |i| self.generators[i][j]);
        self.generators = Rows::from_fn(self.center.len() + added, self.generators.columns(), entry);
        for values in [&mut self.center, &mut self.roundoff, &mut self.radius, &mut self.size, &mut self.factors] {
            values.splice(..0, vec![0.0; added]);
        }
        self.usable = vec![false; self.center.len()];
        self.unbounded.iter_mut().for_each(|direction| direction.prepend(added));
        self.checks.end += added;
    }
}
