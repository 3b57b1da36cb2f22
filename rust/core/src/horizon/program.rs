//! Two-sided constraints on the unit box, and the proof of a bound from any multipliers.
//!
//! For multipliers `m`, `c xi = m (A xi) + (c - m A) xi`. The constraints bound the first term and the box the second
//! (Neumaier and Shcherbina, 2004). So the solver is never trusted, and only [`Program::certify`] must round outward.

use pulp::Simd;

use crate::arithmetic::interval::Interval;
use crate::arithmetic::rounding::{EPSILON, GROW, absolute_sum, add_up, power_of_two, sum_bound};
use crate::kernels::rows::LANES;
use crate::model::forms::Fault;

/// A row whose absolute sum is below this is too small to scale, and is taken as a constant.
const SMALLEST: f64 = power_of_two(-700);

/// An entry below this share of its row is dropped, which keeps the solver clear of the slow subnormal numbers.
const NEGLIGIBLE: f64 = power_of_two(-150);

/// Pays for the dropped entries of a scaled row, and for every underflow in a sum over one.
const DROPPED: f64 = power_of_two(-100);

/// `lower <= row * xi <= upper`, where the row's absolute sum and both sides are at most [`Self::LARGEST`] in size.
#[derive(Clone, Copy)]
pub struct Constraint {
    start: usize,
    length: usize,
    pub lower: f64,
    pub upper: f64,
    /// The step that it belongs to.
    pub step: usize,
    pub merit: Merit,
}

/// What decides whether a constraint is handed on as a cut, and goes with it if so. No bound rests on it.
#[derive(Clone, Copy, Default)]
pub struct Merit {
    /// When it last decided a bound, by a clock that starts after zero.
    pub used: usize,
    /// Whether it restates a bound that was proved from other constraints, and so touches the set where they do.
    pub is_restated: bool,
}

impl Constraint {
    /// A little over the two to which rows are scaled.
    pub const LARGEST: f64 = 2.5;
}

/// The constraints, each stored as far as the last column that existed when it was added.
#[derive(Clone, Default)]
pub struct Program {
    entries: Vec<f64>,
    pub constraints: Vec<Constraint>,
}

/// A linear function of `xi`, scaled by a power of two to an absolute sum near one, and padded to whole vectors.
#[derive(Clone, Default)]
pub struct Objective {
    pub entries: Vec<f64>,
    /// What the entries were divided by. It is zero if they are too small to matter.
    unit: f64,
    /// At least the absolute sum of the entries as given.
    pub radius: f64,
}

impl Objective {
    /// Becomes `row`, whose absolute sum must be finite.
    #[inline]
    pub fn set(&mut self, row: &[f64]) {
        self.radius = absolute_sum(row);
        self.unit = if self.radius < SMALLEST { 0.0 } else { leading_power(self.radius) };
        let scale = if self.is_constant() { 0.0 } else { self.unit.recip() };
        self.entries.clear();
        self.entries.extend(row.iter().map(|entry| entry * scale).map(|e| if e.abs() < NEGLIGIBLE { 0.0 } else { e }));
        self.entries.resize(row.len().next_multiple_of(LANES), 0.0);
    }

    /// Whether no constraint could narrow it.
    pub fn is_constant(&self) -> bool {
        self.unit == 0.0
    }

    /// Changes its sign.
    pub fn negate(&mut self) {
        self.entries.iter_mut().for_each(|entry| *entry = -*entry);
    }

    /// Turns a multiplier for the function as given into one for the scaled function.
    pub fn scaled(&self, multiplier: f64) -> f64 {
        if self.is_constant() { 0.0 } else { multiplier / self.unit }
    }

    /// Turns an upper bound on the scaled function into one on the function as given.
    pub fn unscaled(&self, bound: f64) -> f64 {
        if self.is_constant() { self.radius } else { (bound * self.unit).next_up().min(self.radius) }
    }
}

impl Program {
    /// The number of constraints.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.constraints.len()
    }

    /// The entries of a constraint, padded to whole vectors.
    #[inline(always)]
    pub fn row(&self, index: usize) -> &[f64] {
        let Constraint { start, length, .. } = self.constraints[index];
        &self.entries[start..start + length]
    }

    /// One entry of a constraint.
    #[inline(always)]
    pub fn entry(&self, index: usize, column: usize) -> f64 {
        self.row(index).get(column).copied().unwrap_or(0.0)
    }

    /// Adds that `center + row * xi` is within `error` of `range`, unless the box alone decides whether it is.
    pub fn push(
        &mut self,
        (center, row, error): (f64, &Objective, f64),
        range: Interval,
        step: usize,
        merit: Merit,
    ) -> Result<(), Fault> {
        let lower = -add_up(add_up(center, -range.lower), error);
        let upper = add_up(add_up(range.upper, -center), error);
        if lower > row.radius || upper < -row.radius {
            return Err(Fault::Contradiction);
        }
        if !row.is_constant() && (lower > -row.radius || upper < row.radius) {
            let (lower, upper) = (lower.max(-row.radius) / row.unit, upper.min(row.radius) / row.unit);
            let range = Interval::new(-add_up(-lower, DROPPED), add_up(upper, DROPPED));
            self.push_scaled(&row.entries, range, step, merit);
        }
        Ok(())
    }

    /// Adds a constraint that is already scaled and padded.
    pub fn push_scaled(&mut self, row: &[f64], Interval { lower, upper }: Interval, step: usize, merit: Merit) {
        debug_assert!(row.len().is_multiple_of(LANES) && absolute_sum(row) <= Constraint::LARGEST);
        debug_assert!(lower.abs().max(upper.abs()) <= Constraint::LARGEST);
        self.constraints.push(Constraint { start: self.entries.len(), length: row.len(), lower, upper, step, merit });
        self.entries.extend_from_slice(row);
    }

    /// Keeps only the first `count` constraints.
    pub fn truncate(&mut self, count: usize) {
        if let Some(first) = self.constraints.get(count) {
            self.entries.truncate(first.start);
            self.constraints.truncate(count);
        }
    }

    /// Returns a proved upper bound on `cost * xi`, from any multipliers on any constraints.
    ///
    /// `cost` holds the entries of an [`Objective`], or zeros, and is overwritten.
    #[inline(always)]
    pub fn certify<S: Simd>(&self, simd: S, cost: &mut [f64], constraints: &[usize], multipliers: &[f64]) -> f64 {
        let (mut value, mut size, mut terms) = (0.0, 0.0, 2.0);
        let own = absolute_vector_sum(simd, cost);
        for (&index, &multiplier) in constraints.iter().zip(multipliers) {
            let Constraint { lower, upper, .. } = self.constraints[index];
            add_multiple(simd, cost, -multiplier, self.row(index));
            value += multiplier * if multiplier > 0.0 { upper } else { lower };
            size += multiplier.abs();
            terms += 1.0;
        }
        // Each multiplier meets one row and one side.
        let rounding = terms * EPSILON * (own + 2.0 * Constraint::LARGEST * size) * GROW + DROPPED;
        let bound = add_up(add_up(value, rounding), sum_bound(absolute_vector_sum(simd, cost), cost.len()));
        if bound.is_finite() && rounding.is_finite() { bound } else { f64::INFINITY }
    }
}

/// Returns the largest power of two that is at most a positive, normal number.
fn leading_power(value: f64) -> f64 {
    f64::from_bits(value.to_bits() & f64::INFINITY.to_bits())
}

/// Adds a multiple of a padded row to the head of another.
#[inline(always)]
pub fn add_multiple<S: Simd>(simd: S, sum: &mut [f64], factor: f64, row: &[f64]) {
    let factor = simd.splat_f64s(factor);
    for (sum, &entry) in S::as_mut_simd_f64s(&mut sum[..row.len()]).0.iter_mut().zip(S::as_simd_f64s(row).0) {
        *sum = simd.mul_add_e_f64s(factor, entry, *sum);
    }
}

#[inline(always)]
fn absolute_vector_sum<S: Simd>(simd: S, row: &[f64]) -> f64 {
    let mut sum = simd.splat_f64s(0.0);
    for &entry in S::as_simd_f64s(row).0 {
        sum = simd.add_f64s(sum, simd.abs_f64s(entry));
    }
    simd.reduce_sum_f64s(sum)
}
