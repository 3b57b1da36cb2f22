//! Further linear constraints on the remainders that matter most.
//!
//! An affine form encloses a graph between two parallel planes. Cuts trim the corners of that slab, and bring it close
//! to the graph's convex hull. Only required nodes give cuts, since the others may be undefined at the true state.

use super::affine::{Affine, Near};
use super::{Enclosure, Operation, Tape};
use crate::arithmetic::interval::Interval;

/// A remainder gets cuts if it makes up this share of some equation's width.
const SHARE: f64 = 0.02;

/// The most remainders that get cuts, for each equation and in all.
const REMAINDERS: usize = 3;
const MOST_REMAINDERS: usize = 24;

/// A cut is kept if it removes this share of the range that its form has anyway.
const DEPTH: f64 = 0.02;

impl Enclosure {
    /// Adds cuts after the equations, which are the rows so far.
    pub(super) fn add_cuts(&mut self, tape: &Tape) {
        let mut shares = std::mem::take(&mut self.emitter.shares);
        shares.clear();
        for (form, range) in &self.emitter.rows {
            let radius = self.arena.radius(*form).min(range.width() / 2.0);
            for term in self.arena.terms(*form).iter().filter(|term| term.symbol >= tape.variables) {
                let share = self.arena.size(term) / radius;
                if share > SHARE && share.is_finite() && self.ranges.nodes[term.symbol].required {
                    shares.push((term.symbol, share));
                }
            }
        }
        shares.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
        shares.dedup_by_key(|(node, _)| *node);
        shares.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        shares.truncate(MOST_REMAINDERS.min(REMAINDERS * self.emitter.rows.len()));
        shares.iter().for_each(|(node, _)| self.cut_node(tape, *node));
        self.emitter.shares = shares;
    }

    fn cut_node(&mut self, tape: &Tape, node: usize) {
        match tape.nodes[node] {
            Operation::Multiply(a, b) => match self.drift(tape, a, b) {
                Some((gain, b)) => self.chords(node, gain, b),
                None => self.mccormick(node, a, b),
            },
            Operation::Divide(a, b) => self.mccormick(a, node, b),
            Operation::Maximum(a, b) => {
                for operand in [a, b] {
                    let excess =
                        self.arena.combine(Near::ONE, self.forms[node], Near::exact(-1.0), self.forms[operand]);
                    self.cut(excess, Interval::POSITIVE);
                }
            }
            Operation::Apply(ref function, a) => {
                let x = self.ranges.of(a);
                self.cut(self.forms[a], x);
                let Some(x) = x.meet(function.domain()).filter(|x| x.is_bounded()) else { return };
                // Tangents a little way in from the ends trim more than those at the ends.
                for place in [0.15, 0.85] {
                    let (slope, origin) = (function.slope(x.lower + place * x.width()), x.ball().0);
                    if slope.is_finite() {
                        let line = self.forms[a].less(origin);
                        let rest = self.arena.combine(Near::ONE, self.forms[node], Near::exact(-slope), line);
                        self.cut(rest, function.residual(x, slope, origin));
                    }
                }
            }
            _ => self.cut(self.forms[node], self.ranges.of(node)),
        }
    }

    /// Adds McCormick's planes: at each corner (p, q) of the factors' box, (a - p)(b - q) has a known sign.
    fn mccormick(&mut self, product: usize, a: usize, b: usize) {
        let (first, second) = (self.ranges.of(a), self.ranges.of(b));
        for p in [first.lower, first.upper] {
            for q in [second.lower, second.upper].into_iter().filter(|q| p.is_finite() && q.is_finite()) {
                let part = self.arena.combine(Near::ONE, self.forms[product], Near::exact(-q), self.forms[a]);
                let plane = self.arena.combine(Near::ONE, part, Near::exact(-p), self.forms[b].less(q));
                self.cut(plane, (first - p) * (second - q));
            }
        }
    }

    /// Adds the chords above and below a product with any number in `gain`. For any slope s, a b - s b = (a - s) b.
    fn chords(&mut self, product: usize, gain: Interval, b: usize) {
        let x = self.ranges.of(b);
        for side in [f64::min, f64::max] {
            let at = |end: f64| side(gain.lower * end, gain.upper * end);
            let slope = (at(x.upper) - at(x.lower)) / x.width();
            if slope.is_finite() {
                let rest = self.arena.combine(Near::ONE, self.forms[product], Near::exact(-slope), self.forms[b]);
                self.cut(rest, (gain - slope) * x);
            }
        }
    }

    fn cut(&mut self, form: Affine, range: Interval) {
        let anyway = self.arena.range(form);
        if let Some(range) = range.meet(anyway).filter(|range| range.width() < (1.0 - DEPTH) * anyway.width())
            && self.arena.is_finite(form)
        {
            self.emitter.rows.push((form, range));
        }
    }
}
