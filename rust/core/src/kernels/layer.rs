//! One group of signals as a linear function of rows on a tape.

use std::hint::black_box;
use std::ops::Range;

use pulp::Simd;

use super::ahead::Ahead;
use super::series::fit;
use super::tile::{Strided, accumulate, widest};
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
    /// Splits a layer into ones of at most eight lines, whose weights then stream in order.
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
    unsafe fn step<S: Simd>(&self, simd: S, tape: *mut f64, t: usize) {
        let mut left = self.target.length.div_ceil(S::F64_LANES);
        while left > 0 {
            macro_rules! by_width {
                ($($v:literal: $chains:literal)*) => {
                    match left {
                        // SAFETY: the caller's promise; each tile ends at vector `left`, within the padded row.
                        $($v => unsafe { self.tile::<S, 1, $v, $chains>(simd, tape, t, 1, left) },)*
                        _ => unsafe { self.tile::<S, 1, 8, 1>(simd, tape, t, 1, left) },
                    }
                };
            }
            left -= by_width!(1: 4 2: 4 3: 3 4: 3 5: 2 6: 2 7: 1 9: 1 10: 1 11: 1 12: 1);
        }
    }

    /// Evaluates many times at once: a pack at every `spacing`th of `times`, which is `self.pack` to leave none out.
    /// The sums keep one order however the times are split, so the results do too.
    #[inline]
    pub fn sweep(&self, tape: &mut [f64], times: Range<usize>, spacing: usize) {
        sweep(self, tape, times, spacing);
    }

    /// # Safety
    /// [`Self::check`] must have passed for this tape and `times.end`, and the `V` vectors must be within the row.
    #[inline(always)]
    unsafe fn panel<S: Simd, const R: usize, const V: usize>(
        &self,
        simd: S,
        tape: *mut f64,
        times: Range<usize>,
        spacing: usize,
        end: usize,
    ) -> usize {
        let mut t = times.start;
        // SAFETY: every pack starts within `times`.
        unsafe {
            while t + (R - 1) * spacing < times.end {
                self.tile::<S, R, V, 1>(simd, tape, t, spacing, end);
                t += R * spacing;
                // A last tile that repeats some packs costs less than taking the rest singly.
                if t + spacing < times.end && t + (R - 1) * spacing >= times.end {
                    t -= (R - (times.end - t).div_ceil(spacing)) * spacing;
                }
            }
            while t < times.end {
                self.tile::<S, 1, V, 1>(simd, tape, t, spacing, end);
                t += spacing;
            }
        }
        V
    }

    /// Computes `R` packs, `spacing` apart from `t` on, over the `V` vectors that end at vector `end`.
    ///
    /// With several `CHAINS`, a long run is summed in that many parts, since one short row would wait on each addition
    /// in turn.
    #[inline(always)]
    unsafe fn tile<S: Simd, const R: usize, const V: usize, const CHAINS: usize>(
        &self,
        simd: S,
        tape: *mut f64,
        t: usize,
        spacing: usize,
        end: usize,
    ) -> usize {
        let first = (end - V) * S::F64_LANES;
        // Left to itself the compiler multiplies out each row's address, which costs a narrow layer more than its sums.
        let rows_of = |run: &Run| {
            let rows = Strided { start: tape.wrapping_add(run.start + t * run.stride), stride: run.stride * spacing };
            if R > 1 { Strided { start: black_box(rows.start), stride: black_box(rows.stride) } } else { rows }
        };
        // SAFETY: `check` showed that every run, and the target with its spill, is on the tape, and that the weights
        // have a row for the offset and for each number read.
        unsafe {
            let mut right = self.weights.strided().along(first);
            let mut sums = [right.start.cast::<[S::f64s; V]>().read_unaligned(); R];
            right = right.down(1);
            for run in &self.runs {
                let left = rows_of(run);
                let mut done = 0;
                if CHAINS > 1 && run.length >= 8 {
                    let mut parts = [[[simd.splat_f64s(0.0); V]; R]; CHAINS];
                    parts[0] = sums;
                    while done + CHAINS <= run.length {
                        for part in &mut parts {
                            accumulate(simd, part, left.along(done), right.down(done), 1);
                            done += 1;
                        }
                    }
                    for gap in [1, 2] {
                        for chain in (gap..CHAINS).step_by(2 * gap) {
                            let later = parts[chain][0];
                            for (sum, more) in parts[chain - gap][0].iter_mut().zip(later) {
                                *sum = simd.add_f64s(*sum, more);
                            }
                        }
                    }
                    sums = parts[0];
                }
                accumulate(simd, &mut sums, left.along(done), right.down(done), run.length - done);
                right = right.down(run.length);
            }
            let target = rows_of(&self.target).along(first);
            for (r, sums) in sums.iter().enumerate() {
                let out = target.down(r).start.cast_mut().cast::<S::f64s>();
                for (v, &sum) in sums.iter().enumerate() {
                    out.add(v).write_unaligned(fit(simd, sum));
                }
            }
        }
        V
    }
}

#[pulp::with_simd(sweep = pulp::Arch::new())]
#[inline(always)]
fn sweep_with<S: Simd>(simd: S, layer: &Layer, tape: &mut [f64], times: Range<usize>, spacing: usize) {
    layer.check(tape.len(), times.end);
    // The last vector of a row spills into the next row, so it goes first and the others overwrite the spill.
    let (mut left, tape) = (layer.target.length.div_ceil(S::F64_LANES), tape.as_mut_ptr());
    while left > 0 {
        // SAFETY: the layer has just been checked, and each panel ends at vector `left`.
        left -= unsafe {
            match left.min(widest::<S>()) {
                1 => layer.panel::<S, 8, 1>(simd, tape, times.clone(), spacing, left),
                2 | 3 => layer.panel::<S, 6, 2>(simd, tape, times.clone(), spacing, left),
                _ => layer.panel::<S, 4, 4>(simd, tape, times.clone(), spacing, left),
            }
        };
    }
}

/// Evaluates layers that feed back on themselves, in order and a step at a time.
#[pulp::with_simd(step_through = pulp::Arch::new())]
#[inline(always)]
pub fn step_through_with<S: Simd>(simd: S, layers: &[Layer], tape: &mut [f64], times: Range<usize>, ahead: &Ahead) {
    layers.iter().for_each(|layer| layer.check(tape.len(), times.end));
    for (row, t) in times.enumerate() {
        ahead.fetch(row);
        for layer in layers {
            // SAFETY: every layer has just been checked against this tape and these times.
            unsafe { layer.step(simd, tape.as_mut_ptr(), t) };
        }
    }
}

/// Returns the numbers in a vector of this processor.
#[pulp::with_simd(lanes = pulp::Arch::new())]
#[inline(always)]
pub fn lanes_with<S: Simd>(_simd: S) -> usize {
    S::F64_LANES
}
