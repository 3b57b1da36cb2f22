//! The set that the disturbances add to the state, and its reduction to a few generators.
//!
//! Boxing the smaller generators would lose how the states move together, which is what lets one reading narrow
//! another state. Here each generator is written as a combination of two that are kept, and only the rest is boxed.
//! That holds for any combination, so the search for a good one need not be exact.

use nalgebra::{DMatrix, DVector};

use super::magnitude::{rounding, times, total};
use super::search::{Combination, Search};
use crate::arithmetic::rounding::sum_bound;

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
        let (n, mut search) = (self.error.len(), Search::new(self));
        let mut kept = Vec::new();
        while let Some(next) = search.worst(price(kept.len())) {
            search.offer(next);
            kept.push(next);
        }

        let mut weights = vec![0.0; search.best.len()];
        let mut rest = vec![0.0; n];
        for (index, &Combination { parts: [(a, p), (b, q)], .. }) in search.best.iter().enumerate().skip(n) {
            weights[a] += p.abs();
            weights[b] += q.abs();
            let (v, a, b) = (search.vector(index), search.vector(a), search.vector(b));
            for i in 0..n {
                let size = v[i].abs() + times(p.abs(), a[i].abs()) + times(q.abs(), b[i].abs());
                rest[i] += (v[i] - p * a[i] - q * b[i]).abs() + times(rounding(2), size);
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
