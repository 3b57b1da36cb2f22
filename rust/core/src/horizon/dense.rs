//! A program laid out for the solver, and the vector kernels that work on it.

use pulp::Simd;

use super::program::Program;
use crate::kernels::rows::LANES;

/// Added to the distance between a constraint's sides. The solver then lets even an equation be missed by more than the
/// generators for rounding amount to, whose entries are too small to pivot on.
const NARROWEST: f64 = 1e-2;

/// The solver sees a restated bound as wider by this share on each side, so that a reading wins a tie with it.
/// The bounds of successive windows would otherwise take the credit, and crowd the readings out of the cuts.
const RESTATED: f64 = 1e-3;

/// Padded vectors of one length, end to end.
#[derive(Default)]
pub struct Vectors {
    entries: Vec<f64>,
    length: usize,
}

impl Vectors {
    fn clear(&mut self, count: usize, length: usize) {
        self.length = length;
        self.entries.clear();
        self.entries.resize(count * length, 0.0);
    }

    /// One of them.
    #[inline(always)]
    pub fn get(&self, index: usize) -> &[f64] {
        &self.entries[index * self.length..][..self.length]
    }

    /// Adds a weighted sum of some of them to `sum`.
    #[inline(always)]
    pub fn accumulate<S: Simd>(&self, simd: S, sum: &mut [f64], terms: impl Iterator<Item = (usize, f64)> + Clone) {
        accumulate(simd, sum, &self.entries, self.length, terms);
    }
}

/// The constraints of a program, by rows and by columns.
#[derive(Default)]
pub struct Dense {
    pub rows: Vectors,
    pub columns: Vectors,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// One over the distance between the two sides, with [`NARROWEST`] added.
    pub weights: Vec<f64>,
}

impl Dense {
    /// Becomes a copy of a program that has at most that many columns, which are whole vectors.
    pub fn load(&mut self, program: &Program, columns: usize) {
        let height = program.len().max(1).next_multiple_of(LANES);
        self.rows.clear(program.len(), columns);
        self.columns.clear(columns, height);
        for values in [&mut self.lower, &mut self.upper, &mut self.weights] {
            values.clear();
            values.resize(height, 0.0);
        }
        for (index, constraint) in program.constraints.iter().enumerate() {
            let row = program.row(index);
            self.rows.entries[index * columns..][..row.len()].copy_from_slice(row);
            self.columns.entries.chunks_exact_mut(height).zip(row).for_each(|(column, entry)| column[index] = *entry);
            let width = constraint.upper - constraint.lower;
            let room = if constraint.merit.is_restated { RESTATED * width } else { 0.0 };
            (self.lower[index], self.upper[index]) = (constraint.lower - room, constraint.upper + room);
            self.weights[index] = 1.0 / (width + NARROWEST);
        }
    }
}

/// Adds to a padded vector a weighted sum of the rows, `stride` apart, that `terms` lists. Its parts stay in registers.
#[inline(always)]
pub fn accumulate<S: Simd>(
    simd: S,
    sum: &mut [f64],
    rows: &[f64],
    stride: usize,
    terms: impl Iterator<Item = (usize, f64)> + Clone,
) {
    let (sum, rows, stride) = (S::as_mut_simd_f64s(sum).0, S::as_simd_f64s(rows).0, stride / S::F64_LANES);
    let mut first = 0;
    while first < sum.len() {
        first += match sum.len() - first {
            8.. => accumulate_part::<S, 8>(simd, &mut sum[first..], &rows[first..], stride, terms.clone()),
            6.. => accumulate_part::<S, 6>(simd, &mut sum[first..], &rows[first..], stride, terms.clone()),
            4.. => accumulate_part::<S, 4>(simd, &mut sum[first..], &rows[first..], stride, terms.clone()),
            2.. => accumulate_part::<S, 2>(simd, &mut sum[first..], &rows[first..], stride, terms.clone()),
            _ => accumulate_part::<S, 1>(simd, &mut sum[first..], &rows[first..], stride, terms.clone()),
        };
    }
}

#[inline(always)]
fn accumulate_part<S: Simd, const N: usize>(
    simd: S,
    sum: &mut [S::f64s],
    rows: &[S::f64s],
    stride: usize,
    terms: impl Iterator<Item = (usize, f64)>,
) -> usize {
    let mut part = *sum.first_chunk::<N>().expect("the part lies within the sum");
    for (index, weight) in terms {
        let (row, weight) = (&rows[index * stride..index * stride + N], simd.splat_f64s(weight));
        for lane in 0..N {
            part[lane] = simd.mul_add_e_f64s(weight, row[lane], part[lane]);
        }
    }
    sum[..N].copy_from_slice(&part);
    N
}

/// Finds the least or the greatest of some positive numbers along with its position, which rides in their last bits.
#[derive(Default)]
pub struct Labels {
    positions: Vec<f64>,
    mask: u64,
}

impl Labels {
    /// Makes room for that many numbers.
    #[inline(always)]
    pub fn reserve(&mut self, count: usize) {
        self.positions.extend((self.positions.len()..count).map(|position| f64::from_bits(position as u64)));
        self.mask = count.next_power_of_two() as u64 - 1;
    }

    /// Labels the numbers of the vector at that place.
    #[inline(always)]
    pub fn label<S: Simd>(&self, simd: S, values: S::f64s, place: usize) -> S::f64s {
        let cleared = simd.and_f64s(values, simd.splat_f64s(f64::from_bits(!self.mask)));
        simd.or_f64s(cleared, S::as_simd_f64s(&self.positions).0[place])
    }

    /// Labels one number.
    #[inline(always)]
    pub fn label_one(&self, value: f64, position: usize) -> f64 {
        f64::from_bits(value.to_bits() & !self.mask | position as u64)
    }

    /// The position of a labelled number.
    #[inline(always)]
    pub fn position(&self, labelled: f64) -> usize {
        (labelled.to_bits() & self.mask) as usize
    }
}

/// Returns the least entry of a padded vector.
#[inline(always)]
pub fn least<S: Simd>(simd: S, values: &[f64]) -> f64 {
    let mut least = simd.splat_f64s(f64::MAX);
    for &vector in S::as_simd_f64s(values).0 {
        least = simd.min_f64s(least, vector);
    }
    simd.reduce_min_f64s(least)
}
