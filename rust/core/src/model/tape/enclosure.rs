//! The affine enclosure of a tape over a box.
//!
//! Each nonlinear operation becomes a linear one plus a remainder, which is a new symbol that later nodes share. Each
//! node's range is the narrower of what intervals and its affine form give.

use super::affine::{Affine, Arena, Near};
use super::emit::Emitter;
use super::{Function, Operation, Ranges, Tape};
use crate::arithmetic::interval::Interval;
use crate::model::forms::{Fault, Forms};

/// An affine form and a range for each node of a tape. The storage is reused from one box to the next, for one tape.
#[derive(Default)]
pub struct Enclosure {
    pub(super) ranges: Ranges,
    pub(super) arena: Arena,
    pub(super) forms: Vec<Affine>,
    /// The value from which each variable's symbol is measured.
    pub(super) origins: Vec<f64>,
    /// The number of leading variables in which the tape is affine, and whose origin is zero whatever the box.
    pub(super) affine: usize,
    /// The first variable that is noise, if cuts are wanted.
    first_noise: Option<usize>,
    pub(super) emitter: Emitter,
    /// The widths of the variables before a backward pass.
    pub(super) widths: Vec<f64>,
}

/// Nothing carries over from one box to the next, so a copy starts with empty storage.
impl Clone for Enclosure {
    fn clone(&self) -> Self {
        Self::affine_in(self.affine)
    }
}

/// A linear part, and the range of what it leaves out.
type Linearised = (Affine, Interval);

const EXACT: Interval = Interval::point(0.0);
const MINUS: Near = Near::exact(-1.0);

impl Enclosure {
    /// Returns storage for a tape that is affine in its first `count` variables. Their box then has no effect on the
    /// coefficients, and their slopes keep a spread.
    pub fn affine_in(count: usize) -> Self {
        Self { affine: count, ..Self::default() }
    }

    /// Gives one form an output, valid wherever in the box of `variables` all the outputs are defined.
    ///
    /// The first `slopes` variables get a slope, which is zero for one whose box is a point. The others join the
    /// remainders as noise. Cuts are given only if `cuts` is set.
    pub fn enclose(
        &mut self,
        tape: &Tape,
        variables: &[Interval],
        slopes: usize,
        cuts: bool,
        out: &mut Forms,
    ) -> Result<(), Fault> {
        self.ranges.select(tape, 0..tape.outputs.len());
        self.ranges.start(tape, variables);
        self.first_noise = cuts.then_some(slopes);
        self.linearise(tape, true)?;
        self.emitter.rows.clear();
        self.emitter.rows.extend(tape.outputs.iter().map(|node| (self.forms[*node], self.ranges.of(*node))));
        if cuts {
            self.ranges.backward(tape)?;
            self.add_cuts(tape);
        }
        self.emit(tape.outputs.len(), slopes, out);
        Ok(())
    }

    /// Finds the form of each selected node, over the ranges known so far.
    pub(super) fn linearise(&mut self, tape: &Tape, first: bool) -> Result<(), Fault> {
        self.arena.reset(tape.nodes.len());
        self.forms.resize(tape.nodes.len(), Affine::default());
        self.origins.clear();
        for node in 0..tape.variables {
            let range = self.ranges.of(node);
            let (origin, radius) = if node < self.affine { (0.0, f64::INFINITY) } else { range.ball() };
            let flat = Affine::flat(Near::exact(origin));
            self.forms[node] = if radius == 0.0 { flat } else { self.arena.with_symbol(flat, node, radius) };
            self.origins.push(origin);
        }
        for index in 0..self.ranges.order.len() {
            let node = self.ranges.order[index];
            self.ranges.update(tape, node, first);
            let Some(range) = self.ranges.nodes[node].range else {
                self.forms[node] = Affine::default();
                continue;
            };
            let operation = &tape.nodes[node];
            if operation.operands().all(|operand| self.forms[operand].is_flat()) && is_rounding(range) {
                self.forms[node] = Affine::flat(Near::of(range));
                continue;
            }
            // A line is of use only if it leaves less than the range itself.
            let line = if self.arena.is_full() { None } else { self.line(tape, node, range) };
            let useful = |(line, rest): &Linearised| {
                (*rest == EXACT || rest.width() < range.width()) && self.arena.is_finite(line.shifted(Near::of(*rest)))
            };
            let (line, rest) = line.filter(useful).unwrap_or((Affine::default(), range));
            self.forms[node] = if rest == EXACT {
                line
            } else {
                let (center, radius) = rest.ball();
                let line = line.shifted(Near::exact(center));
                if radius == 0.0 { line } else { self.arena.with_symbol(line, node, radius) }
            };
            self.ranges.nodes[node].range = range.meet(self.arena.range(self.forms[node]));
        }
        self.ranges.check(tape)
    }

    fn line(&mut self, tape: &Tape, node: usize, range: Interval) -> Option<Linearised> {
        let (forms, arena) = (&self.forms, &mut self.arena);
        match tape.nodes[node] {
            Operation::Variable | Operation::Constant(_) => None,
            Operation::Add(a, b) => Some((arena.combine(Near::ONE, forms[a], Near::ONE, forms[b]), EXACT)),
            Operation::Subtract(a, b) => Some((arena.combine(Near::ONE, forms[a], MINUS, forms[b]), EXACT)),
            Operation::Multiply(a, b) if forms[a].is_flat() => Some((arena.scale(forms[a].constant, forms[b]), EXACT)),
            Operation::Multiply(a, b) if forms[b].is_flat() => Some((arena.scale(forms[b].constant, forms[a]), EXACT)),
            Operation::Multiply(a, b) => match self.drift(tape, a, b) {
                Some((gain, b)) => {
                    let middle = gain.ball().0;
                    Some((self.arena.scale(Near::exact(middle), self.forms[b]), (gain - middle) * self.ranges.of(b)))
                }
                None => self.product(a, b),
            },
            Operation::Divide(a, b) if forms[b].is_flat() => {
                Some((arena.scale(Near::of(Interval::point(1.0) / self.ranges.of(b)), forms[a]), EXACT))
            }
            Operation::Divide(a, b) => self.quotient(a, b, range),
            Operation::Maximum(a, b) => self.maximum(a, b),
            Operation::Angle(y, x) => self.angle(y, x, self.ranges.nodes[node].turned),
            Operation::Where(condition, a, b) => Some(self.branch(condition, a, b)),
            Operation::Apply(ref function, a) => self.function(function, a),
        }
    }

    /// If one factor is noise that nothing else reads, returns its range and the other factor.
    ///
    /// The range is then all there is to know of it, which saves a column and two cuts. No bound rests on the test.
    pub(super) fn drift(&self, tape: &Tape, a: usize, b: usize) -> Option<(Interval, usize)> {
        let (gain, other) = [(a, b), (b, a)].into_iter().find(|(gain, _)| self.is_private_noise(tape, *gain, 4))?;
        Some((self.ranges.of(gain), other))
    }

    fn is_private_noise(&self, tape: &Tape, node: usize, depth: usize) -> bool {
        if tape.uses[node] > 1 || depth == 0 || self.forms[node].is_flat() {
            return false;
        }
        let fits = |operand: usize| self.forms[operand].is_flat() || self.is_private_noise(tape, operand, depth - 1);
        self.first_noise.is_some_and(|first| node >= first) && tape.nodes[node].operands().all(fits)
    }

    /// Returns the middle of a node's range, its distance from there as a form, and a bound on that distance.
    fn centred(&self, node: usize) -> Option<(f64, Affine, f64)> {
        let (center, radius) = self.ranges.of(node).ball();
        radius.is_finite().then(|| (center, self.forms[node].less(center), radius))
    }

    /// a b = p q + q (a - p) + p (b - q) + (a - p)(b - q).
    fn product(&mut self, a: usize, b: usize) -> Option<Linearised> {
        let ((p, da, ra), (q, db, rb)) = (self.centred(a)?, self.centred(b)?);
        let rest = self.arena.product(da, ra, db, rb);
        let line = self.arena.combine(Near::exact(q), da, Near::exact(p), db);
        Some((line.shifted(Near::exact(p).times(Near::exact(q))), rest))
    }

    /// With d = (a - p b) / q, a / b = p + d - d (b - q) / b, and the last term is also (a / b - p)(b - q) / q.
    fn quotient(&mut self, a: usize, b: usize, range: Interval) -> Option<Linearised> {
        let ((q, db, rb), divisor) = (self.centred(b)?, self.ranges.of(b));
        if divisor.contains(0.0) || !range.is_bounded() {
            return None;
        }
        let p = (self.ranges.of(a).ball().0 / q).clamp(range.lower, range.upper);
        let inverse = Near::of(Interval::point(1.0) / q);
        let d = self.arena.combine(inverse, self.forms[a], inverse.times(Near::exact(-p)), self.forms[b]);
        let rest = self.arena.product(d, self.arena.range(d).magnitude(), db, rb) / divisor;
        Some((d.less(-p), -rest.meet((range - p) * (divisor - q) / q)?))
    }

    /// max(a, b) = b + max(d, 0) with d = a - b, and the chord stands in for max(d, 0).
    fn maximum(&mut self, a: usize, b: usize) -> Option<Linearised> {
        let d = self.arena.combine(Near::ONE, self.forms[a], MINUS, self.forms[b]);
        let range = self.arena.range(d).meet(self.ranges.of(a) - self.ranges.of(b))?;
        if range.lower >= 0.0 || range.upper <= 0.0 {
            return Some((self.forms[if range.lower >= 0.0 { a } else { b }], EXACT));
        }
        let slope = range.is_bounded().then(|| range.upper / range.width())?;
        let rest = (range * -slope).max(range * (Interval::point(1.0) - slope));
        Some((self.arena.combine(Near::ONE, self.forms[b], Near::exact(slope), d), Interval::new(0.0, rest.upper)))
    }

    /// Seen from the middle of the box, a point is t across and r along, in units of the middle's distance from the
    /// origin. Its angle from there is atan(q) with q = t / (1 + r), which is within |t r| / (1 + r) + |q|³ / 3 of t.
    fn angle(&mut self, y: usize, x: usize, turned: bool) -> Option<Linearised> {
        let ((height, dy, _), (abscissa, dx, _)) = (self.centred(y)?, self.centred(x)?);
        let (ys, xs) = (self.ranges.of(y), self.ranges.of(x));
        if !turned && xs.lower <= 0.0 && ys.contains(0.0) {
            return None;
        }
        let (height, abscissa) = (Interval::point(height), Interval::point(abscissa));
        let squared = height.square() + abscissa.square();
        let (sin, cos) = (height / squared, abscissa / squared);
        let across = self.arena.combine(Near::of(cos), dy, Near::of(-sin), dx);
        let along = self.arena.combine(Near::of(sin), dy, Near::of(cos), dx);
        let t = self.arena.range(across).meet((ys - height) * cos - (xs - abscissa) * sin)?;
        let r = self.arena.range(along).meet((ys - height) * sin + (xs - abscissa) * cos)?;
        let distance = Some(r + 1.0).filter(|distance| distance.lower > 0.0)?;
        let rest = -(self.arena.product(across, t.magnitude(), along, r.magnitude()) / distance);
        let cubic = ((t / distance).powi(3) / -3.0).hull(EXACT);
        let middle = if turned { (-height).atan2(-abscissa) + Interval::PI } else { height.atan2(abscissa) };
        Some((across.shifted(Near::of(middle)), rest + cubic))
    }

    /// The value is that of one form or the other. The branch not taken may be undefined, so its range is not used.
    fn branch(&mut self, condition: usize, a: usize, b: usize) -> Linearised {
        let (test, defined) = (self.ranges.of(condition), |node: usize| self.ranges.nodes[node].range.is_some());
        match (test.upper > 0.0 && defined(a), test.lower <= 0.0 && defined(b)) {
            (true, true) => {
                let [mean, half] = [0.5, -0.5]
                    .map(|q| self.arena.combine(Near::exact(0.5), self.forms[a], Near::exact(q), self.forms[b]));
                (mean, self.arena.range(half) * Interval::UNIT)
            }
            (first, _) => (self.forms[if first { a } else { b }], EXACT),
        }
    }

    fn function(&mut self, function: &Function, a: usize) -> Option<Linearised> {
        let x = self.ranges.of(a).meet(function.domain())?;
        if matches!(function, Function::Abs) && (x.lower >= 0.0 || x.upper <= 0.0) {
            return Some((self.arena.scale(if x.lower >= 0.0 { Near::ONE } else { MINUS }, self.forms[a]), EXACT));
        }
        let slope = x.is_bounded().then(|| function.chord(x)).filter(|slope| slope.is_finite())?;
        let origin = x.ball().0;
        let line = self.arena.scale(Near::exact(slope), self.forms[a].less(origin));
        Some((line, function.residual(x, slope, origin)))
    }
}

/// Whether a range is so narrow that only rounding can have made it.
fn is_rounding(range: Interval) -> bool {
    range.is_bounded() && range.width() <= 1e-9 * range.magnitude() + 1e-200
}
