//! The rows of a log, with room for their results.

use crate::arithmetic::interval::Interval;
use crate::sets::zonotope::Zonotope;

/// The widths of one row of a log and of its result.
#[derive(Clone, Copy)]
pub struct Sizes {
    /// States that are reported.
    pub states: usize,
    /// Known inputs.
    pub inputs: usize,
    /// Sensors.
    pub outputs: usize,
}

/// What a log may hold beside `y` and `u`, row-major. Only the horizon engine reads it. A part that is absent is empty.
#[derive(Clone, Copy, Default)]
pub struct Extras<'a> {
    /// The upper sides of the readings, if they are intervals; `y` then holds the lower sides. A NaN in `y` is still a gap.
    pub y_upper: &'a [f64],
    /// The same for the inputs.
    pub u_upper: &'a [f64],
    /// For a continuous plant, the time since the row before.
    pub elapsed: &'a [f64],
}

/// Consecutive samples and their results, all row-major.
pub struct Batch<'a> {
    /// The widths of the rows.
    pub sizes: Sizes,
    /// Measurements: finite, or NaN for a gap.
    pub y: &'a [f64],
    /// Known inputs, all finite.
    pub u: &'a [f64],
    /// Intervals and times, if the log has them.
    pub extras: Extras<'a>,
    /// Receives the lower bounds.
    pub lower: &'a mut [f64],
    /// Receives the upper bounds.
    pub upper: &'a mut [f64],
    /// One entry a row. Engines only ever raise it, so it must start false.
    pub alarm: &'a mut [bool],
    /// Receives one set a row, if the caller wants them.
    pub sets: Option<&'a mut Vec<Zonotope>>,
}

impl<'a> Batch<'a> {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.alarm.len()
    }

    /// Borrows at most `count` rows, starting at `first`.
    #[inline]
    pub fn part(&mut self, first: usize, count: usize) -> Batch<'_> {
        let Sizes { states, inputs, outputs } = self.sizes;
        let end = self.rows().min(first.saturating_add(count));
        let cut = |series: &'a [f64], width: usize| series.get(first * width..end * width).unwrap_or_default();
        let Extras { y_upper, u_upper, elapsed } = self.extras;
        Batch {
            sizes: self.sizes,
            y: &self.y[first * outputs..end * outputs],
            u: &self.u[first * inputs..end * inputs],
            extras: Extras { y_upper: cut(y_upper, outputs), u_upper: cut(u_upper, inputs), elapsed: cut(elapsed, 1) },
            lower: &mut self.lower[first * states..end * states],
            upper: &mut self.upper[first * states..end * states],
            alarm: &mut self.alarm[first..end],
            sets: self.sets.as_deref_mut(),
        }
    }

    /// The readings of the first row as intervals. A gap is every real number.
    pub fn readings(&self) -> impl Iterator<Item = Interval> {
        sides(&self.y[..self.sizes.outputs], self.extras.y_upper)
    }

    /// The inputs of the first row as intervals.
    pub fn inputs(&self) -> impl Iterator<Item = Interval> {
        sides(&self.u[..self.sizes.inputs], self.extras.u_upper)
    }

    /// The time from the row before to the first row, or zero if the log has no times.
    pub fn elapsed(&self) -> f64 {
        self.extras.elapsed.first().copied().unwrap_or(0.0)
    }

    /// Takes back the alarms and the sets of the first `rows` rows, which are the latest to have been given any.
    pub fn discard(&mut self, rows: usize) {
        self.alarm[..rows].fill(false);
        if let Some(sets) = &mut self.sets {
            sets.truncate(sets.len() - rows);
        }
    }

    /// Returns the first row in which a sensor gave nothing.
    pub fn first_gap(&self) -> Option<usize> {
        // Testing whole blocks without a branch lets the compiler vectorise the search.
        const BLOCK: usize = 256;
        let block = self.y.chunks(BLOCK).position(|block| block.iter().fold(false, |any, y| any | y.is_nan()))?;
        let offset = self.y[block * BLOCK..].iter().position(|y| y.is_nan())?;
        Some((block * BLOCK + offset) / self.sizes.outputs)
    }
}

fn sides<'a>(lower: &'a [f64], upper: &'a [f64]) -> impl Iterator<Item = Interval> + 'a {
    let pairs = lower.iter().zip(if upper.is_empty() { lower } else { upper });
    pairs.map(|(&lower, &upper)| if lower.is_nan() { Interval::ENTIRE } else { Interval::new(lower, upper) })
}

/// One row of results that the caller does not want in its batch.
pub struct Spare {
    sizes: Sizes,
    /// The lower bounds.
    pub lower: Vec<f64>,
    /// The upper bounds.
    pub upper: Vec<f64>,
    /// The alarm.
    pub alarm: [bool; 1],
}

impl Spare {
    /// Makes room for one row.
    pub fn new(sizes: Sizes) -> Self {
        Self { sizes, lower: vec![0.0; sizes.states], upper: vec![0.0; sizes.states], alarm: [false] }
    }

    /// Returns a row with these samples, whose results go here.
    pub fn batch<'a>(&'a mut self, y: &'a [f64], u: &'a [f64]) -> Batch<'a> {
        let Self { sizes, lower, upper, alarm } = self;
        Batch { sizes: *sizes, y, u, extras: Extras::default(), lower, upper, alarm, sets: None }
    }
}
