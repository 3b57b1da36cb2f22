//! One group of signals as a linear function of rows on a tape.

use pulp::Simd;

use super::tile::{Strided, accumulate, widest};
use crate::arithmetic::rounding::FLUSH;
use crate::kernels::rows::{LANES, Rows};

/// Consecutive numbers on the tape, which at time `t` begin at `start + t * stride`.
///
/// A series has no padding, so a window of taps on it is a single run.
#[derive(Clone, Copy)]
pub struct Run {
    pub start: usize,
    pub stride: usize,
    pub length: usize,
}

/// Computes `offset + weights' * runs` into its own series, and stores zero for what is tiny or not finite.
#[derive(Clone)]
pub struct Layer {
    /// Where the result goes.
    pub target: Run,
    pub runs: Vec<Run>,
    /// The offset, then one row for each number in `runs`.
    pub weights: Rows,
    /// Steps that one row of weights computes side by side, so that a narrow layer fills a vector. Zero weights change
    /// no sum, so a step's result does not depend on its place. The last pack may run on into later steps.
    pub pack: usize,
}

impl Layer {
    /// Splits a layer for [`Self::step`] into ones of at most eight vectors, whose weights then stream in order.
    pub fn into_panels(self) -> Vec<Self> {
        let lines = self.target.length.div_ceil(LANES);
        let count = lines.div_ceil(8);
        let edge = |panel: usize| (lines * panel / count * LANES).min(self.target.length);
        let panel = |(first, end): (usize, usize)| Self {
            target: Run { start: self.target.start + first, length: end - first, ..self.target },
            runs: self.runs.clone(),
            weights: Rows::from_fn(self.weights.rows(), end - first, |i, j| self.weights[i][first + j]),
            pack: 1,
        };
        (0..count).map(|index| panel((edge(index), edge(index + 1)))).collect()
    }

    /// Panics unless all that is touched before time `end` is on a tape of this length. Stores are whole vectors.
    pub fn check(&self, tape: usize, end: usize) {
        let fits = |run: &Run| {
            let last = end.saturating_mul(run.stride).saturating_add(run.start).saturating_add(run.length);
            last.saturating_add(LANES) <= tape
        };
        assert!(fits(&self.target) && self.runs.iter().all(fits));
        assert!(self.weights.rows() == 1 + self.runs.iter().map(|run| run.length).sum::<usize>());
        assert!(self.weights.columns() == self.target.length && self.pack > 0);
    }

    /// Evaluates the single time `t`, for a layer that feeds back on itself.
    ///
    /// # Safety
    /// [`Self::check`] must have passed for this tape and an `end` past `t`.
    #[inline(always)]
    pub unsafe fn step<S: Simd>(&self, simd: S, tape: *mut f64, t: usize) {
        let mut left = self.target.length.div_ceil(S::F64_LANES);
        while left > 0 {
            // SAFETY: the caller's promise; each tile ends at vector `left`, within the padded row.
            left -= unsafe {
                match left {
                    1 => self.tile::<S, 1, 1, true>(simd, tape, t, left),
                    2 => self.tile::<S, 1, 2, true>(simd, tape, t, left),
                    3 => self.tile::<S, 1, 3, false>(simd, tape, t, left),
                    4 => self.tile::<S, 1, 4, false>(simd, tape, t, left),
                    5 => self.tile::<S, 1, 5, false>(simd, tape, t, left),
                    6 => self.tile::<S, 1, 6, false>(simd, tape, t, left),
                    7 => self.tile::<S, 1, 7, false>(simd, tape, t, left),
                    _ => self.tile::<S, 1, 8, false>(simd, tape, t, left),
                }
            };
        }
    }

    /// Evaluates many times at once. The sums keep one order however the times are split, so the results do too.
    ///
    /// # Safety
    /// [`Self::check`] must have passed for this tape and `times.end`.
    #[inline(always)]
    pub unsafe fn sweep<S: Simd>(&self, simd: S, tape: *mut f64, times: std::ops::Range<usize>) {
        // The last vector of a row spills into the next row, so it goes first and the others overwrite the spill.
        let mut left = self.target.length.div_ceil(S::F64_LANES);
        while left > 0 {
            // SAFETY: as in `step`.
            left -= unsafe {
                match left.min(widest::<S>()) {
                    1 => self.panel::<S, 8, 1>(simd, tape, times.clone(), left),
                    2 | 3 => self.panel::<S, 4, 2>(simd, tape, times.clone(), left),
                    _ => self.panel::<S, 4, 4>(simd, tape, times.clone(), left),
                }
            };
        }
    }

    #[inline(always)]
    unsafe fn panel<S: Simd, const R: usize, const V: usize>(
        &self,
        simd: S,
        tape: *mut f64,
        times: std::ops::Range<usize>,
        end: usize,
    ) -> usize {
        let mut t = times.start;
        // SAFETY: every tile starts within `times`.
        unsafe {
            while t + R * self.pack <= times.end {
                self.tile::<S, R, V, false>(simd, tape, t, end);
                t += R * self.pack;
            }
            while t < times.end {
                self.tile::<S, 1, V, false>(simd, tape, t, end);
                t += self.pack;
            }
        }
        V
    }

    /// Computes `R` packs from `t`, over the `V` vectors that end at vector `end`.
    ///
    /// With `SPLIT`, a long run is summed in four parts, since one short row would wait on each addition in turn.
    #[inline(always)]
    unsafe fn tile<S: Simd, const R: usize, const V: usize, const SPLIT: bool>(
        &self,
        simd: S,
        tape: *mut f64,
        t: usize,
        end: usize,
    ) -> usize {
        let (first, weights) = ((end - V) * S::F64_LANES, self.weights.view());
        // SAFETY: `check` showed that every run, and the target with its spill, is on the tape, and that the weights
        // have a row for the offset and for each number read.
        unsafe {
            let mut right = Strided { start: weights.data.as_ptr().add(first), stride: weights.stride };
            let mut sums = [right.start.cast::<[S::f64s; V]>().read_unaligned(); R];
            right = right.down(1);
            for run in &self.runs {
                let left = Strided { start: tape.add(run.start + t * run.stride), stride: run.stride * self.pack };
                let mut done = 0;
                if SPLIT && run.length >= 8 {
                    let mut parts = [[[simd.splat_f64s(0.0); V]; R]; 4];
                    while done + 4 <= run.length {
                        for part in &mut parts {
                            accumulate(simd, part, left.along(done), right.down(done), 1);
                            done += 1;
                        }
                    }
                    for v in 0..V {
                        let [a, b, c, d] = parts.map(|part| part[0][v]);
                        let total = simd.add_f64s(simd.add_f64s(a, b), simd.add_f64s(c, d));
                        sums[0][v] = simd.add_f64s(sums[0][v], total);
                    }
                }
                accumulate(simd, &mut sums, left.along(done), right.down(done), run.length - done);
                right = right.down(run.length);
            }
            let (least, most, zero) = (simd.splat_f64s(FLUSH), simd.splat_f64s(f64::MAX), simd.splat_f64s(0.0));
            for (r, sums) in sums.iter().enumerate() {
                let out =
                    tape.add(self.target.start + (t + r * self.pack) * self.target.stride + first).cast::<S::f64s>();
                for (v, &sum) in sums.iter().enumerate() {
                    let size = simd.abs_f64s(sum);
                    let (large, finite) =
                        (simd.less_than_or_equal_f64s(least, size), simd.less_than_or_equal_f64s(size, most));
                    out.add(v).write_unaligned(simd.select_f64s(simd.and_m64s(large, finite), sum, zero));
                }
            }
        }
        V
    }
}
