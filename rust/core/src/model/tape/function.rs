//! The functions of one argument: their values, and how far they stray from a line.

use std::f64::consts::PI;

use super::Table;
use crate::arithmetic::interval::Interval;

/// A function of one argument.
#[derive(Clone, Debug)]
#[allow(missing_docs, reason = "most are named as in mathematics")]
pub enum Function {
    Square,
    /// A whole power, of at least 3.
    Whole(u32),
    /// Any other power, of a number that is not negative.
    Power(f64),
    Sqrt,
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Atan,
    Tanh,
    Abs,
    /// One for a positive number, and otherwise zero.
    Step,
    Table(Box<Table>),
}

impl Function {
    /// The value in floating point.
    pub fn value(&self, x: f64) -> f64 {
        match self {
            _ if x.is_nan() => x,
            Self::Square => x * x,
            Self::Whole(exponent) => libm::pow(x, f64::from(*exponent)),
            Self::Power(exponent) => libm::pow(x, *exponent),
            Self::Sqrt => x.sqrt(),
            Self::Exp => libm::exp(x),
            Self::Log => libm::log(x),
            Self::Sin => libm::sin(x),
            Self::Cos => libm::cos(x),
            Self::Tan => libm::tan(x),
            Self::Atan => libm::atan(x),
            Self::Tanh => libm::tanh(x),
            Self::Abs => x.abs(),
            Self::Step => f64::from(x > 0.0),
            Self::Table(table) => table.at(x).ball().0,
        }
    }

    /// The derivative in floating point. No bound rests on it.
    pub fn slope(&self, x: f64) -> f64 {
        match self {
            Self::Square => 2.0 * x,
            Self::Whole(exponent) => f64::from(*exponent) * libm::pow(x, f64::from(exponent - 1)),
            Self::Power(exponent) => exponent * libm::pow(x, exponent - 1.0),
            Self::Sqrt => 0.5 / x.sqrt(),
            Self::Exp => libm::exp(x),
            Self::Log => 1.0 / x,
            Self::Sin => libm::cos(x),
            Self::Cos => -libm::sin(x),
            Self::Tan => 1.0 + libm::tan(x) * libm::tan(x),
            Self::Atan => 1.0 / (1.0 + x * x),
            Self::Tanh => 1.0 - libm::tanh(x) * libm::tanh(x),
            Self::Abs => x.signum(),
            Self::Step => 0.0,
            Self::Table(table) => table.slope(x),
        }
    }

    /// The closure of the set where the function is defined.
    pub fn domain(&self) -> Interval {
        if matches!(self, Self::Power(_) | Self::Sqrt | Self::Log) { Interval::POSITIVE } else { Interval::ENTIRE }
    }

    /// Encloses the values over `x`, or returns None if there is none.
    pub fn image(&self, x: Interval) -> Option<Interval> {
        Some(match self {
            Self::Square => x.square(),
            Self::Whole(exponent) => x.powi(*exponent),
            Self::Power(exponent) => x.powf(Interval::point(*exponent))?,
            Self::Sqrt => x.sqrt()?,
            Self::Exp => x.exp(),
            Self::Log => x.log()?,
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Atan => x.atan(),
            Self::Tanh => x.tanh(),
            Self::Abs => x.abs(),
            Self::Step => Interval::new(f64::from(x.lower > 0.0), f64::from(x.upper > 0.0)),
            Self::Table(table) => table.image(x),
        })
    }

    /// The slope of the chord over a bounded `x`, which gives a convex function its best linear approximation.
    pub(super) fn chord(&self, x: Interval) -> f64 {
        let (first, last) = (self.value(x.lower), self.value(x.upper));
        let cancels = (last - first).abs() <= 1e-9 * first.abs() && x.width() <= 1e-4 * x.magnitude().max(1.0);
        if cancels { self.slope(x.lower.midpoint(x.upper)) } else { (last - first) / x.width() }
    }

    /// Encloses `f(t) - slope * (t - origin)` for `t` in `x`, which is bounded and within the domain.
    ///
    /// The extremes lie at the ends, at a kink, or where the derivative equals the slope, and each such place is
    /// enclosed in turn. So the result holds for any finite slope.
    pub(super) fn residual(&self, x: Interval, slope: f64, origin: f64) -> Interval {
        let at = |t: Interval| self.image(t).map_or(Interval::ENTIRE, |value| value - (t - origin) * slope);
        let mut all = at(Interval::point(x.lower)).hull(at(Interval::point(x.upper)));
        let mut visit = |place: Option<Interval>| {
            if let Some(place) = place.and_then(|place| place.meet(x)) {
                all = all.hull(at(place));
            }
        };
        let (s, one) = (Interval::point(slope), Interval::point(1.0));
        // The places of an even derivative come in pairs. It repeats after `period` half turns, if that is not zero.
        let (place, period) = match self {
            Self::Square => (Some(s * 0.5), 0.0),
            Self::Whole(n) => ((s / f64::from(*n)).abs().powf(one / f64::from(n - 1)), 0.0),
            Self::Power(p) => ((s / *p).powf(one / (Interval::point(*p) - 1.0)), 0.0),
            Self::Sqrt => (Some(Interval::point(0.25) / s.square()), 0.0),
            Self::Exp => (s.log(), 0.0),
            Self::Log => (Some(one / s), 0.0),
            Self::Atan => (((one - s) / s).sqrt(), 0.0),
            Self::Tanh => ((one - s).sqrt().and_then(|t| ((t + 1.0).square() / s).log()).map(|t| t * 0.5), 0.0),
            Self::Abs => (Some(Interval::point(0.0)), 0.0),
            Self::Sin => (s.acos(), 2.0),
            Self::Cos => ((-s).asin(), 2.0),
            Self::Tan if x.tan().is_bounded() => ((s - 1.0).sqrt().map(Interval::atan), 1.0),
            Self::Tan | Self::Step => return at(x),
            Self::Table(table) => {
                let corner = |(knot, value)| Interval::point(value) - (Interval::point(knot) - origin) * slope;
                return table.corners(x).map(corner).fold(all, Interval::hull);
            }
        };
        let Some(place) = place else { return all };
        if period == 0.0 {
            visit(Some(place));
            visit(matches!(self, Self::Whole(_) | Self::Atan | Self::Tanh).then_some(-place));
        } else if x.width() < 4.0 * PI && x.magnitude() < 1e9 {
            for place in [place, if matches!(self, Self::Cos) { Interval::PI - place } else { -place }] {
                // The slack is far above the rounding of these quotients.
                let turns = |end: f64| (end - place.lower) / (period * PI);
                for turn in (turns(x.lower) - 0.01).ceil() as i64..=(turns(x.upper) + 0.01).floor() as i64 {
                    visit(Some(place + Interval::PI * (period * turn as f64)));
                }
            }
        } else {
            return at(x);
        }
        all
    }
}
