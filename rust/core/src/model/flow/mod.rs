//! A plant in continuous time: the equations of a step, from an enclosure of the flow between two rows.
//!
//! The input is held over the interval, and the disturbance is any measurable function with values in its set.

mod faces;
mod inclusion;
mod linear;
mod magnitude;
mod noise;
mod nonlinear;
mod schur;
mod search;
mod step;

use std::sync::Arc;

use nalgebra::DVector;

use self::linear::Linear;
use self::nonlinear::Nonlinear;
use self::step::Step;
use crate::arithmetic::interval::Interval;
use crate::batch::Sizes;
use crate::model::forms::{Dynamics, Fault, Forms};
use crate::model::tape::Tape;
use crate::model::tape::plant::Sensors;

/// The most linearisations and squarings that a nonlinear plant may take between two rows.
pub const MOST_WORK: usize = 100_000;

/// However slow the plant, the disturbance's effect is resolved into 2^`HALVINGS` stretches of the interval.
const HALVINGS: i32 = 3;

#[derive(Clone)]
enum Kind {
    Linear(Arc<Linear>),
    Nonlinear(Box<Nonlinear>),
}

/// The solutions of a differential equation whose right side is a tape.
#[derive(Clone)]
pub struct Flow {
    states: usize,
    inputs: usize,
    kind: Kind,
}

impl Flow {
    /// `rate` gives dx/dt from the states, the inputs, and process noise in the box `noise`. The path never leaves
    /// `limits`, which has one entry a state.
    pub fn new(rate: Arc<Tape>, noise: &[Interval], limits: Vec<Interval>) -> Self {
        let states = rate.outputs().len();
        assert!(states > 0 && limits.len() == states && states + noise.len() <= rate.variables());
        let inputs = rate.variables() - noise.len() - states;
        let kind = match Linear::new(&rate, noise) {
            Some(linear) => Kind::Linear(Arc::new(linear)),
            None => Kind::Nonlinear(Box::new(Nonlinear::new(rate, noise, limits))),
        };
        Self { states, inputs, kind }
    }

    /// Returns the state a time `elapsed` after `x` by the linearised flow, and a box that holds the true one.
    pub fn advance(&mut self, x: &[f64], u: &[f64], elapsed: f64) -> Result<(Vec<f64>, Vec<Interval>), Fault> {
        let start = DVector::from_vec([x, u, &[1.0]].concat());
        let points: Vec<Interval> = start.iter().copied().map(Interval::point).collect();
        let (step, ranges) = self.step(&points[..x.len()], &points[x.len()..][..u.len()], elapsed)?;
        let center = &step.change.mid * &start + start.rows(0, x.len());
        Ok((center.data.into(), ranges.unwrap_or_else(|| step.image(&points))))
    }

    /// Returns the step, and a box for the next state if that says more than the step does.
    fn step(&mut self, bounds: &[Interval], u: &[Interval], elapsed: f64) -> Result<(Arc<Step>, Ranges), Fault> {
        assert!(bounds.len() == self.states && u.len() == self.inputs && elapsed >= 0.0);
        match &mut self.kind {
            _ if elapsed == 0.0 => Ok((Arc::new(Step::none(self.states, self.states + self.inputs + 1)), None)),
            _ if elapsed.is_infinite() => Err(Fault::Exhausted),
            Kind::Linear(plant) => Ok((plant.step(elapsed), None)),
            Kind::Nonlinear(plant) => plant.step(bounds, u, elapsed).map(|(step, end)| (Arc::new(step), Some(end))),
        }
    }
}

type Ranges = Option<Vec<Interval>>;

/// A plant in continuous time.
#[derive(Clone)]
pub struct Plant {
    /// How the state moves between rows.
    pub flow: Flow,
    /// What is read at each row.
    pub sensors: Sensors,
}

impl Dynamics for Plant {
    fn sizes(&self) -> Sizes {
        Sizes { states: self.flow.states, inputs: self.flow.inputs, outputs: self.sensors.outputs() }
    }

    fn is_linear(&self) -> bool {
        matches!(self.flow.kind, Kind::Linear(_)) && self.sensors.is_linear()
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

    fn transition(&mut self, bounds: &[Interval], u: &[Interval], elapsed: f64, out: &mut Forms) -> Result<(), Fault> {
        let (step, ranges) = self.flow.step(bounds, u, elapsed)?;
        step.write(u, out);
        out.equations.iter_mut().zip(ranges.unwrap_or_default()).for_each(|(form, range)| form.range = range);
        Ok(())
    }

    fn boxed(&self) -> Box<dyn Dynamics> {
        Box::new(self.clone())
    }
}
