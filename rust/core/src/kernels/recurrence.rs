//! The recursion `x[t] += N x[t - 1]` for a large state, in place on rows that have no padding.

use nalgebra::DMatrix;
use pulp::Simd;

use super::rows::{LANES, Rows};
use super::series::fit;

/// Stretches that share one tile.
const ABREAST: usize = 6;

/// The matrix `N`, laid out for its recursion. What is tiny or not finite is stored as zero.
pub struct Recurrence {
    /// [`LANES`] rows of `N` at a time, transposed, so that each such panel streams in order.
    panels: Rows,
    size: usize,
}

impl Recurrence {
    pub fn new(matrix: &DMatrix<f64>) -> Self {
        let size = matrix.nrows();
        let entry = |line: usize, lane: usize| matrix.get((line / size * LANES + lane, line % size));
        Self { panels: Rows::from_fn(size.div_ceil(LANES) * size, LANES, |i, j| *entry(i, j).unwrap_or(&0.0)), size }
    }

    /// The length of a row.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Takes `steps` steps from the first row of `series`, which must go on for [`LANES`] finite numbers after the last.
    pub fn run(&self, series: &mut [f64], steps: usize) {
        (0..steps).for_each(|step| step_stretches(self, &mut series[step * self.size..], 0, 1));
    }

    /// Takes one step in each of `count` stretches, whose latest rows are `spacing` rows apart from the first of
    /// `series` on. The matrix is read once for all of them, and each gets exactly what [`Self::run`] would give it.
    pub fn step_stretches(&self, series: &mut [f64], spacing: usize, count: usize) {
        assert!(spacing > 2 && self.size >= LANES, "no stretch touches the next");
        step_stretches(self, series, spacing * self.size, count);
    }

    /// Steps `count` rows that are `stride` numbers apart, `R` rows by at most `V` vectors at a time.
    ///
    /// # Safety
    /// Each row, the next and [`LANES`] more numbers must be writable. `R` must divide `count`, and `V` be a power of two.
    #[inline(always)]
    unsafe fn step<S: Simd, const R: usize, const V: usize>(
        &self,
        simd: S,
        last: *mut f64,
        stride: usize,
        count: usize,
    ) {
        let (mut first, vectors) = (0, self.size.div_ceil(S::F64_LANES));
        while first < vectors {
            let width = 1 << (vectors - first).min(V).ilog2();
            for row in (0..count).step_by(R) {
                // SAFETY: the caller's promise. The widths fall, so each tile starts at a multiple of its own.
                unsafe {
                    let last = last.add(row * stride);
                    match width {
                        1 => self.tile::<S, R, 1>(simd, last, stride, first),
                        2 => self.tile::<S, R, 2>(simd, last, stride, first),
                        4 if V > 4 => self.tile::<S, R, 4>(simd, last, stride, first),
                        _ => self.tile::<S, R, V>(simd, last, stride, first),
                    }
                }
            }
            first += width;
        }
    }

    /// Computes `V` vectors, from vector `first` on, of the rows that follow `R` rows.
    ///
    /// Lanes past the end of a row have zero weights, so what lies there is stored again as it was.
    ///
    /// # Safety
    /// As for [`Self::step`]. `first` must be a multiple of `V`, and `first + V` must not pass the row's last vector.
    #[inline(always)]
    unsafe fn tile<S: Simd, const R: usize, const V: usize>(
        &self,
        simd: S,
        last: *mut f64,
        stride: usize,
        first: usize,
    ) {
        let (size, column) = (self.size, first * S::F64_LANES);
        let place = |column: usize| column / LANES * LANES * size + column % LANES;
        // SAFETY: the caller's promise; `panels` has `size` lines for each panel that the row's vectors touch.
        unsafe {
            let panel = self.panels.view().data.as_ptr().add(place(column));
            let out = |r: usize| last.add(r * stride + size + column).cast::<[S::f64s; V]>();
            let mut sums = [[simd.splat_f64s(0.0); V]; R];
            for k in 0..size {
                for (r, sums) in sums.iter_mut().enumerate() {
                    let factor = simd.splat_f64s(*last.add(r * stride + k));
                    for (v, sum) in sums.iter_mut().enumerate() {
                        let weights = panel.add(place(v * S::F64_LANES) + k * LANES).cast::<S::f64s>();
                        *sum = simd.mul_add_e_f64s(factor, weights.read_unaligned(), *sum);
                    }
                }
            }
            for (r, sums) in sums.iter().enumerate() {
                let mut values = out(r).read_unaligned();
                for (value, sum) in values.iter_mut().zip(sums) {
                    *value = fit(simd, simd.add_f64s(*value, *sum));
                }
                out(r).write_unaligned(values);
            }
        }
    }
}

#[pulp::with_simd(step_stretches = pulp::Arch::new())]
#[inline(always)]
fn step_stretches_with<S: Simd>(simd: S, matrix: &Recurrence, series: &mut [f64], stride: usize, count: usize) {
    let start = series[..count.saturating_sub(1) * stride + 2 * matrix.size + LANES].as_mut_ptr();
    let (sixes, rest) = (count - count % ABREAST, count % ABREAST);
    let pairs = rest - rest % 2;
    // SAFETY: the rows of all the stretches were sliced above, and each call takes a multiple of its tile's rows.
    unsafe {
        match S::REGISTER_COUNT >= 32 {
            true => matrix.step::<S, ABREAST, 4>(simd, start, stride, sixes),
            false => matrix.step::<S, ABREAST, 2>(simd, start, stride, sixes),
        }
        matrix.step::<S, 2, 4>(simd, start.wrapping_add(sixes * stride), stride, pairs);
        matrix.step::<S, 1, 8>(simd, start.wrapping_add((sixes + pairs) * stride), stride, rest - pairs);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_count_of_stretches_matches_nalgebra_and_leaves_the_other_rows() {
        for (size, count) in [(9, 1), (13, 3), (22, 6), (37, 9), (70, 17)] {
            let matrix = DMatrix::from_fn(size, size, |i, j| ((3 * i + j * j) % 7) as f64 - 3.0);
            let mut expected = DMatrix::from_fn(size, 3 * count + 1, |i, t| ((i + 5 * t) % 11) as f64);
            let (mut vectors, mut scalars) = (expected.as_slice().to_vec(), expected.as_slice().to_vec());
            for t in (0..count).map(|stretch| 3 * stretch) {
                let next = &matrix * expected.column(t) + expected.column(t + 1);
                expected.set_column(t + 1, &next);
            }
            Recurrence::new(&matrix).step_stretches(&mut vectors, 3, count);
            step_stretches_with(pulp::Scalar, &Recurrence::new(&matrix), &mut scalars, 3 * size, count);
            assert!(vectors == expected.as_slice() && scalars == vectors);
        }
    }
}
