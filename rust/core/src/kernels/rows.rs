//! The matrix layout that the kernels work on.

use std::ops::{Index, IndexMut, Range};

use bytemuck::{Pod, Zeroable};
use nalgebra::DMatrix;
use pulp::Simd;

use super::tile::Strided;

/// Numbers in the widest vector of any instruction set. Padding to it makes the layout the same everywhere.
pub const LANES: usize = 8;

/// Returns the vector 0, 1, 2 and so on.
#[inline(always)]
pub(crate) fn lane_numbers<S: Simd>() -> S::f64s {
    S::as_simd_f64s(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]).0[0]
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Line([f64; LANES]);

/// A row-major matrix whose rows are aligned, and padded with zeros to whole vectors.
///
/// A generator matrix is short and wide, so with generators along the vector lanes even three states fill them.
#[derive(Clone, Default)]
pub struct Rows {
    lines: Vec<Line>,
    rows: usize,
    columns: usize,
    stride: usize,
}

impl Rows {
    /// Returns a matrix of zeros.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let stride = columns.max(1).next_multiple_of(LANES);
        Self { lines: vec![Line::zeroed(); rows * stride / LANES], rows, columns, stride }
    }

    /// Returns the matrix with `entry(row, column)` everywhere.
    pub fn from_fn(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut matrix = Self::zeros(rows, columns);
        for i in 0..rows {
            matrix[i].iter_mut().enumerate().for_each(|(j, value)| *value = entry(i, j));
        }
        matrix
    }

    /// The number of rows.
    #[inline]
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    #[inline]
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Borrows all the rows.
    #[inline]
    pub fn view(&self) -> View<'_> {
        self.slice(0..self.rows)
    }

    /// Borrows some of the rows.
    #[inline]
    pub fn slice(&self, rows: Range<usize>) -> View<'_> {
        let data = &bytemuck::cast_slice(&self.lines)[rows.start * self.stride..rows.end * self.stride];
        View { data, rows: rows.len(), columns: self.columns, stride: self.stride }
    }

    /// Points at the first row.
    #[inline(always)]
    pub(super) fn strided(&self) -> Strided {
        Strided { start: self.lines.as_ptr().cast(), stride: self.stride }
    }

    /// Borrows all the rows for writing.
    #[inline]
    pub fn view_mut(&mut self) -> ViewMut<'_> {
        self.slice_mut(0..self.rows)
    }

    /// Borrows some of the rows for writing.
    #[inline]
    pub fn slice_mut(&mut self, rows: Range<usize>) -> ViewMut<'_> {
        let data = &mut bytemuck::cast_slice_mut(&mut self.lines)[rows.start * self.stride..rows.end * self.stride];
        ViewMut { data, rows: rows.len(), columns: self.columns, stride: self.stride }
    }

    /// Appends zero columns or cuts columns off. Storage only grows, so a steady run does not allocate.
    #[inline]
    pub fn resize(&mut self, columns: usize) {
        if columns > self.stride {
            self.grow(columns + columns / 8);
        } else if columns < self.columns {
            zero_columns(self.view_mut(), columns);
        }
        self.columns = columns;
    }

    #[cold]
    fn grow(&mut self, room: usize) {
        let mut wider = Self::zeros(self.rows, room);
        (0..self.rows).for_each(|i| wider[i][..self.columns].copy_from_slice(&self[i]));
        *self = wider;
    }

    /// Copies the rows in `from` so that they start at row `to`.
    #[inline]
    pub fn copy_rows(&mut self, from: Range<usize>, to: usize) {
        let lines = self.stride / LANES;
        self.lines.copy_within(from.start * lines..from.end * lines, to * lines);
    }

    /// Sets every entry to zero.
    pub fn clear(&mut self) {
        self.lines.fill(Line::zeroed());
    }

    /// Appends the columns of a matrix with as many rows.
    pub fn append(&mut self, other: View<'_>) {
        let first = self.columns;
        self.resize(first + other.columns);
        (0..self.rows).for_each(|i| self[i][first..].copy_from_slice(other.row(i)));
    }

    /// Appends the generators of a box that starts at `first_row`, leaving out its flat sides.
    pub fn append_box(&mut self, first_row: usize, half_widths: &[f64]) {
        let first = self.columns;
        let sides = half_widths.iter().enumerate().filter(|(_, half)| **half != 0.0);
        self.resize(first + sides.clone().count());
        for (column, (i, &half)) in (first..).zip(sides) {
            self[first_row + i][column] = half;
        }
    }
}

/// Sets the columns from `first` on to zero. Masked vectors cost less than a call to fill each short row.
#[pulp::with_simd(zero_columns = pulp::Arch::new())]
#[inline(always)]
fn zero_columns_with<S: Simd>(simd: S, matrix: ViewMut<'_>, first: usize) {
    let (mut matrix, zero) = (matrix, simd.splat_f64s(0.0));
    let kept = simd.less_than_f64s(lane_numbers::<S>(), simd.splat_f64s((first % S::F64_LANES) as f64));
    for i in 0..matrix.rows {
        let vectors = &mut S::as_mut_simd_f64s(matrix.padded(i)).0[first / S::F64_LANES..];
        for (v, vector) in vectors.iter_mut().enumerate() {
            *vector = if v == 0 { simd.select_f64s(kept, *vector, zero) } else { zero };
        }
    }
}

impl Index<usize> for Rows {
    type Output = [f64];

    #[inline]
    fn index(&self, row: usize) -> &[f64] {
        &bytemuck::cast_slice(&self.lines)[row * self.stride..][..self.columns]
    }
}

impl IndexMut<usize> for Rows {
    #[inline]
    fn index_mut(&mut self, row: usize) -> &mut [f64] {
        &mut bytemuck::cast_slice_mut(&mut self.lines)[row * self.stride..][..self.columns]
    }
}

impl From<&DMatrix<f64>> for Rows {
    fn from(matrix: &DMatrix<f64>) -> Self {
        Self::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)])
    }
}

impl From<DMatrix<f64>> for Rows {
    fn from(matrix: DMatrix<f64>) -> Self {
        Self::from(&matrix)
    }
}

impl From<Rows> for DMatrix<f64> {
    fn from(matrix: Rows) -> Self {
        Self::from_fn(matrix.rows, matrix.columns, |i, j| matrix[i][j])
    }
}

/// Consecutive rows of a [`Rows`]. `data` holds exactly `rows * stride` numbers, and `stride` is whole vectors.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub(crate) data: &'a [f64],
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    pub(crate) stride: usize,
}

impl<'a> View<'a> {
    /// One row.
    #[inline(always)]
    pub fn row(&self, row: usize) -> &'a [f64] {
        &self.data[row * self.stride..][..self.columns]
    }

    /// One row with its padding.
    #[inline(always)]
    pub(crate) fn padded(&self, row: usize) -> &'a [f64] {
        &self.data[row * self.stride..][..self.columns.next_multiple_of(LANES)]
    }

    /// Leaves out the first columns. The result is not padded, so it can only be the left operand of a product.
    #[inline]
    pub(crate) fn skip_columns(self, count: usize) -> Self {
        Self { data: &self.data[count..], columns: self.columns - count, ..self }
    }

    /// Copies the columns that are not all zero.
    pub fn nonzero_columns(&self) -> Rows {
        let kept: Vec<usize> = (0..self.columns).filter(|&j| (0..self.rows).any(|i| self.row(i)[j] != 0.0)).collect();
        Rows::from_fn(self.rows, kept.len(), |i, j| self.row(i)[kept[j]])
    }
}

/// A [`View`] for writing. Whoever writes must leave the padding zero.
pub struct ViewMut<'a> {
    pub(crate) data: &'a mut [f64],
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    pub(crate) stride: usize,
}

impl ViewMut<'_> {
    /// Splits into the rows before `row` and the rest.
    #[inline]
    pub fn split_at(self, row: usize) -> (Self, Self) {
        let Self { data, rows, columns, stride } = self;
        let (head, tail) = data.split_at_mut(row * stride);
        (Self { data: head, rows: row, columns, stride }, Self { data: tail, rows: rows - row, columns, stride })
    }

    /// The same rows, for reading.
    #[inline]
    pub fn view(&self) -> View<'_> {
        View { data: self.data, rows: self.rows, columns: self.columns, stride: self.stride }
    }

    /// One row with its padding.
    #[inline(always)]
    pub(crate) fn padded(&mut self, row: usize) -> &mut [f64] {
        &mut self.data[row * self.stride..][..self.columns.next_multiple_of(LANES)]
    }
}
