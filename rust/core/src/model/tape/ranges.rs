//! Interval evaluation of a tape: forwards from the variables, and backwards from the outputs.

use super::inverse::{modulo_turns, within_sector};
use super::{Operation, Tape};
use crate::arithmetic::interval::Interval;
use crate::model::forms::Fault;

/// What is known of one node.
#[derive(Clone, Copy, Default)]
pub(super) struct Node {
    /// Holds the node's value if it is defined. None means that it is not.
    pub range: Option<Interval>,
    /// An output needs the value whichever branches are taken, so it is defined.
    pub required: bool,
    /// An angle is measured in (0, 2π), since its point may lie on the usual cut.
    pub turned: bool,
    /// The range is narrower than the operands' ranges imply.
    narrowed: bool,
}

/// An interval for each node of a tape. The storage is reused from one evaluation to the next, for one tape.
#[derive(Clone, Default)]
pub struct Ranges {
    pub(super) nodes: Vec<Node>,
    /// The outputs that are evaluated.
    pub(super) outputs: Vec<usize>,
    /// The operations that those need, in order.
    pub(super) order: Vec<usize>,
}

impl Ranges {
    /// Evaluates every output over a box of the variables. It is a contradiction if one is defined nowhere in it.
    pub fn evaluate(&mut self, tape: &Tape, variables: &[Interval]) -> Result<(), Fault> {
        self.select(tape, 0..tape.outputs.len());
        self.start(tape, variables);
        self.forward(tape, true)
    }

    /// The range of an output.
    pub fn output(&self, tape: &Tape, output: usize) -> Interval {
        self.of(tape.outputs[output])
    }

    /// The range of a node. Any range holds the values of one that is never defined.
    pub fn of(&self, node: usize) -> Interval {
        self.nodes[node].range.unwrap_or(Interval::ENTIRE)
    }

    /// Chooses the outputs to evaluate.
    pub(super) fn select(&mut self, tape: &Tape, outputs: impl Iterator<Item = usize> + Clone) {
        if self.nodes.len() == tape.nodes.len() && outputs.clone().eq(self.outputs.iter().copied()) {
            return;
        }
        self.nodes.clear();
        self.nodes.resize(tape.nodes.len(), Node::default());
        self.outputs.clear();
        self.outputs.extend(outputs);
        self.outputs.iter().for_each(|output| self.nodes[tape.outputs[*output]].required = true);
        self.order.clear();
        for node in (tape.variables..tape.nodes.len()).rev() {
            if self.nodes[node].required {
                self.order.push(node);
                tape.nodes[node].operands().for_each(|operand| self.nodes[operand].required = true);
            }
        }
        self.order.reverse();
    }

    /// Sets the variables, and forgets all else.
    pub(super) fn start(&mut self, tape: &Tape, variables: &[Interval]) {
        assert_eq!(variables.len(), tape.variables);
        let fresh = |range: Interval| Node { range: Some(range), ..Node::default() };
        self.nodes.iter_mut().zip(variables).for_each(|(node, range)| *node = fresh(*range));
        self.order.iter().for_each(|node| self.nodes[*node] = fresh(Interval::ENTIRE));
    }

    /// Narrows each node by its operands.
    pub(super) fn forward(&mut self, tape: &Tape, first: bool) -> Result<(), Fault> {
        for index in 0..self.order.len() {
            self.update(tape, self.order[index], first);
        }
        self.check(tape)
    }

    /// Fails if an output has no value left.
    pub(super) fn check(&self, tape: &Tape) -> Result<(), Fault> {
        let defined = self.outputs.iter().all(|output| self.nodes[tape.outputs[*output]].range.is_some());
        if defined { Ok(()) } else { Err(Fault::Contradiction) }
    }

    /// Narrows one node by its operands. The `first` pass fixes how each angle is measured.
    pub(super) fn update(&mut self, tape: &Tape, node: usize, first: bool) {
        if first && let Operation::Angle(_, x) = tape.nodes[node] {
            self.nodes[node].turned = tape.periodic[node] && self.of(x).upper < 0.0;
        }
        let (image, known) = (self.image(&tape.nodes[node], self.nodes[node].turned), &mut self.nodes[node]);
        known.range = image.and_then(|image| image.meet(known.range?));
        known.narrowed = known.range != image;
    }

    fn image(&self, operation: &Operation, turned: bool) -> Option<Interval> {
        let of = |node: usize| self.nodes[node].range;
        Some(match *operation {
            Operation::Variable => Interval::ENTIRE,
            Operation::Constant(value) => value,
            Operation::Add(a, b) => of(a)? + of(b)?,
            Operation::Subtract(a, b) => of(a)? - of(b)?,
            Operation::Multiply(a, b) => of(a)? * of(b)?,
            Operation::Divide(a, b) => {
                let [left, right] = of(a)?.quotients(of(b)?);
                Interval::join(left, right)?
            }
            Operation::Maximum(a, b) => of(a)?.max(of(b)?),
            Operation::Angle(y, x) if turned => (-of(y)?).atan2(-of(x)?) + Interval::PI,
            Operation::Angle(y, x) => of(y)?.atan2(of(x)?),
            Operation::Where(condition, a, b) => {
                let condition = of(condition)?;
                Interval::join(of(a).filter(|_| condition.upper > 0.0), of(b).filter(|_| condition.lower <= 0.0))?
            }
            Operation::Apply(ref function, a) => function.image(of(a)?)?,
        })
    }

    /// Narrows an output to what a reading allows.
    pub(super) fn confine(&mut self, tape: &Tape, output: usize, allowed: Interval) -> Result<(), Fault> {
        let node = tape.outputs[output];
        let allowed = if tape.angles[output] { modulo_turns(self.of(node), allowed) } else { Some(allowed) };
        allowed.and_then(|allowed| self.narrow(node, allowed)).ok_or(Fault::Contradiction)
    }

    /// Narrows a required node, or returns None if nothing is left.
    pub(super) fn narrow(&mut self, node: usize, allowed: Interval) -> Option<()> {
        let known = &mut self.nodes[node];
        let range = known.range?.meet(allowed)?;
        known.narrowed |= Some(range) != known.range;
        (known.range, known.required) = (Some(range), true);
        Some(())
    }

    /// Narrows the operands of each required node by its range and its domain, from the outputs down.
    pub(super) fn backward(&mut self, tape: &Tape) -> Result<(), Fault> {
        self.outputs.iter().for_each(|output| self.nodes[tape.outputs[*output]].required = true);
        for index in (0..self.order.len()).rev() {
            let node = self.order[index];
            if self.nodes[node].required {
                self.invert(&tape.nodes[node], node).ok_or(Fault::Contradiction)?;
            }
        }
        Ok(())
    }

    fn invert(&mut self, operation: &Operation, node: usize) -> Option<()> {
        let result = self.nodes[node].range?;
        match *operation {
            Operation::Where(condition, a, b) => {
                let test = self.nodes[condition].range?;
                let fits = |branch: usize| self.nodes[branch].range.and_then(|range| range.meet(result)).is_some();
                let (side, branch) = match (test.upper > 0.0 && fits(a), test.lower <= 0.0 && fits(b)) {
                    (true, true) => return self.narrow(condition, test),
                    (true, false) => (Interval::POSITIVE, a),
                    (false, true) => (-Interval::POSITIVE, b),
                    (false, false) => return None,
                };
                self.narrow(condition, side)?;
                self.narrow(branch, result)
            }
            Operation::Apply(ref function, a) if !self.nodes[node].narrowed => self.narrow(a, function.domain()),
            _ if !self.nodes[node].narrowed => {
                operation.operands().for_each(|operand| self.nodes[operand].required = true);
                Some(())
            }
            Operation::Variable | Operation::Constant(_) => Some(()),
            Operation::Add(a, b) => {
                self.narrow(a, result - self.of(b))?;
                self.narrow(b, result - self.of(a))
            }
            Operation::Subtract(a, b) => {
                self.narrow(a, result + self.of(b))?;
                self.narrow(b, self.of(a) - result)
            }
            Operation::Multiply(a, b) => {
                self.narrow(a, self.of(a).factor_of(result, self.of(b))?)?;
                self.narrow(b, self.of(b).factor_of(result, self.of(a))?)
            }
            Operation::Divide(a, b) => {
                self.narrow(a, result * self.of(b))?;
                self.narrow(b, self.of(b).factor_of(self.of(a), result)?)
            }
            Operation::Maximum(a, b) => [(a, b), (b, a)].into_iter().try_for_each(|(one, other)| {
                let least = if self.of(other).upper < result.lower { result.lower } else { f64::NEG_INFINITY };
                self.narrow(one, Interval::new(least, result.upper))
            }),
            Operation::Angle(y, x) => {
                let (height, abscissa) = within_sector(self.of(y), self.of(x), result)?;
                self.narrow(y, height)?;
                self.narrow(x, abscissa)
            }
            Operation::Apply(ref function, a) => self.narrow(a, function.preimage(self.of(a), result)?),
        }
    }
}
