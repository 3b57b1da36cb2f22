//! Telling the odd lost reading from an outage or a slow sensor, which the online engine bounds more tightly.

use crate::state::{Node, State};

/// This many losses in a row are an outage.
const OUTAGE: usize = 3;

/// A sensor may lose one reading in this many rows, and be ahead of that rate by a burst of so many.
const SPACING: usize = 32;
const BURST: usize = 6;

#[derive(Clone, Copy, Default)]
struct Sensor {
    /// The step after its latest loss, and the losses in a row that ended there.
    after: usize,
    run: usize,
    /// The step by which the allowed rate will have paid for its losses (a leaky bucket).
    paid: usize,
}

impl Sensor {
    fn with_loss(self, step: usize) -> Self {
        let run = if self.after == step { self.run + 1 } else { 1 };
        Self { after: step + 1, run, paid: self.paid.clamp(step, step + BURST * SPACING) + SPACING }
    }
}

/// Each sensor's recent losses. They decide which engine runs, and cannot affect the guarantee.
#[derive(Clone)]
pub struct Gaps(Vec<Sensor>);

impl Gaps {
    pub fn new(sensors: usize) -> Self {
        Self(vec![Sensor::default(); sensors])
    }

    pub fn record(&mut self, step: usize, y: &[f64]) {
        self.0.iter_mut().zip(y).filter(|(_, y)| y.is_nan()).for_each(|(sensor, _)| *sensor = sensor.with_loss(step));
    }

    /// Whether losing these sensors' readings at `step` would call for the online engine.
    pub fn would_be_many(&self, step: usize, lost: impl Fn(usize) -> bool) -> bool {
        let mut after = (0..self.0.len()).filter(|&sensor| lost(sensor)).map(|sensor| self.0[sensor].with_loss(step));
        after.any(|sensor| sensor.run >= OUTAGE || sensor.paid > step + BURST * SPACING)
    }

    /// Whether the row that was recorded at `step` is part of an outage.
    pub fn is_outage(&self, step: usize) -> bool {
        self.0.iter().any(|sensor| sensor.after == step + 1 && sensor.run >= OUTAGE)
    }

    /// Whether losses have been few enough for the online engine to sleep.
    pub fn are_few(&self, step: usize) -> bool {
        self.0.iter().all(|sensor| sensor.paid <= step + BURST * SPACING / 2)
    }

    pub fn save(&self) -> Node {
        let counts = self.0.iter().flat_map(|sensor| [sensor.after, sensor.run, sensor.paid]);
        Node::array(&[self.0.len(), 3], counts.map(|count| count as f64))
    }

    pub fn restore(&mut self, hints: &State, step: usize) {
        let Ok((_, counts)) = hints.array("gaps", [Some(self.0.len()), Some(3)]) else { return };
        for (sensor, counts) in self.0.iter_mut().zip(counts.chunks(3)) {
            let [after, run, paid] = [0, 1, 2].map(|i| (counts[i] as usize).min(step + (BURST + 1) * SPACING));
            *sensor = Sensor { after, run, paid };
        }
    }
}
