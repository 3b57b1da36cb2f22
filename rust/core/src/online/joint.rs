//! One set for the computed rows, the checks and the state together, and the row operations on it.

use std::ops::Range;

use super::direction::Direction;
use super::model::Stage;
use crate::arithmetic::rounding::{EPSILON, FLOOR, GROW, flush, power_of_two};
use crate::kernels::rows::{LANES, Rows};
use crate::kernels::{add_multiples, dots, product, radii};
use crate::sets::zonotope::Zonotope;

/// A row that grows past this is given up as unbounded, so that everything stored stays finite.
const LARGEST: f64 = power_of_two(1010);

/// The set `center + generators * xi + box(dust) + span(unbounded)`. Its rows are computed, checks, state.
///
/// The dust collects every rounding error. Since each check is truly zero, adding any multiple of it to a row leaves
/// that row true, so no gain has to be exact.
#[derive(Clone)]
pub struct Joint {
    pub checks: Range<usize>,
    pub center: Vec<f64>,
    pub generators: Rows,
    pub dust: Vec<f64>,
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
            dust: zeros.clone(),
            unbounded: Vec::new(),
            radius: zeros.clone(),
            size: zeros.clone(),
            usable: vec![false; zeros.len()],
            factors: zeros,
            buffer: Vec::new(),
        };
        joint.measure(joint.state());
        joint.release_overflow(joint.state());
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

    /// The half-width of a row just measured, with room for the rounding of `center ± half-width`.
    #[inline]
    pub fn half_width(&self, row: usize) -> f64 {
        self.radius[row] + (self.dust[row] + 2.0 * EPSILON * self.size[row]) * GROW
    }

    /// Whether a row just measured has finite bounds.
    #[inline]
    pub fn is_bounded(&self, row: usize) -> bool {
        self.fits(row) && !self.is_free(row)
    }

    /// Whether a row just measured has not overflowed.
    #[inline]
    fn fits(&self, row: usize) -> bool {
        self.size[row] + self.dust[row] <= LARGEST
    }

    /// Whether an unbounded direction may reach a row.
    #[inline]
    pub fn is_free(&self, row: usize) -> bool {
        self.unbounded.iter().any(|direction| direction.touches(row))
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
        (self.center[row], self.dust[row], self.radius[row], self.size[row]) = (0.0, 0.0, 0.0, 0.0);
        self.free(row);
    }

    /// Computes the computed rows and the checks from the state, and gives the step's noise new columns.
    ///
    /// A row that needs a missing sample is left unusable or free. Returns whether a check is beyond all doubt
    /// violated by a sample too large to compute with.
    pub fn propagate(&mut self, stage: &Stage, samples: &[f64]) -> bool {
        let (state, rows) = (self.state(), self.checks.end);
        let (out, from) = self.generators.view_mut().split_at(rows);
        product(out, stage.map.view(), from.view());
        let first = self.generators.columns();
        self.generators.resize(first + stage.noise.columns());
        (0..rows).for_each(|i| self.generators[i][first..].copy_from_slice(&stage.noise[i]));

        let present = |sample: &f64| if sample.is_nan() { 0.0 } else { flush(*sample) };
        let n = state.len();
        self.buffer.resize(stage.map.columns() + stage.error.columns(), 0.0);
        let (operands, sizes) = self.buffer.split_at_mut(stage.map.columns());
        for (j, row) in state.clone().enumerate() {
            (operands[j], sizes[j], sizes[n + j]) = (self.center[row], self.dust[row], self.size[row] + self.dust[row]);
        }
        for (j, sample) in samples.iter().map(present).chain([1.0]).enumerate() {
            // The floor, times the relative error of a coefficient, pays for flushing the sample.
            (operands[n + j], sizes[2 * n + j]) = (sample, sample.abs() + FLOOR);
        }
        dots(stage.map.view(), operands, &mut self.center[..rows]);
        dots(stage.error.view(), sizes, &mut self.dust[..rows]);
        self.dust[..rows].iter_mut().for_each(|dust| *dust = *dust * GROW + FLOOR);
        self.map_unbounded(stage);
        self.measure(0..rows);

        for (j, _) in samples.iter().enumerate().filter(|(_, sample)| sample.is_nan()) {
            let needing = (0..rows).filter(|&i| stage.error[i][2 * n + j] != 0.0);
            needing.for_each(|i| self.dust[i] = f64::INFINITY);
        }
        let mut violated = false;
        for row in self.checks.clone() {
            self.usable[row] = self.fits(row);
            if !self.usable[row] {
                violated |= self.is_violated(row);
                self.generators[row].fill(0.0);
            }
        }
        self.release_overflow(0..self.checks.start);
        violated
    }

    /// Whether a check just measured provably cannot be zero.
    #[inline]
    pub fn is_violated(&self, check: usize) -> bool {
        let (center, radius) = (self.center[check].abs(), self.radius[check]);
        !self.is_free(check)
            && center.is_finite()
            && center > (radius + self.dust[check] * GROW) * (1.0 + 2.0 * EPSILON)
    }

    /// Adds `factors[i]` times a check to each row `i`, the checks that are spent aside, and spends that check.
    pub fn add_check(&mut self, check: usize) {
        self.usable[check] = false;
        self.checks.clone().filter(|&row| !self.usable[row]).for_each(|row| self.factors[row] = 0.0);
        let (center, dust, size) = (self.center[check], self.dust[check], self.size[check]);
        for (i, factor) in self.factors.iter_mut().enumerate().filter(|(_, factor)| **factor != 0.0) {
            if !factor.is_finite() {
                *factor = 0.0;
                continue;
            }
            self.center[i] += *factor * center;
            self.size[i] = (self.size[i] + factor.abs() * size) * GROW;
            self.dust[i] = (self.dust[i] + factor.abs() * dust + EPSILON * self.size[i]) * GROW + FLOOR;
        }
        self.buffer.clear();
        self.buffer.extend_from_slice(&self.generators[check]);
        self.buffer.resize(self.buffer.len().next_multiple_of(LANES), 0.0);
        add_multiples(self.generators.view_mut(), &self.factors, &self.buffer);
    }

    /// Makes the computed rows the head of the state, and shifts the rest of it down.
    pub fn shift(&mut self) {
        let state = self.state();
        let fresh = self.checks.start.min(state.len());
        for (from, to) in [(state.start..state.end - fresh, state.start + fresh), (0..fresh, state.start)] {
            if from.is_empty() {
                continue;
            }
            self.generators.copy_rows(from.clone(), to);
            for (from, to) in from.clone().zip(to..to + from.len()).rev() {
                // The floor pays for flushing the centre now, and the generators every few steps.
                (self.center[to], self.dust[to]) = (flush(self.center[from]), self.dust[from] + FLOOR);
                self.radius[to] = self.radius[from];
            }
            self.unbounded.iter_mut().for_each(|direction| direction.copy_within(from.clone(), to));
        }
    }

    /// Returns some rows just measured as a zonotope.
    pub fn zonotope(&self, rows: Range<usize>) -> Zonotope {
        let bounded: Vec<bool> = rows.clone().map(|row| self.is_bounded(row)).collect();
        let entry = |i: usize, value: f64, otherwise: f64| if bounded[i] { value } else { otherwise };
        let all = Rows::from_fn(rows.len(), self.generators.columns(), |i, j| {
            entry(i, self.generators[rows.start + i][j], 0.0)
        });
        let mut generators = all.view().nonzero_columns();
        let dust: Vec<f64> = rows.clone().enumerate().map(|(i, row)| entry(i, self.dust[row], f64::INFINITY)).collect();
        generators.append_box(0, &dust);
        Zonotope { center: rows.enumerate().map(|(i, row)| entry(i, self.center[row], 0.0)).collect(), generators }
    }
}
