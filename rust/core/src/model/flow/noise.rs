//! The set that the disturbances add to the state, and its reduction to a few generators.
//!
//! Boxing the smaller generators would lose how the states move together, which is what lets one reading narrow
//! another state. Here each generator is written as a combination of two that are kept, and only the rest is boxed.
//! That holds for any combination, so the search for a good one need not be exact.

use nalgebra::{DMatrix, DVector};

use super::magnitude::{rounding, times, total};
use crate::arithmetic::rounding::sum_bound;

/// A direction in which the set is thinner than this, relative to its box, is treated as if it were this thick.
const THINNEST: f64 = 0.1;

/// The sum of a zonotope around zero and a box, whose sides may be infinite.
#[derive(Clone)]
pub struct Noise {
    pub generators: DMatrix<f64>,
    pub error: DVector<f64>,
}

impl Noise {
    pub fn boxed(error: DVector<f64>) -> Self {
        Self { generators: DMatrix::zeros(error.len(), 0), error }
    }

    /// Makes a set in which a row that has overflowed is left to the box.
    pub fn settled(generators: DMatrix<f64>, error: DVector<f64>) -> Self {
        let mut noise = Self { generators, error };
        for (i, _) in noise.hull().iter().enumerate().filter(|(_, side)| !side.is_finite()) {
            noise.generators.row_mut(i).fill(0.0);
            noise.error[i] = f64::INFINITY;
        }
        noise
    }

    /// The half-widths of a box around the set.
    pub fn hull(&self) -> DVector<f64> {
        let mut hull = self.error.clone();
        for generator in self.generators.as_slice().chunks_exact(hull.len()) {
            hull.as_mut_slice().iter_mut().zip(generator).for_each(|(side, entry)| *side += entry.abs());
        }
        hull.apply(|side| *side = sum_bound(*side, self.generators.ncols() + 1));
        hull
    }

    /// Returns the generators, and one more for each side of the box that is `chosen`.
    pub fn unboxed(&self, chosen: impl Fn(usize) -> bool) -> DMatrix<f64> {
        let n = self.error.len();
        let mut entries = Vec::with_capacity(self.generators.len() + n * n);
        entries.extend_from_slice(self.generators.as_slice());
        for i in (0..n).filter(|i| chosen(*i)) {
            entries.extend((0..n).map(|row| if row == i { self.error[i] } else { 0.0 }));
        }
        DMatrix::from_vec(n, entries.len() / n, entries)
    }

    /// Keeps the number of generators in hand during a computation, at almost no loss. `sources` disturbances act.
    pub fn tidy(&mut self, sources: usize) {
        let most = 24 + self.error.len() + 2 * sources;
        if self.generators.ncols() > 2 * most {
            self.reduce(|kept| if kept < most { 0.002 } else { f64::INFINITY });
        }
    }

    /// Leaves as few generators as an engine should pay for: each further one a source must save more than the last.
    pub fn finish(&mut self, sources: usize) {
        self.reduce(|kept| 0.02 + 0.03 * (kept as f64 / sources.max(1) as f64).powi(2));
    }

    /// Keeps the generator that is worst served by those kept so far, for as long as that saves more than `price`.
    fn reduce(&mut self, price: impl Fn(usize) -> f64) {
        if self.generators.ncols() == 0 {
            return;
        }
        let (n, hull) = (self.error.len(), self.hull());
        let mut search = Search::new(self, &hull);
        let mut kept = Vec::new();
        while let Some(next) = search.worst(price(kept.len())) {
            search.offer(next);
            kept.push(next);
        }

        let mut weights = vec![0.0; search.lengths.len()];
        let mut rest = vec![0.0; n];
        for (index, &Combination { parts: [(a, p), (b, q)], .. }) in search.best.iter().enumerate().skip(n) {
            weights[a] += p.abs();
            weights[b] += q.abs();
            for (((rest, v), a), b) in
                rest.iter_mut().zip(search.vector(index)).zip(search.vector(a)).zip(search.vector(b))
            {
                let size = v.abs() + times(p.abs(), a.abs()) + times(q.abs(), b.abs());
                *rest += (v - p * a - q * b).abs() + times(rounding(2), size);
            }
        }
        // The spare rounding errors above pay for scaling a generator by its weight.
        let (terms, weights) = (2 * weights.len() + 2, &weights);
        let weight = |index: usize| sum_bound(weights[index], terms);
        let generators = DMatrix::from_fn(n, kept.len(), |i, j| search.vector(kept[j])[i] * weight(kept[j]));
        let side = |i: usize| total([self.error[i], sum_bound(rest[i], terms), times(weight(i), search.vector(i)[i])]);
        *self = Self::settled(generators, DVector::from_fn(n, |i, _| side(i)));
    }
}

/// A generator as a sum of multiples of two vectors, with the rest boxed.
#[derive(Clone, Copy)]
struct Combination {
    parts: [(usize, f64); 2],
    /// The lengths of the two parts and of the box's sides. At best this is the generator's own length.
    cost: f64,
}

/// The axes and then the generators, with the best combination found for each.
///
/// Lengths are taken in coordinates in which the set is about round, so neither units nor thin directions mislead.
/// The sum of the lengths is then proportional to the set's mean width.
struct Search {
    vectors: DMatrix<f64>,
    round: DMatrix<f64>,
    lengths: Vec<f64>,
    /// The length of a unit step along each axis.
    axes: Vec<f64>,
    /// The length of a typical generator.
    typical: f64,
    best: Vec<Combination>,
}

impl Search {
    fn new(noise: &Noise, hull: &DVector<f64>) -> Self {
        let (n, count) = (hull.len(), hull.len() + noise.generators.ncols());
        let unit = hull.map(|side| if side.is_normal() { side } else { 1.0 });
        let entry = |i: usize, j: usize| if j < n { f64::from(i == j) * unit[i] } else { noise.generators[(i, j - n)] };
        let vectors = DMatrix::from_fn(n, count, entry);
        let mut round = DMatrix::from_fn(n, count, |i, j| entry(i, j) / unit[i]);
        round.apply(|entry| *entry = if entry.abs() < 1e-100 { 0.0 } else { *entry });

        let mut weighted = round.columns(n, count - n).transpose();
        for (mut row, column) in weighted.row_iter_mut().zip(round.column_iter().skip(n)) {
            row /= column.norm().max(1e-100);
        }
        let mut shape = round.columns(n, count - n) * weighted;
        for i in 0..n {
            let side = if hull[i].is_normal() { noise.error[i] / unit[i] } else { 1.0 };
            shape[(i, i)] = (shape[(i, i)] + side) * (1.0 + THINNEST * THINNEST);
        }
        if let Some(factor) = shape.cholesky() {
            factor.l_dirty().solve_lower_triangular_unchecked_mut(&mut round);
        }

        let lengths: Vec<f64> = round.column_iter().map(|column| column.norm()).collect();
        let axes: Vec<f64> = (0..n).map(|i| lengths[i] / unit[i]).collect();
        let typical = lengths[n..].iter().map(|length| length * length).sum::<f64>() / lengths[n..].iter().sum::<f64>();
        let boxed = |vector: &[f64]| {
            let side = |i: usize| vector[i].abs() * axes[i];
            let longest = |but: usize| (0..n).filter(|i| *i != but).max_by(|a, b| side(*a).total_cmp(&side(*b)));
            let first = longest(n).unwrap_or(0);
            Combination { parts: [(first, 0.0), (longest(first).unwrap_or(0), 0.0)], cost: (0..n).map(side).sum() }
        };
        let best = vectors.as_slice().chunks_exact(n).map(boxed).collect();
        Self { vectors, round, lengths, axes, typical, best }
    }

    fn vector(&self, index: usize) -> &[f64] {
        let n = self.axes.len();
        &self.vectors.as_slice()[index * n..][..n]
    }

    fn dot(&self, a: usize, b: usize) -> f64 {
        let (n, round) = (self.axes.len(), self.round.as_slice());
        round[a * n..][..n].iter().zip(&round[b * n..][..n]).map(|(a, b)| a * b).sum()
    }

    /// Returns the generator whose combination is longest in proportion to itself, if the excess is above `least`.
    ///
    /// A sliver counts for less than that, and a generator far longer than the others for more.
    fn worst(&self, least: f64) -> Option<usize> {
        let excess = |index: usize| {
            let length = self.lengths[index];
            (self.best[index].cost - length) / length.max(self.typical / 8.0).min(2.0 * self.typical)
        };
        let candidates = (self.axes.len()..self.best.len()).map(|index| (index, excess(index)));
        candidates.filter(|(_, excess)| *excess > least).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(index, _)| index)
    }

    /// Lets each generator use the one at `new`, alone or with one of its present parts, by least squares.
    fn offer(&mut self, new: usize) {
        let square = |index: usize| self.lengths[index] * self.lengths[index];
        self.best[new] = Combination { parts: [(new, 1.0), (new, 0.0)], cost: self.lengths[new] };
        for index in self.axes.len()..self.best.len() {
            let mut best = self.best[index];
            if best.cost <= 1.0001 * self.lengths[index] {
                continue;
            }
            let along = self.dot(index, new);
            if along.abs() < 0.2 * self.lengths[index] * self.lengths[new] {
                continue;
            }
            let pair = |(old, _): (usize, f64)| {
                let (cross, other) = (self.dot(new, old), self.dot(index, old));
                let determinant = square(new) * square(old) - cross * cross;
                let (p, q) = (along * square(old) - other * cross, other * square(new) - along * cross);
                [(new, p / determinant), (old, q / determinant)]
            };
            for parts in
                [[(new, along / square(new)), (best.parts[0].0, 0.0)], pair(best.parts[0]), pair(best.parts[1])]
            {
                let [(a, p), (b, q)] = parts;
                let entries = self.vector(index).iter().zip(self.vector(a)).zip(self.vector(b)).zip(&self.axes);
                let rest: f64 = entries.map(|(((v, a), b), axis)| (v - p * a - q * b).abs() * axis).sum();
                let cost = p.abs() * self.lengths[a] + q.abs() * self.lengths[b] + rest;
                if cost < best.cost {
                    best = Combination { parts, cost };
                }
            }
            self.best[index] = best;
        }
    }
}
