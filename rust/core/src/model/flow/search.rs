//! A greedy search for a few generators of which the others are nearly combinations. No bound rests on it.

use nalgebra::DMatrix;

use super::noise::Noise;

/// A direction in which the set is thinner than this, relative to its box, is treated as if it were this thick.
const THINNEST: f64 = 0.1;

/// A generator with no more excess than this needs no better combination.
const SERVED: f64 = 0.001;

/// A vector is of no use to a generator if the cosine of their angle is below this.
const UNRELATED: f64 = 0.2;

/// A generator as a sum of multiples of two vectors, with the rest boxed.
#[derive(Clone, Copy)]
pub struct Combination {
    /// The index of each vector, and its multiple.
    pub parts: [(usize, f64); 2],
    /// The lengths of the two parts and of the box's sides. At best this is the generator's own length.
    cost: f64,
}

/// The axes and then the generators, with the best combination found for each.
///
/// Lengths are taken in coordinates in which the set is about round, so neither units nor thin directions mislead.
/// The sum of the lengths is then proportional to the set's mean width.
pub struct Search {
    vectors: DMatrix<f64>,
    round: DMatrix<f64>,
    lengths: Vec<f64>,
    /// The length of a unit step along each axis.
    axes: Vec<f64>,
    /// The length of a typical generator.
    typical: f64,
    pub best: Vec<Combination>,
}

impl Search {
    pub fn new(noise: &Noise) -> Self {
        let hull = noise.hull();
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

    #[inline]
    pub fn vector(&self, index: usize) -> &[f64] {
        let n = self.axes.len();
        &self.vectors.as_slice()[index * n..][..n]
    }

    #[inline]
    fn dot(&self, a: usize, b: usize) -> f64 {
        let (n, round) = (self.axes.len(), self.round.as_slice());
        let (a, b) = (&round[a * n..][..n], &round[b * n..][..n]);
        (0..n).fold(0.0, |sum, i| sum + a[i] * b[i])
    }

    /// How much longer a generator's combination is than the generator, in proportion. A sliver counts for less than
    /// that, and a generator far longer than the others for more.
    #[inline]
    fn excess(&self, index: usize) -> f64 {
        let length = self.lengths[index];
        (self.best[index].cost - length) / length.max(self.typical / 8.0).min(2.0 * self.typical)
    }

    /// Returns the generator with the greatest excess, if that is above `least`.
    pub fn worst(&self, least: f64) -> Option<usize> {
        let candidates = (self.axes.len()..self.best.len()).map(|index| (index, self.excess(index)));
        candidates.filter(|(_, excess)| *excess > least).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(index, _)| index)
    }

    /// Lets each generator use the one at `new`, alone or with one of its present parts, by least squares.
    pub fn offer(&mut self, new: usize) {
        self.best[new] = Combination { parts: [(new, 1.0), (new, 0.0)], cost: self.lengths[new] };
        for index in self.axes.len()..self.best.len() {
            if self.excess(index) <= SERVED {
                continue;
            }
            let (along, square) = (self.dot(index, new), self.lengths[new] * self.lengths[new]);
            if along.abs() < UNRELATED * self.lengths[index] * self.lengths[new] {
                continue;
            }
            let parts = self.best[index].parts;
            self.consider(index, [(new, along / square), (parts[0].0, 0.0)]);
            for (old, _) in parts {
                let (cross, other, own) = (self.dot(new, old), self.dot(index, old), self.lengths[old].powi(2));
                let scale = 1.0 / (square * own - cross * cross);
                let (p, q) = (along * own - other * cross, other * square - along * cross);
                self.consider(index, [(new, p * scale), (old, q * scale)]);
            }
        }
    }

    /// Takes these parts for a generator if they cost less than its best so far.
    #[inline]
    fn consider(&mut self, index: usize, parts: [(usize, f64); 2]) {
        let [(a, p), (b, q)] = parts;
        let mut cost = p.abs() * self.lengths[a] + q.abs() * self.lengths[b];
        if cost < self.best[index].cost {
            let (v, a, b) = (self.vector(index), self.vector(a), self.vector(b));
            cost = (0..v.len()).fold(cost, |cost, i| cost + (v[i] - p * a[i] - q * b[i]).abs() * self.axes[i]);
            if cost < self.best[index].cost {
                self.best[index] = Combination { parts, cost };
            }
        }
    }
}
