//! What a result says about the operands that gave it.

use std::f64::consts::PI;

use super::Function;
use crate::arithmetic::interval::Interval;

impl Function {
    /// Narrows `x` to the arguments whose value may lie in `image`, or returns None if there is none.
    pub(super) fn preimage(&self, x: Interval, image: Interval) -> Option<Interval> {
        let one = Interval::point(1.0);
        let either_sign = |size: Interval| Interval::join(x.meet(-size), x.meet(size));
        match self {
            Self::Square => either_sign(image.sqrt()?),
            Self::Abs => either_sign(image.meet(Interval::POSITIVE)?),
            Self::Whole(n) => {
                let root = |image: Interval| image.powf(one / f64::from(*n));
                if n.is_multiple_of(2) {
                    either_sign(root(image)?)
                } else {
                    x.meet(Interval::join(root(-image).map(|size| -size), root(image))?)
                }
            }
            Self::Power(p) => x.meet(image.powf(one / *p)?),
            Self::Sqrt => x.meet(image.meet(Interval::POSITIVE)?.square()),
            Self::Exp => x.meet(image.log()?),
            Self::Log => x.meet(image.exp()),
            Self::Atan => {
                let side = |end: f64| if end.abs() < 1.57 { Interval::point(end).tan() } else { Interval::ENTIRE };
                x.meet(Interval::new(side(image.lower).lower, side(image.upper).upper))
            }
            Self::Tanh => x.meet(((one + image) / (one - image)).log()? * 0.5),
            Self::Sin => image.asin().and_then(|angle| among_branches(x, angle, -angle)),
            Self::Cos => image.acos().and_then(|angle| among_branches(x, angle, Interval::PI - angle)),
            Self::Tan => among_branches(x, image.atan(), image.atan()),
            Self::Step => Interval::join(
                x.meet(-Interval::POSITIVE).filter(|_| image.contains(0.0)),
                x.meet(Interval::POSITIVE).filter(|_| image.contains(1.0)),
            ),
            Self::Table(table) => table.preimage(x, image),
        }
    }
}

/// Narrows `x` to the numbers in `even + k π` for an even `k`, or in `odd + k π` for an odd one.
///
/// Both lie within about [-π/2, π], and the branches come in order of `k`, so only a few near each end can matter.
fn among_branches(x: Interval, even: Interval, odd: Interval) -> Option<Interval> {
    if x.magnitude() > 1e9 {
        return Some(x);
    }
    let branch = |k: i64| x.meet(if k % 2 == 0 { even } else { odd } + Interval::PI * k as f64);
    let all = (x.lower / PI).floor() as i64 - 2..=(x.upper / PI).ceil() as i64 + 2;
    // Neighbouring branches overlap by their rounding, so two are taken from each end.
    let ends = all.clone().filter_map(branch).take(2).chain(all.rev().filter_map(branch).take(2));
    ends.reduce(Interval::hull)
}

/// Narrows a box to the sector of the points whose angle lies in `angle`, and returns its heights and abscissas.
pub(super) fn within_sector(mut y: Interval, mut x: Interval, angle: Interval) -> Option<(Interval, Interval)> {
    if angle.width() < 3.0 {
        for (edge, side) in [(angle.lower, Interval::POSITIVE), (angle.upper, -Interval::POSITIVE)] {
            // y cos(edge) - x sin(edge) is the distance from the origin times sin(angle - edge).
            let (sin, cos) = (Interval::point(edge).sin(), Interval::point(edge).cos());
            y = y.factor_of(x * sin + side, cos)?;
            x = x.factor_of(y * cos - side, sin)?;
        }
    }
    Some((y, x))
}

/// Narrows `x` to the numbers that lie in `angle` modulo 2π.
pub(super) fn modulo_turns(x: Interval, angle: Interval) -> Option<Interval> {
    let turn = Interval::PI * 2.0;
    let turns = (x - angle) / turn;
    let (first, last) = (turns.lower.ceil(), turns.upper.floor());
    (first <= last).then(|| x.meet(angle + Interval::new(first, last) * turn))?
}
