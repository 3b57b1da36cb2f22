//! What the readings of one row say about the state.

use std::sync::Arc;

use super::{Enclosure, Operation, Tape};
use crate::arithmetic::interval::Interval;
use crate::model::forms::{Fault, Forms};

/// The most passes over the tape, forwards and then backwards, for one box.
const PASSES: usize = 4;

/// The most times that the box is shaved in one call.
const SWEEPS: usize = 6;

/// A pass or a sweep is repeated if it left less than this share of some state's width.
const PROGRESS: f64 = 0.9;

/// The thinnest slice to shave off a state's range, as a share of it.
const SLICE: f64 = 1.0 / 32.0;

/// The most slices to try on one side of a state's range, in one sweep.
const SLICES: usize = 16;

/// The sensors of a plant, y = h(x, u, shared noise) + own noise.
#[derive(Clone)]
pub struct Sensors {
    tape: Arc<Tape>,
    states: usize,
    /// The noise that each sensor has to itself.
    noise: Arc<[Interval]>,
    /// Each sensor that gave a reading, with the values of h that it allows.
    allowed: Vec<(usize, Interval)>,
    variables: Vec<Interval>,
    enclosure: Enclosure,
    /// For slices of the box.
    trial: Enclosure,
}

impl Sensors {
    /// The variables of `tape` are `states` states, the inputs, and then any shared noise, which lies in the unit box.
    pub fn new(tape: Arc<Tape>, states: usize, noise: Vec<Interval>) -> Self {
        assert!(states <= tape.variables && noise.len() == tape.outputs.len());
        let linear = tape.is_affine_in(states) && !tape.angles.contains(&true);
        let enclosure = Enclosure::affine_in(if linear { states } else { 0 });
        let (allowed, variables, trial) = Default::default();
        Self { tape, states, noise: noise.into(), allowed, variables, enclosure, trial }
    }

    /// The number of sensors.
    pub fn outputs(&self) -> usize {
        self.noise.len()
    }

    /// Whether the forms are the same whatever the bounds.
    pub fn is_linear(&self) -> bool {
        self.enclosure.affine > 0
    }

    /// Does the work of [`crate::model::forms::Dynamics::readings`].
    pub fn readings(
        &mut self,
        bounds: &mut [Interval],
        y: &[Interval],
        u: &[Interval],
        out: &mut Forms,
    ) -> Result<(), Fault> {
        self.variables.clear();
        self.variables.extend(bounds.iter().chain(u));
        self.variables.resize(self.tape.variables, Interval::UNIT);
        let present = (0..y.len()).filter(|output| y[*output] != Interval::ENTIRE);
        self.allowed.clear();
        self.allowed.extend(present.map(|output| (output, y[output] - self.noise[output])));

        let linear = self.is_linear();
        for sweep in 0..=SWEEPS {
            let (tape, enclosure) = (&*self.tape, &mut self.enclosure);
            enclosure.contract(tape, &self.variables, &self.allowed, if linear { 1 } else { PASSES })?;
            (0..self.states).for_each(|state| self.variables[state] = enclosure.ranges.of(state));
            enclosure.emitter.rows.clear();
            for &(output, allowed) in &self.allowed {
                let node = if linear { tape.outputs[output] } else { enclosure.innermost(tape, tape.outputs[output]) };
                let range = if linear { allowed } else { enclosure.ranges.of(node) };
                enclosure.emitter.rows.push((enclosure.forms[node], range));
            }
            // The forms of the wider box stay true if shaving gains too little to redo them.
            if linear || sweep == SWEEPS || !enclosure.is_crude(tape) || !self.shave()? {
                break;
            }
        }
        bounds.copy_from_slice(&self.variables[..self.states]);
        if !linear {
            self.enclosure.add_cuts(&self.tape);
        }
        self.enclosure.emit(self.allowed.len(), self.states, out);
        Ok(())
    }

    /// Cuts slices that cannot fit the readings off each side of the box, and says whether that paid.
    ///
    /// A thin slice is enclosed far more tightly than the whole, so this gets on where h is too curved for a line.
    fn shave(&mut self) -> Result<bool, Fault> {
        let mut pays = false;
        for state in 0..self.states {
            let width = self.variables[state].width();
            if self.enclosure.ranges.nodes[state].required && width.is_finite() && width > 0.0 {
                self.shave_side(state, |range| range, SLICE * width)?;
                self.shave_side(state, |range| -range, SLICE * width)?;
                pays |= self.variables[state].width() < PROGRESS * width;
            }
        }
        Ok(pays)
    }

    /// Raises the lower side of a state's range, as seen through `mirror`. Slices double until one may fit, then halve.
    fn shave_side(&mut self, state: usize, mirror: fn(Interval) -> Interval, thinnest: f64) -> Result<(), Fault> {
        let (mut rest, mut thickness, mut growth) = (mirror(self.variables[state]), thinnest, 2.0);
        for _ in 0..SLICES {
            let end = (rest.lower + thickness).min(rest.upper);
            self.variables[state] = mirror(Interval::new(rest.lower, end));
            match self.trial.contract(&self.tape, &self.variables, &self.allowed, PASSES) {
                Ok(()) => (rest.lower, growth) = (mirror(self.trial.ranges.of(state)).lower, 0.5),
                Err(fault) if end == rest.upper => return Err(fault),
                Err(_) => rest.lower = end,
            }
            thickness *= growth;
            if thickness < thinnest {
                break;
            }
        }
        self.variables[state] = mirror(rest);
        Ok(())
    }
}

impl Enclosure {
    /// Narrows every range within a box by what the readings allow, and then finds the forms.
    fn contract(
        &mut self,
        tape: &Tape,
        variables: &[Interval],
        allowed: &[(usize, Interval)],
        passes: usize,
    ) -> Result<(), Fault> {
        let ranges = &mut self.ranges;
        ranges.select(tape, allowed.iter().map(|(output, _)| *output));
        ranges.start(tape, variables);
        for pass in 0..passes {
            ranges.forward(tape, pass == 0)?;
            allowed.iter().try_for_each(|&(output, range)| ranges.confine(tape, output, range))?;
            self.widths.clear();
            self.widths.extend((0..tape.variables).map(|node| ranges.of(node).width()));
            ranges.backward(tape)?;
            if !self.widths.iter().enumerate().any(|(node, width)| ranges.of(node).width() < PROGRESS * width) {
                break;
            }
        }
        self.linearise(tape, false)
    }

    /// Whether the remainders of some row are wider than its range, so that its linear part says little.
    fn is_crude(&self, tape: &Tape) -> bool {
        self.emitter.rows.iter().any(|(form, range)| {
            let remainders = self.arena.terms(*form).iter().filter(|term| term.symbol >= tape.variables);
            remainders.map(|term| self.arena.size(term)).sum::<f64>() > range.width() / 2.0
        })
    }

    /// Goes down from a node for as long as the range of one operand says all that the node's range does.
    ///
    /// A distance in a range is a squared distance in a range, for example, and that form lacks the root's remainder.
    fn innermost(&self, tape: &Tape, mut node: usize) -> usize {
        loop {
            let operation = &tape.nodes[node];
            let mut varying = operation.operands().filter(|operand| !self.forms[*operand].is_flat());
            let (Some(operand), None) = (varying.next(), varying.next()) else { return node };
            let implied = match operation {
                Operation::Add(..) | Operation::Subtract(..) | Operation::Multiply(..) | Operation::Divide(..) => true,
                Operation::Apply(function, _) => function
                    .image(self.ranges.of(operand))
                    .is_some_and(|image| image.width() <= 1.001 * self.ranges.of(node).width()),
                _ => false,
            };
            if !implied {
                return node;
            }
            node = operand;
        }
    }
}
