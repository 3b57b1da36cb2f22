//! Affine arithmetic, with sparse coefficients and every rounding error accounted for.

use crate::arithmetic::interval::Interval;
use crate::arithmetic::rounding::{EPSILON, FLUSH, sum_bound, two_sum};

/// A number within `radius` of `center`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Near {
    pub center: f64,
    pub radius: f64,
}

impl Near {
    pub const ONE: Self = Self::exact(1.0);

    pub const fn exact(center: f64) -> Self {
        Self { center, radius: 0.0 }
    }

    pub fn of(range: Interval) -> Self {
        let (center, radius) = range.ball();
        Self { center, radius }
    }

    #[inline]
    pub fn magnitude(self) -> f64 {
        self.center.abs() + self.radius
    }

    #[inline]
    pub fn times(self, other: Self) -> Self {
        let center = self.center * other.center;
        let trivial = |a: Self| a.radius == 0.0 && (a.center.abs() == 1.0 || a.center == 0.0);
        let radius = self.center.abs() * other.radius + self.radius * other.magnitude();
        if trivial(self) || trivial(other) {
            return Self { center, radius };
        }
        Self { center, radius: sum_bound(radius + EPSILON * center.abs(), 4) + FLUSH }
    }

    #[inline]
    pub fn plus(self, other: Self) -> Self {
        let (center, error) = two_sum(self.center, other.center);
        Self { center, radius: sum_bound(self.radius + other.radius + error.abs(), 3) }
    }
}

/// A coefficient of a symbol. A symbol is a variable's distance from its origin, or a node's remainder.
#[derive(Clone, Copy, Debug)]
pub(super) struct Term {
    /// The node that the symbol belongs to.
    pub symbol: usize,
    pub coefficient: Near,
}

/// A constant plus some terms, which lie in an [`Arena`] in the order of their symbols.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Affine {
    pub constant: Near,
    start: usize,
    end: usize,
}

impl Affine {
    pub fn flat(constant: Near) -> Self {
        Self { constant, start: 0, end: 0 }
    }

    pub fn is_flat(self) -> bool {
        self.start == self.end
    }

    /// Adds a constant.
    pub fn shifted(self, shift: Near) -> Self {
        Self { constant: self.constant.plus(shift), ..self }
    }

    /// Subtracts an exact constant.
    pub fn less(self, origin: f64) -> Self {
        self.shifted(Near::exact(-origin))
    }
}

/// The terms of all the affine forms of one evaluation.
#[derive(Clone, Default)]
pub(super) struct Arena {
    terms: Vec<Term>,
    /// The greatest magnitude of each symbol, which may be infinite.
    pub radii: Vec<f64>,
}

impl Arena {
    pub fn reset(&mut self, symbols: usize) {
        self.terms.clear();
        self.radii.resize(symbols, 0.0);
    }

    /// Whether a long tape has used up the memory that an evaluation may take.
    pub fn is_full(&self) -> bool {
        self.terms.len() > 1 << 23
    }

    pub fn terms(&self, a: Affine) -> &[Term] {
        &self.terms[a.start..a.end]
    }

    /// Adds a new symbol, later than all in `a`, that is at most `radius` in magnitude.
    pub fn with_symbol(&mut self, a: Affine, symbol: usize, radius: f64) -> Affine {
        self.radii[symbol] = radius;
        let mut start = a.start;
        if a.end != self.terms.len() {
            start = self.terms.len();
            self.terms.extend_from_within(a.start..a.end);
        }
        self.terms.push(Term { symbol, coefficient: Near::ONE });
        Affine { constant: a.constant, start, end: self.terms.len() }
    }

    pub fn scale(&mut self, factor: Near, a: Affine) -> Affine {
        self.combine(factor, a, Near::ONE, Affine::default())
    }

    /// Returns `p a + q b`.
    pub fn combine(&mut self, p: Near, a: Affine, q: Near, b: Affine) -> Affine {
        let (start, mut i, mut j) = (self.terms.len(), a.start, b.start);
        while i < a.end || j < b.end {
            let next = |at: usize, end: usize| if at < end { self.terms[at].symbol } else { usize::MAX };
            let (left, right) = (next(i, a.end), next(j, b.end));
            let coefficient = match left.cmp(&right) {
                std::cmp::Ordering::Less => p.times(self.terms[i].coefficient),
                std::cmp::Ordering::Greater => q.times(self.terms[j].coefficient),
                std::cmp::Ordering::Equal => {
                    p.times(self.terms[i].coefficient).plus(q.times(self.terms[j].coefficient))
                }
            };
            (i, j) = (i + usize::from(left <= right), j + usize::from(right <= left));
            if coefficient != Near::exact(0.0) {
                self.terms.push(Term { symbol: left.min(right), coefficient });
            }
        }
        Affine { constant: p.times(a.constant).plus(q.times(b.constant)), start, end: self.terms.len() }
    }

    /// Whether no coefficient has overflowed.
    pub fn is_finite(&self, a: Affine) -> bool {
        self.terms(a).iter().fold(a.constant.magnitude(), |sum, term| sum + term.coefficient.magnitude()).is_finite()
    }

    /// The greatest magnitude of a term, rounded to nearest.
    pub fn size(&self, term: &Term) -> f64 {
        term.coefficient.magnitude() * self.radii[term.symbol]
    }

    /// Bounds the distance of `a` from its centre.
    pub fn radius(&self, a: Affine) -> f64 {
        if a.is_flat() {
            return a.constant.radius;
        }
        let size = |term: &Term| self.size(term);
        sum_bound(self.terms(a).iter().map(size).sum::<f64>() + a.constant.radius, a.end - a.start + 3) + FLUSH
    }

    /// Encloses the values of `a`, even if it has overflowed.
    pub fn range(&self, a: Affine) -> Interval {
        let (center, radius) = (a.constant.center, self.radius(a));
        if (center + radius).is_finite() { Interval::around(center, radius) } else { Interval::ENTIRE }
    }

    /// Encloses `a b`, given that they are at most `p` and `q` in magnitude.
    ///
    /// With s = a / p and t = b / q, the identity 4 s t = (s + t)² - (s - t)² shows what their shared symbols save.
    pub fn product(&mut self, a: Affine, p: f64, b: Affine, q: f64) -> Interval {
        if !(p.is_finite() && q.is_finite()) {
            return Interval::ENTIRE;
        }
        let plain = Interval::new(-p, p) * q;
        let shares = |term: &Term| self.terms(b).binary_search_by_key(&term.symbol, |other| other.symbol).is_ok();
        if !self.terms(a).iter().any(shares) {
            return plain;
        }
        let used = self.terms.len();
        let [sum, difference] = [p, -p].map(|p| {
            let both = self.combine(Near::exact(q), a, Near::exact(p), b);
            self.range(both).square()
        });
        self.terms.truncate(used);
        plain.meet((sum - difference) / (Interval::point(p) * q * 4.0)).unwrap_or(plain)
    }
}
