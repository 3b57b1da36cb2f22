//! Real vectors enclosed in several floats an entry.
//!
//! A radius grows by a factor of about the dimension at each step of an elimination, so one float would run out of
//! digits before some eight states have been seen again.

use std::ops::Range;

use crate::arithmetic::rounding::{FLOOR, GROW, power_of_two, sum_bound, two_sum};

/// More words than this would fall below [`FLOOR`].
pub const MOST_WORDS: usize = 12;

/// Below this, the rounding error of a product may be too small to represent. Dropping such products also keeps
/// every pivot large enough that an underflow, divided by it, is within the rounding allowed for its multiplier.
const TINY: f64 = power_of_two(-900);

/// A real vector. Each entry is stored as its words and then a radius, and is within that radius of their exact sum.
#[derive(Clone)]
pub struct Direction {
    pub(super) words: usize,
    pub(super) numbers: Vec<f64>,
}

impl Direction {
    /// Returns the vector that is exactly `values` from row `first` on, and zero elsewhere.
    pub fn new(rows: usize, words: usize, first: usize, values: &[f64]) -> Self {
        let mut direction = Self { words, numbers: vec![0.0; rows * (words + 1)] };
        (first..).zip(values).for_each(|(row, value)| direction.entry_mut(row)[0] = *value);
        direction
    }

    fn entry(&self, row: usize) -> &[f64] {
        &self.numbers[row * (self.words + 1)..][..=self.words]
    }

    fn entry_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.numbers[row * (self.words + 1)..][..=self.words]
    }

    /// Whether the entry in `row` may be non-zero.
    #[inline]
    pub fn touches(&self, row: usize) -> bool {
        !is_zero(self.entry(row))
    }

    /// Returns an entry as one float and a radius.
    pub fn rounded(&self, row: usize) -> (f64, f64) {
        rounded(self.entry(row))
    }

    pub fn clear(&mut self, row: usize) {
        self.entry_mut(row).fill(0.0);
    }

    /// Puts that many rows of zeros before the others.
    pub fn prepend(&mut self, rows: usize) {
        self.numbers.splice(..0, vec![0.0; rows * (self.words + 1)]);
    }

    pub fn copy_within(&mut self, from: Range<usize>, to: usize) {
        let stride = self.words + 1;
        self.numbers.copy_within(from.start * stride..from.end * stride, to * stride);
    }

    /// Sets the rows before `first` to a matrix times the rest. `weight` gives each entry's midpoint and radius.
    pub fn map(&mut self, first: usize, weight: impl Fn(usize, usize) -> (f64, f64)) {
        let stride = self.words + 1;
        let (out, from) = self.numbers.split_at_mut(first * stride);
        out.fill(0.0);
        for (j, entry) in from.chunks(stride).enumerate().filter(|(_, entry)| !is_zero(entry)) {
            for (i, out) in out.chunks_mut(stride).enumerate() {
                let (mid, rad) = weight(i, j);
                add_multiple(out, mid, entry);
                add_any_multiple(out, rad, entry);
            }
        }
    }

    /// Subtracts the real multiple of `other` that makes `row` exactly zero. That entry of `other` must exclude zero.
    pub fn cancel(&mut self, row: usize, other: &Self) {
        let (pivot, pivot_rad) = other.rounded(row);
        // Each round finds one more word of the multiple, and what is then left of it widens the radii.
        for round in 0..=self.words {
            let (mid, rad) = self.rounded(row);
            let entries = self.numbers.chunks_mut(self.words + 1).zip(other.numbers.chunks(other.words + 1));
            if round < self.words && mid.abs() > rad {
                entries.for_each(|(entry, other)| add_multiple(entry, -mid / pivot, other));
                continue;
            }
            if (mid, rad) != (0.0, 0.0) {
                let rest = (mid.abs() + rad) / (pivot.abs() - pivot_rad) * GROW + FLOOR;
                entries.for_each(|(entry, other)| add_any_multiple(entry, rest, other));
            }
            break;
        }
        self.clear(row);
    }

    /// Scales the entries in `rows` to about one, and returns whether each radius is below `share` of that.
    pub fn normalise(&mut self, rows: Range<usize>, share: f64) -> bool {
        let entries = || rows.clone().map(|row| self.rounded(row));
        let largest = entries().fold(0.0, |largest, (mid, _)| mid.abs().max(largest));
        if !largest.is_normal() || !entries().all(|(mid, rad)| mid.is_finite() && rad <= share * largest) {
            return false;
        }
        let scale = power_of_two(-(largest.log2() as i32).clamp(-1022, 1022));
        for row in rows {
            let (entry, scaled) = (self.entry_mut(row), &mut [0.0; MOST_WORDS + 1]);
            add_multiple(&mut scaled[..entry.len()], scale, entry);
            entry.copy_from_slice(&scaled[..entry.len()]);
        }
        true
    }
}

fn is_zero(entry: &[f64]) -> bool {
    entry.iter().all(|number| *number == 0.0)
}

fn rounded(entry: &[f64]) -> (f64, f64) {
    let (words, mut sum) = (&entry[..entry.len() - 1], [0.0, entry[entry.len() - 1]]);
    words.iter().for_each(|word| add(&mut sum, *word));
    (sum[0], sum[1])
}

/// Each word keeps what it can hold and hands its exact error to the next. The radius takes the last error.
#[inline]
fn add(entry: &mut [f64], mut term: f64) {
    let last = entry.len() - 1;
    for word in &mut entry[..last] {
        if term == 0.0 {
            return;
        }
        (*word, term) = two_sum(*word, term);
    }
    widen(entry, term.abs());
}

#[inline]
fn widen(entry: &mut [f64], more: f64) {
    let last = entry.len() - 1;
    entry[last] = sum_bound(entry[last] + more, 2);
}

/// Adds `factor * other`. The floors keep underflow from passing for a true zero.
#[inline]
fn add_multiple(entry: &mut [f64], factor: f64, other: &[f64]) {
    let (words, radius) = (&other[..other.len() - 1], other[other.len() - 1]);
    if factor == 0.0 {
        return;
    }
    for &word in words.iter().filter(|word| **word != 0.0) {
        let product = factor * word;
        if product.abs() < TINY {
            widen(entry, FLOOR);
        } else {
            add(entry, product);
            add(entry, factor.mul_add(word, -product));
        }
    }
    if radius != 0.0 {
        widen(entry, factor.abs() * radius * GROW + FLOOR);
    }
}

/// Adds `other` times some real number whose size is at most `bound`.
#[inline]
fn add_any_multiple(entry: &mut [f64], bound: f64, other: &[f64]) {
    if bound != 0.0 && !is_zero(other) {
        let (mid, rad) = rounded(other);
        widen(entry, bound * (mid.abs() + rad) * GROW + FLOOR);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sum_that_one_float_loses_is_exact_in_two() {
        for (words, expected) in [(1, 0.0), (2, 1.0)] {
            let mut direction = Direction::new(4, words, 1, &[1e20, 1.0, -1e20]);
            direction.map(1, |_, _| (1.0, 0.0));
            let (mid, rad) = direction.rounded(0);
            assert!(mid == expected && (mid - 1.0).abs() <= rad && (rad == 0.0) == (words == 2));
        }
    }

    #[test]
    fn cancelling_encloses_a_third_to_many_words() {
        // (1, 1, 0) - (3, 1, 1) / 3 is (0, 2/3, -1/3), whose entries weighted by 1 and 2 sum to zero.
        let mut direction = Direction::new(4, 6, 1, &[1.0, 1.0, 0.0]);
        direction.cancel(1, &Direction::new(4, 6, 1, &[3.0, 1.0, 1.0]));
        direction.map(1, |_, j| (j as f64, 0.0));
        let (mid, rad) = direction.rounded(0);
        assert!(!direction.touches(1) && mid.abs() <= rad && rad < 1e-80);
        assert_eq!(direction.rounded(2).0, 2.0 / 3.0);
    }

    #[test]
    fn underflow_is_not_a_zero() {
        let mut direction = Direction::new(2, 2, 1, &[1e-200]);
        direction.map(1, |_, _| (1e-200, 0.0));
        assert!(direction.touches(0));
    }
}
