//! A plant whose update and sensors are tapes.

use std::sync::Arc;

pub use super::sensors::Sensors;
use super::{Enclosure, Tape};
use crate::arithmetic::interval::Interval;
use crate::batch::Sizes;
use crate::model::forms::{Dynamics, Fault, Forms};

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
        Sizes { states: self.update.outputs.len(), inputs: self.inputs, outputs: self.sensors.outputs() }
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
