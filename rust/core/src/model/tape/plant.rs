//! A plant whose update and sensors are tapes.

use std::sync::Arc;

use super::{Enclosure, Operation, Tape};
use crate::arithmetic::interval::Interval;
use crate::batch::Sizes;
use crate::model::forms::{Dynamics, Fault, Forms};

/// The most passes over the sensors' tape, backwards and then forwards, in one call.
const PASSES: usize = 4;

/// Another pass is made if the last one left less than this share of some state's width.
const PROGRESS: f64 = 0.9;

/// The sensors of a plant, y = h(x, u, shared noise) + own noise.
#[derive(Clone)]
pub struct Sensors {
    tape: Arc<Tape>,
    /// The noise that each sensor has to itself.
    noise: Arc<[Interval]>,
    variables: Vec<Interval>,
    enclosure: Enclosure,
}

impl Sensors {
    /// The variables of `tape` are `states` states, the inputs, and then any shared noise, which lies in the unit box.
    pub fn new(tape: Arc<Tape>, states: usize, noise: Vec<Interval>) -> Self {
        assert!(states <= tape.variables && noise.len() == tape.outputs.len());
        let linear = tape.is_affine_in(states) && !tape.angles.contains(&true);
        let enclosure = Enclosure::affine_in(if linear { states } else { 0 });
        Self { tape, noise: noise.into(), variables: Vec::new(), enclosure }
    }

    /// The number of sensors.
    pub fn outputs(&self) -> usize {
        self.noise.len()
    }

    /// Whether the forms are the same whatever the bounds.
    pub fn is_linear(&self) -> bool {
        self.enclosure.affine > 0
    }

    /// Does the work of [`Dynamics::readings`].
    pub fn readings(
        &mut self,
        bounds: &mut [Interval],
        y: &[Interval],
        u: &[Interval],
        out: &mut Forms,
    ) -> Result<(), Fault> {
        let linear = self.is_linear();
        let (tape, enclosure) = (&*self.tape, &mut self.enclosure);
        self.variables.clear();
        self.variables.extend(bounds.iter().chain(u));
        self.variables.resize(tape.variables, Interval::UNIT);
        let present = (0..y.len()).filter(|output| y[*output] != Interval::ENTIRE);
        let allowed = |output: usize| y[output] - self.noise[output];

        let ranges = &mut enclosure.ranges;
        ranges.select(tape, present.clone());
        ranges.start(tape, &self.variables);
        for pass in 0..PASSES {
            ranges.forward(tape, pass == 0)?;
            present.clone().try_for_each(|output| ranges.confine(tape, output, allowed(output)))?;
            ranges.backward(tape)?;
            let mut pays = false;
            for (state, bound) in bounds.iter_mut().enumerate() {
                pays |= ranges.of(state).width() < PROGRESS * bound.width();
                *bound = ranges.of(state);
            }
            if !pays || linear {
                break;
            }
        }

        enclosure.linearise(tape, false)?;
        enclosure.emitter.rows.clear();
        for output in present {
            let node = if linear { tape.outputs[output] } else { enclosure.innermost(tape, tape.outputs[output]) };
            let range = if linear { allowed(output) } else { enclosure.ranges.of(node) };
            enclosure.emitter.rows.push((enclosure.forms[node], range));
        }
        let equations = enclosure.emitter.rows.len();
        if !linear {
            enclosure.add_cuts(tape);
        }
        enclosure.emit(equations, bounds.len(), out);
        Ok(())
    }
}

impl Enclosure {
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

/// A plant in discrete time.
#[derive(Clone)]
pub struct Plant {
    update: Arc<Tape>,
    inputs: usize,
    /// The states and inputs of the last call, and then the box of the process noise.
    variables: Vec<Interval>,
    enclosure: Enclosure,
    sensors: Sensors,
}

impl Plant {
    /// `update` gives each state from the states, the inputs, and process noise in the box `noise`.
    pub fn new(update: Arc<Tape>, noise: &[Interval], sensors: Sensors) -> Self {
        let states = update.outputs.len();
        let mut variables = vec![Interval::ENTIRE; update.variables - noise.len()];
        let inputs = variables.len() - states;
        variables.extend(noise);
        let enclosure = Enclosure::affine_in(if update.is_affine_in(states) { states } else { 0 });
        Self { update, inputs, variables, enclosure, sensors }
    }
}

impl Dynamics for Plant {
    fn sizes(&self) -> Sizes {
        Sizes { states: self.update.outputs.len(), inputs: self.inputs, outputs: self.sensors.noise.len() }
    }

    fn is_linear(&self) -> bool {
        self.enclosure.affine > 0 && self.sensors.is_linear()
    }

    fn readings(
        &mut self,
        bounds: &mut [Interval],
        y: &[Interval],
        u: &[Interval],
        out: &mut Forms,
    ) -> Result<(), Fault> {
        self.sensors.readings(bounds, y, u, out)
    }

    fn transition(&mut self, bounds: &[Interval], u: &[Interval], _: f64, out: &mut Forms) -> Result<(), Fault> {
        self.variables.iter_mut().zip(bounds.iter().chain(u)).for_each(|(variable, range)| *variable = *range);
        self.enclosure.enclose(&self.update, &self.variables, bounds.len(), true, out)
    }

    fn boxed(&self) -> Box<dyn Dynamics> {
        Box::new(self.clone())
    }
}
