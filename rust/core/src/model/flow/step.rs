//! The effect of a stretch of time on the state, and the composition of two stretches.

use nalgebra::{DMatrix, DVector};

use super::magnitude::{apply, product, rounding, times, total};
use super::noise::Noise;
use crate::arithmetic::ball::Ball;
use crate::arithmetic::interval::Interval;
use crate::arithmetic::rounding::{EPSILON, FLUSH, flush};
use crate::model::forms::{Form, Forms};

/// A side of the box stays a box through a step if it is below this share of the noise. It wraps, but harmlessly.
const NEGLIGIBLE: f64 = 1e-9;

/// Over the stretch, x changes by `change * (x, u, 1)` plus a point of `noise`.
///
/// Keeping the change, rather than the transition matrix, keeps a slow mode accurate through a very short stretch.
#[derive(Clone)]
pub struct Step {
    pub change: Ball,
    pub noise: Noise,
}

impl Step {
    /// The step that changes nothing.
    pub fn none(states: usize, columns: usize) -> Self {
        let zero = DMatrix::zeros(states, columns);
        Self { change: Ball { mid: zero.clone(), rad: zero }, noise: Noise::boxed(DVector::zeros(states)) }
    }

    /// The step that says nothing.
    pub fn unknown(states: usize, columns: usize) -> Self {
        Self { noise: Noise::boxed(DVector::repeat(states, f64::INFINITY)), ..Self::none(states, columns) }
    }

    fn states(&self) -> usize {
        self.change.mid.nrows()
    }

    /// Bounds the magnitudes of the matrix that gives the next state from (x, u, 1).
    fn gain(&self) -> DMatrix<f64> {
        let Ball { mid, rad } = &self.change;
        DMatrix::from_fn(mid.nrows(), mid.ncols(), |i, j| total([(mid[(i, j)] + f64::from(i == j)).abs(), rad[(i, j)]]))
    }

    /// Returns this step followed by `next`.
    pub fn then(&self, next: &Self) -> Self {
        let (n, first, second) = (self.states(), &self.change, &next.change);
        let mut mid = second.mid.columns(0, n) * &first.mid;
        let (carried, sizes) = (product(&next.gain(), &first.rad), product(&second.mid.abs(), &first.mid.abs()));
        let mut rad = product(&second.rad, &self.gain());
        for at in 0..mid.len() {
            let held = if at < n * n { 0.0 } else { second.rad[at] };
            let size = total([sizes[at], first.mid[at].abs(), second.mid[at].abs()]);
            mid[at] += first.mid[at] + second.mid[at];
            rad[at] = total([rad[at], held, carried[at], times(rounding(n), size)]);
        }
        Self { change: settled(mid, rad), noise: next.carry(&self.noise) }
    }

    /// Returns the noise after this step, given the noise before it. The box becomes generators, lest it wrap.
    pub fn carry(&self, before: &Noise) -> Noise {
        let (n, Ball { mid, rad }, hull) = (self.states(), &self.change, before.hull());
        let matters = |i: usize| before.error[i] > NEGLIGIBLE * hull[i];
        let kept = DVector::from_fn(n, |i, _| if matters(i) { 0.0 } else { before.error[i] });
        let old = before.unboxed(matters);
        let mut entries = Vec::from((mid.columns(0, n) * &old + old).data);
        entries.extend_from_slice(self.noise.generators.as_slice());

        let (boxed, unsure, sizes) = (apply(&self.gain(), &kept), apply(rad, &hull), apply(&mid.abs(), &hull));
        let error = DVector::from_fn(n, |i, _| {
            // A state that the step leaves alone is copied exactly.
            let size = if sizes[i] == 0.0 { 0.0 } else { total([sizes[i], hull[i]]) };
            total([self.noise.error[i], boxed[i], unsure[i], times(rounding(n), size)])
        });
        Noise::settled(DMatrix::from_vec(n, entries.len() / n, entries), error)
    }

    /// Encloses the next state, for (x, u, 1) in a box.
    pub fn image(&self, start: &[Interval]) -> Vec<Interval> {
        affine_image(&self.change, 1.0, &self.noise.hull(), start)
    }

    /// Trades the radius of `change` for noise, given a box for (x, u, 1). Through many steps a radius would wrap.
    pub fn absorb_radius(&mut self, start: &[Interval]) {
        for (mut column, range) in self.change.rad.column_iter_mut().zip(start).filter(|(_, range)| range.is_bounded())
        {
            for (error, radius) in self.noise.error.iter_mut().zip(column.iter_mut()) {
                *error = total([*error, times(std::mem::take(radius), range.magnitude())]);
            }
        }
    }

    /// Writes the step as forms in x, for an input that is held somewhere in `u`. Their ranges say nothing.
    pub fn write(&self, u: &[Interval], out: &mut Forms) {
        let (n, Ball { mid, rad }) = (self.states(), &self.change);
        let blank =
            || Form { offset: 0.0, slope: vec![], spread: vec![], noise: vec![], error: 0.0, range: Interval::ENTIRE };
        out.cuts.clear();
        out.equations.resize_with(n, blank);
        for (i, form) in out.equations.iter_mut().enumerate() {
            form.slope.clear();
            form.slope.extend(mid.row(i).iter().take(n));
            form.spread.clear();
            form.spread.extend(rad.row(i).iter().take(n));
            if form.slope[i] != 0.0 {
                form.slope[i] += 1.0;
                form.spread[i] = total([form.spread[i], EPSILON * form.slope[i].abs()]);
            } else {
                form.slope[i] = 1.0;
            }
            form.noise.clear();
            form.noise.extend(self.noise.generators.row(i).iter());
            (form.offset, form.error, form.range) = (0.0, self.noise.error[i], Interval::ENTIRE);
            for (j, input) in u.iter().chain([&Interval::point(1.0)]).enumerate() {
                let (gain, (center, radius)) = (mid[(i, n + j)], input.ball());
                form.offset += gain * center;
                if radius > 0.0 && radius.is_finite() {
                    form.noise.push(gain * radius);
                }
                let unsure = total([rad[(i, n + j)], times(rounding(u.len()), gain.abs())]);
                form.error = total([form.error, times(unsure, total([center.abs(), radius]))]);
            }
            let numbers = form.spread.iter().chain(&form.noise).chain([&form.offset]);
            if !numbers.fold(form.error, |sum, number| sum + number.abs()).is_finite() {
                (form.offset, form.error) = (0.0, f64::INFINITY);
                form.slope.fill(0.0);
                form.noise.clear();
                form.spread.clear();
            } else if form.spread.iter().all(|spread| *spread == 0.0) {
                form.spread.clear();
            }
        }
    }
}

/// Makes a ball whose midpoint has neither overflowed nor come near underflow.
pub fn settled(mut mid: DMatrix<f64>, mut rad: DMatrix<f64>) -> Ball {
    for (mid, rad) in mid.iter_mut().zip(rad.iter_mut()) {
        if !mid.is_finite() {
            (*mid, *rad) = (0.0, f64::INFINITY);
        } else if flush(*mid) != *mid {
            (*mid, *rad) = (0.0, total([*rad, FLUSH]));
        }
    }
    Ball { mid, rad }
}

/// Encloses `(matrix + diagonal * I) * z`, give or take `slack`, for z in a box.
pub fn affine_image(matrix: &Ball, diagonal: f64, slack: &DVector<f64>, z: &[Interval]) -> Vec<Interval> {
    let row = |i: usize| {
        let (mut lower, mut upper, mut slack) = (0.0, 0.0, slack[i]);
        let (mut below, mut above) = (0.0, 0.0);
        for (j, range) in z.iter().enumerate() {
            let (entry, radius) = (matrix.mid[(i, j)] + if i == j { diagonal } else { 0.0 }, matrix.rad[(i, j)]);
            if radius >= entry.abs() {
                slack += times(total([radius, entry.abs()]), range.magnitude());
                continue;
            }
            // The entry's sign is known, so an infinite side of z reaches only one side of the result.
            let (low, high) = if entry > 0.0 { (range.lower, range.upper) } else { (range.upper, range.lower) };
            let unsure = total([radius, times(rounding(z.len()), entry.abs())]);
            (lower, below) = (lower + entry * low, below + times(unsure, low.abs()));
            (upper, above) = (upper + entry * high, above + times(unsure, high.abs()));
        }
        let side = |sum: f64, error: f64| {
            let bound = (sum + (error + slack) * (1.0 + rounding(z.len()))).next_up();
            if sum.is_finite() { bound } else { f64::INFINITY }
        };
        Interval::new(-side(-lower, below), side(upper, above))
    };
    (0..matrix.mid.nrows()).map(row).collect()
}
