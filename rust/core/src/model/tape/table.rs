//! Lookup tables.

use crate::arithmetic::interval::Interval;

/// The function that is linear between its knots and constant beyond them, as NumPy's `interp` is.
#[derive(Clone, Debug)]
pub struct Table {
    knots: Vec<f64>,
    values: Vec<f64>,
}

impl Table {
    /// Returns None unless there is a value for each knot, all are finite, and the knots increase.
    pub fn new(knots: Vec<f64>, values: Vec<f64>) -> Option<Self> {
        let sound = !knots.is_empty()
            && knots.len() == values.len()
            && knots.iter().chain(&values).all(|entry| entry.is_finite())
            && knots.is_sorted_by(|a, b| a < b);
        sound.then_some(Self { knots, values })
    }

    /// Counts the knots up to `x`, which is the number of its piece.
    fn piece(&self, x: f64) -> usize {
        self.knots.partition_point(|knot| *knot <= x)
    }

    /// Returns a knot of a piece, the value there, and the piece's slope.
    fn line(&self, piece: usize) -> (f64, f64, Interval) {
        let (first, last) = (piece.saturating_sub(1), piece.min(self.knots.len() - 1));
        let rise = |entries: &[f64]| Interval::point(entries[last]) - entries[first];
        let slope = if first == last { Interval::point(0.0) } else { rise(&self.values) / rise(&self.knots) };
        (self.knots[first], self.values[first], slope)
    }

    /// Encloses the value at `x`, which may be infinite.
    pub(super) fn at(&self, x: f64) -> Interval {
        let x = x.clamp(self.knots[0], self.knots[self.knots.len() - 1]);
        let (knot, value, slope) = self.line(self.piece(x));
        (Interval::point(x) - knot) * slope + value
    }

    pub(super) fn slope(&self, x: f64) -> f64 {
        self.line(self.piece(x)).2.ball().0
    }

    /// The knots within `x`, each with its value.
    pub(super) fn corners(&self, x: Interval) -> impl Iterator<Item = (f64, f64)> {
        (self.piece(x.lower)..self.piece(x.upper)).map(|knot| (self.knots[knot], self.values[knot]))
    }

    pub(super) fn image(&self, x: Interval) -> Interval {
        let ends = self.at(x.lower).hull(self.at(x.upper));
        self.corners(x).fold(ends, |all, (_, value)| all.hull(Interval::point(value)))
    }

    /// Narrows `x` to the arguments whose value may lie in `image`.
    pub(super) fn preimage(&self, x: Interval, image: Interval) -> Option<Interval> {
        let solve = |piece: usize| {
            let (knot, value, slope) = self.line(piece);
            let start = piece.checked_sub(1).map_or(f64::NEG_INFINITY, |before| self.knots[before]);
            let part = x.meet(Interval::new(start, self.knots.get(piece).copied().unwrap_or(f64::INFINITY)))?;
            part.meet((part - knot).factor_of(image - value, slope)? + knot)
        };
        let mut pieces = self.piece(x.lower)..=self.piece(x.upper);
        Interval::join(pieces.find_map(solve), pieces.rev().find_map(solve))
    }
}
