//! Order reduction: keep the largest generators, and box the rest.

use std::ops::Range;

use crate::arithmetic::rounding::{FLOOR, sum_bound};
use crate::kernels::rows::{Rows, View};
use crate::kernels::{Selector, column_excess, column_norms, dots, half_widths, product, radii};
use crate::sets::basis::Basis;

/// A whitening basis is used at most this many times.
const BASIS_USES: usize = 16;

/// A whitening basis is replaced once a whitened row's squared norm has moved by this much.
const BASIS_DRIFT: f64 = 0.005;

/// A whitened generator ranks by its 1-norm less this share of its largest entry, since one that lies along an axis is
/// cheap to box. With a share of one, the box itself is boxed again at every step, which wraps on slow plants.
const AXIS_CREDIT: f64 = 0.7;

/// How generators are ranked, and along which axes the small ones are boxed.
#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    /// In the basis that whitens the set, and along that basis.
    Whitened,
    /// By 2-norm, along the state axes.
    Box,
    /// By 1-norm minus infinity-norm, along the state axes.
    Girard,
    /// By 2-norm, along the principal axes of the small generators.
    Pca,
}

/// Reduces generator matrices. It keeps its buffers, and its whitening basis while the set keeps its shape.
#[derive(Clone)]
pub struct Reducer {
    pub(super) method: Method,
    pub(super) basis: Option<Basis>,
    /// The squared row norms of the whitened generators when `basis` was made.
    pub(super) shape: Vec<f64>,
    pub(super) uses: usize,
    buffers: Buffers,
}

#[derive(Clone, Default)]
struct Buffers {
    mapped: Rows,
    scores: Vec<f64>,
    selector: Selector,
    stranded: Vec<usize>,
    boxed: Vec<f64>,
    sides: Vec<f64>,
}

/// Returns at most `limit` generators whose zonotope holds that of `generators`. `limit` is at least the dimension.
pub fn reduce(mut generators: Rows, limit: usize, method: Method) -> Rows {
    let n = generators.rows();
    if generators.columns() > limit {
        let mut sizes = half_widths(generators.view());
        Reducer::new(method).reduce(&mut generators, 0..n, limit - n, &mut sizes, &mut vec![0.0; n]);
    }
    generators
}

impl Reducer {
    /// Returns a reducer with no history.
    pub fn new(method: Method) -> Self {
        Self { method, basis: None, shape: Vec::new(), uses: 0, buffers: Buffers::default() }
    }

    /// Keeps `keep` columns of `rows`, and replaces the others and the box `extra` with one column a row.
    ///
    /// `sizes` bound the rows' absolute sums, before and after. `extra` is left zero, and other rows lose their meaning.
    pub fn reduce(&mut self, matrix: &mut Rows, rows: Range<usize>, keep: usize, sizes: &mut [f64], extra: &mut [f64]) {
        let n = rows.len();
        let along_axes = matches!(self.method, Method::Box | Method::Girard);
        if along_axes {
            // Only `extra` and rounding change the hull, so it need not be measured again.
            let terms = 2 * (matrix.columns() - keep) + 4;
            sizes.iter_mut().zip(&*extra).for_each(|(size, extra)| *size = sum_bound(*size + extra, terms));
        } else {
            matrix.append_box(rows.start, extra);
            extra.fill(0.0);
        }
        let generators = matrix.slice(rows.clone());
        let size = sizes.iter().fold(FLOOR, |largest, &size| if size > largest { size } else { largest });
        self.score(generators, sizes, size);
        self.buffers.choose(generators.columns, keep, n);
        if self.method == Method::Pca {
            let dropped = &self.buffers.selector.chosen;
            let small = Rows::from_fn(n, dropped.len(), |i, j| generators.row(i)[dropped[j]]);
            self.basis = Basis::principal(small.view(), size);
            self.map(generators);
        }

        let Buffers { mapped, scores, selector, stranded, boxed, sides } = &mut self.buffers;
        let dropped = &selector.chosen[..];
        boxed.resize(n, 0.0);
        for (i, (boxed, extra)) in boxed.iter_mut().zip(extra).enumerate() {
            *boxed = sum_of(generators.row(i), dropped, std::mem::take(extra));
        }
        let basis = self.basis.as_ref().filter(|basis| {
            sides.clear();
            sides.extend((0..n).map(|i| sum_of(&mapped[i], dropped, 0.0)));
            basis.certify(sides, boxed, scores)
        });
        for (i, row) in rows.clone().enumerate() {
            let row = &mut matrix[row];
            stranded.iter().zip(&dropped[n..]).for_each(|(&from, &to)| row[to] = row[from]);
            match basis {
                // A row that was zero is zero at every point, so flattening the box there loses nothing.
                Some(basis) if boxed[i] > 0.0 => {
                    (0..n).for_each(|j| row[dropped[j]] = basis.forward[i][j] * sides[j]);
                }
                _ => {
                    dropped[..n].iter().for_each(|&j| row[j] = 0.0);
                    row[dropped[i]] = boxed[i];
                }
            }
        }
        matrix.resize(keep + n);
        if !along_axes {
            radii(matrix.slice(rows), sizes);
        }
    }

    fn score(&mut self, generators: View<'_>, sizes: &[f64], size: f64) {
        if self.method == Method::Whitened && self.whiten(generators, sizes) {
            column_excess(self.buffers.mapped.view(), AXIS_CREDIT, &mut self.buffers.scores);
        } else if self.method == Method::Girard {
            column_excess(generators, 1.0, &mut self.buffers.scores);
        } else {
            column_norms(generators, size.recip(), &mut self.buffers.scores);
        }
    }

    /// Whitens the generators into `mapped`. Any basis is valid, so the last one serves until the set changes shape.
    fn whiten(&mut self, generators: View<'_>, sizes: &[f64]) -> bool {
        let square = |mapped: &Rows, i: usize| {
            let mut square = [0.0];
            dots(mapped.slice(i..i + 1), &mapped[i], &mut square);
            square[0]
        };
        self.uses += 1;
        if self.uses < BASIS_USES && self.map(generators) {
            let holds = |(i, old): (usize, &f64)| (square(&self.buffers.mapped, i) - old).abs() <= BASIS_DRIFT * old;
            if self.shape.iter().enumerate().all(holds) {
                return true;
            }
        }
        self.basis = Basis::whitening(generators, sizes);
        self.uses = 0;
        let found = self.map(generators);
        self.shape.clear();
        if found {
            self.shape.extend((0..generators.rows).map(|i| square(&self.buffers.mapped, i)));
        }
        found
    }

    fn map(&mut self, generators: View<'_>) -> bool {
        let Some(basis) = &self.basis else { return false };
        let mapped = &mut self.buffers.mapped;
        if mapped.rows() != generators.rows {
            *mapped = Rows::zeros(generators.rows, 0);
        }
        mapped.resize(generators.columns);
        product(mapped.view_mut(), basis.inverse.view(), generators);
        true
    }
}

impl Buffers {
    /// Lists the columns to drop, and the kept ones past the new end. The box takes the first `n` holes, and they the rest.
    fn choose(&mut self, columns: usize, keep: usize, n: usize) {
        self.selector.select(&self.scores, columns, columns - keep);
        self.stranded.clear();
        self.stranded.extend((keep + n..columns).filter(|&column| self.selector.passed_over(column)));
    }
}

/// Returns `start` plus the absolute sum of some entries, rounded up.
#[inline]
fn sum_of(row: &[f64], columns: &[usize], start: f64) -> f64 {
    let (fours, rest) = columns.as_chunks::<4>();
    let mut sums = [rest.iter().fold(start, |sum, &j| sum + row[j].abs()), 0.0, 0.0, 0.0];
    for four in fours {
        (0..4).for_each(|lane| sums[lane] += row[four[lane]].abs());
    }
    sum_bound((sums[0] + sums[1]) + (sums[2] + sums[3]), columns.len() + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn support(generators: &Rows, direction: [f64; 3]) -> f64 {
        (0..generators.columns()).map(|j| (0..3).map(|i| direction[i] * generators[i][j]).sum::<f64>().abs()).sum()
    }

    #[test]
    fn every_method_holds_the_original() {
        let original = Rows::from_fn(3, 23, |i, j| ((1 + i * 31 + j * j * 7 + i * j) as f64).sin());
        for method in [Method::Whitened, Method::Box, Method::Girard, Method::Pca] {
            for limit in [3, 4, 12, 22] {
                let reduced = reduce(original.clone(), limit, method);
                assert_eq!(reduced.columns(), limit);
                for k in 0..200 {
                    let direction = [1.0, 2.3, 5.7].map(|rate| (rate * f64::from(k)).cos());
                    assert!(support(&reduced, direction) >= support(&original, direction));
                }
            }
        }
    }

    #[test]
    fn the_box_method_keeps_the_longest_generator() {
        let columns = [[1.0, 0.5], [-4.0, 3.0], [0.25, -1.0], [0.5, 0.5]];
        let reduced = reduce(Rows::from_fn(2, 4, |i, j| columns[j][i]), 3, Method::Box);
        assert!((0..3).any(|j| [reduced[0][j], reduced[1][j]] == [-4.0, 3.0]));
        assert!((reduced[0].iter().map(|entry| entry.abs()).sum::<f64>() - 5.75).abs() < 1e-14);
    }
}
