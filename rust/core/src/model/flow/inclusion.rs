//! The flow of a linear differential inclusion, by scaling and squaring.
//!
//! Time is cut into 2^k stretches, each so short that Taylor's series converges fast, and the step over one stretch is
//! composed with itself k times. Every bound is taken entry by entry, so the states' units do not matter.

use nalgebra::{DMatrix, DVector};

use super::magnitude::{apply, geometric_series, product, rounding, times, total};
use super::noise::Noise;
use super::step::{Step, affine_image, settled};
use crate::arithmetic::ball::Ball;
use crate::arithmetic::interval::Interval;
use crate::arithmetic::rounding::{EPSILON, FLOOR};
use crate::model::forms::Form;

/// The degree of Taylor's polynomial. What it leaves out is below 3 `EPSILON` times [`Stretch::series`].
const DEGREE: u32 = 11;

/// The relative error of a time, which is within four units in its last place, and of one product with it.
const CLOCK: f64 = 6.0 * EPSILON;

/// More halvings than this bring no finite rate within reach.
const MOST_HALVINGS: i32 = 1000;

/// At almost every time, dx/dt is `drift * (x, u, 1)` plus a point of `noise`. The matrix may vary within its ball.
#[derive(Clone)]
pub struct Inclusion {
    pub drift: Ball,
    pub noise: Noise,
}

impl Inclusion {
    /// Reads one form a state, whose slopes cover x and u.
    pub fn new(forms: &[Form]) -> Self {
        let (n, columns) = (forms.len(), forms[0].slope.len() + 1);
        let shared = forms.iter().map(|form| form.noise.len()).max().unwrap_or(0);
        let mid = DMatrix::from_fn(n, columns, |i, j| *forms[i].slope.get(j).unwrap_or(&forms[i].offset));
        let rad = DMatrix::from_fn(n, columns, |i, j| *forms[i].spread.get(j).unwrap_or(&0.0));
        let generators = DMatrix::from_fn(n, shared, |i, j| *forms[i].noise.get(j).unwrap_or(&0.0));
        let error = DVector::from_fn(n, |i, _| forms[i].error);
        Self { drift: Ball { mid, rad }, noise: Noise::settled(generators, error) }
    }

    /// Counts the disturbances that act independently, leaving out what is mere rounding.
    pub fn sources(&self) -> usize {
        let offsets = self.drift.mid.column(self.drift.mid.ncols() - 1);
        let own = self
            .noise
            .error
            .iter()
            .zip(offsets.iter())
            .filter(|(error, offset)| **error > 1e-12 * offset.abs() + 1e-200);
        self.noise.generators.ncols() + own.count()
    }

    /// Returns the step over `duration`, and the number of squarings that it took, which is at least `halvings`.
    ///
    /// If `path` is given, it starts as a box for (x, u, 1) at the start, and ends as one for the whole duration.
    pub fn flow(&self, duration: f64, halvings: i32, mut path: Option<&mut [Interval]>) -> (Step, usize) {
        let (n, columns) = self.drift.mid.shape();
        let Some((halvings, stretch)) = (halvings.max(self.fewest_halvings(duration))..MOST_HALVINGS)
            .find_map(|halvings| Some((halvings, Stretch::new(self, duration * 0.5f64.powi(halvings))?)))
        else {
            path.iter_mut().for_each(|path| path[..n].fill(Interval::ENTIRE));
            return (Step::unknown(n, columns), 0);
        };
        if let Some(path) = path.as_deref_mut() {
            stretch.widen(path);
        }
        let (mut step, sources) = (stretch.step(), self.sources());
        for _ in 0..halvings {
            // Each time in the second half is one step after a time in the first.
            if let Some(path) = path.as_deref_mut() {
                step.image(path).into_iter().zip(path).for_each(|(later, range)| *range = range.hull(later));
            }
            step = step.then(&step);
            step.noise.tidy(sources);
        }
        (step, halvings as usize)
    }

    /// A first guess, from the feedback loops through one state or two.
    fn fewest_halvings(&self, duration: f64) -> i32 {
        let (a, n) = (&self.drift.mid, self.drift.mid.nrows());
        let loops = (0..n).flat_map(|i| (0..=i).map(move |j| a[(i, j)].abs().sqrt() * a[(j, i)].abs().sqrt()));
        (5.0 * loops.fold(0.0, f64::max) * duration).log2().ceil() as i32
    }
}

/// An inclusion in a unit of time so short that its modes barely move.
struct Stretch {
    drift: Ball,
    /// Half the noise, which acts once at each end.
    half: Noise,
    /// At least the magnitudes M of `drift`.
    size: DMatrix<f64>,
    /// At least M + 4 M² + 16 M³ + ..., and so at least exp(M) - I.
    series: DMatrix<f64>,
}

impl Stretch {
    fn new(inclusion: &Inclusion, length: f64) -> Option<Self> {
        let Inclusion { drift: Ball { mid, rad }, noise } = inclusion;
        let (unsure, longest) = (CLOCK * length + FLOOR, total([length, CLOCK * length, FLOOR]));
        let radii = mid.zip_map(rad, |mid, rad| total([times(mid.abs(), unsure), times(rad, longest)]));
        let drift = settled(mid * length, radii);
        let size = drift.mid.zip_map(&drift.rad, |mid, rad| total([mid.abs(), rad]));
        let series = geometric_series(&size * 4.0)? * 0.25;
        let error =
            noise.error.zip_map(&noise.hull(), |own, all| total([times(own, longest / 2.0), times(all, unsure)]));
        Some(Self { drift, half: Noise::settled(&noise.generators * (length / 2.0), error), size, series })
    }

    /// Widens a box for (x, u, 1) to hold every path from it. The displacement d obeys d' = A d + v, where v is the
    /// velocity that the starting point would have.
    fn widen(&self, path: &mut [Interval]) {
        let velocity = affine_image(&self.drift, 0.0, &(self.half.hull() * 2.0), path);
        let bend = apply(&self.series, &DVector::from_fn(velocity.len(), |i, _| velocity[i].magnitude()));
        for ((range, velocity), bend) in path.iter_mut().zip(velocity).zip(bend.iter()) {
            *range = *range + velocity.hull(Interval::point(0.0)) + Interval::new(-bend / 2.0, bend / 2.0);
        }
    }

    /// Encloses exp(Z) - I for every matrix Z in `drift`, even one that varies in time.
    fn change(&self) -> Ball {
        let (z, n) = (&self.drift.mid, self.drift.mid.nrows());
        let (mut mid, mut next) = (z / f64::from(DEGREE), z.clone());
        for k in (1..DEGREE).rev() {
            next.copy_from(z);
            next.gemm(1.0, &z.columns(0, n), &mid, 1.0);
            mid.zip_apply(&next, |mid, next| *mid = next / f64::from(k));
        }
        // The radius, the rounding and the rest of the series act at some time between two factors of exp(M).
        let add = |a: &DMatrix<f64>, b: DMatrix<f64>| b.zip_map(a, |a, b| total([a, b]));
        let source = add(&self.drift.rad, self.series.map(|entry| times(rounding(n + 4), entry)));
        let carried = add(&source, product(&self.series, &source));
        settled(mid, add(&carried, product(&carried, &self.series)))
    }

    /// A disturbance that acts along g, a time s before the end, moves the state along k(s) = exp(Z s) g. This curve is
    /// within s (1 - s) / 2 times |k''| of its chord, (1 - s) g + s k(1). Whatever the disturbance does, its integrals
    /// against 1 - s and s are at most 1/2. So the generators g / 2 and k(1) / 2 and a small box hold its effect.
    fn step(&self) -> Step {
        let (change, hull) = (self.change(), self.half.hull() * 2.0);
        let curvature = apply(&self.size, &apply(&self.size, &hull));
        let (later, unsure) = (apply(&self.series, &curvature), apply(&change.rad, &hull));
        let mut step = Step { change, noise: self.half.clone() };
        for (i, error) in step.noise.error.iter_mut().enumerate() {
            *error = total([*error, (curvature[i] + later[i]) / 12.0, unsure[i]]);
        }
        step.noise = step.carry(&self.half);
        step
    }
}
