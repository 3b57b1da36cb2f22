//! The equations of a fixed-gain estimator, and their compiled form.

use std::cmp::Reverse;
use std::ops::Range;

use super::leap::{ALLOWANCE, STRETCH, Unrolled};
use super::pass::{Pass, own_last, partition};
use crate::arithmetic::ball::Ball;
use crate::arithmetic::rounding::EPSILON;
use crate::batch::Sizes;
use crate::kernels::rows::{LANES, Rows};

/// Series 0 is `y` and series 1 is `u`. The groups follow.
pub const FIRST_GROUP: usize = 2;

/// The fewest steps that the tape takes before it is rewound.
const TAPE_STEPS: usize = 512;

/// A term `matrix * source[k - lag]`.
pub struct Tap {
    /// The series that is read. At lag 0 it must come before the group that reads it.
    pub source: usize,
    /// The delay in samples.
    pub lag: usize,
    /// The coefficients.
    pub matrix: Ball,
}

/// Signals that the true plant makes equal to `offset + taps + noise`, for some noise in the unit box.
pub struct Group {
    /// A constant column.
    pub offset: Ball,
    /// Terms in the known series and in the groups, no two with the same source and lag.
    pub taps: Vec<Tap>,
    /// Terms `matrix * xi[k - lag]`, with distinct lags. Every group sees the same `xi`.
    pub noise: Vec<(usize, Ball)>,
}

/// A linear system with taps. Its first group is the state, whose value at step 0 and before is given instead.
/// Every other series is zero before step 0.
pub struct Network {
    pub(super) sizes: Sizes,
    /// The series that estimates the plant's state.
    pub(super) report: usize,
    /// The series whose true value is zero.
    pub(super) check: usize,
    pub(super) series: Vec<Series>,
    /// The longest lag.
    pub(super) depth: usize,
    pub(super) noise_columns: usize,
    pub(super) equations: Vec<Equation>,
    /// The passes that compute the centre, in order. The first has the state.
    pub(super) passes: Vec<Pass>,
    /// The earlier steps that the tape keeps: `depth`, and more for a leap.
    pub(super) memory: usize,
    /// Steps that the tape takes before it is rewound, and the numbers on it.
    pub(super) tape_steps: usize,
    pub(super) tape_length: usize,
    /// Times the channels' magnitudes and `EPSILON`, bounds the error made in each group's channel in one step.
    /// Leaving `EPSILON` out makes that bound overflow no later than the step itself.
    pub(super) sensitivity: Rows,
    /// The error that does not scale with a magnitude.
    pub(super) constant_error: Vec<f64>,
}

/// Where a series lies among all the channels, and on the tape at time 0.
#[derive(Clone)]
pub(super) struct Series {
    pub channels: Range<usize>,
    pub start: usize,
}

/// What a group's error obeys.
pub(super) struct Equation {
    /// Taps at consecutive lags, oldest first, as `(group numbered from 0, oldest lag, the matrices side by side)`.
    pub windows: Vec<(usize, usize, Rows)>,
    pub noise: Vec<(usize, Rows)>,
    /// The taps on `y` by lag, which matter to the error only where a reading has been replaced.
    pub readings: Vec<(usize, Rows)>,
}

impl Network {
    /// Compiles `groups`. `report` and `check` are numbered as series.
    pub fn new(sizes: Sizes, groups: &[Group], report: usize, check: usize) -> Self {
        let noise = || groups.iter().flat_map(|group| &group.noise);
        let taps = groups.iter().flat_map(|group| &group.taps);
        let depth = taps.map(|tap| tap.lag).chain(noise().map(|(lag, _)| *lag)).max().unwrap_or(0);
        let unrolled = own_last(groups, 0).and_then(|tap| Unrolled::new(&groups[0], &tap.matrix.mid));
        let memory = if unrolled.is_some() { depth + STRETCH - 1 } else { depth };
        let tape_steps = (4 * depth).max(TAPE_STEPS);

        let widths =
            [sizes.outputs, sizes.inputs].into_iter().chain(groups.iter().map(|group| group.offset.mid.nrows()));
        let (mut series, mut channel, mut tape_length) = (Vec::new(), 0, 0_usize);
        for width in widths {
            let start = (tape_length + memory * width).next_multiple_of(LANES);
            series.push(Series { channels: channel..channel + width, start });
            channel += width;
            tape_length = start + (tape_steps + LANES) * width + LANES;
        }
        // A run may be a whole window long, and is checked as if it began after the last step.
        // Each series also has room for the steps that a packed layer computes beyond the last.
        tape_length += series.iter().map(|series| (memory + LANES) * series.channels.len()).max().unwrap_or(0);

        let (mut sensitivity, constant_error) = rounding_errors(groups, &series);
        if unrolled.is_some() {
            series[FIRST_GROUP].channels.clone().enumerate().for_each(|(i, own)| sensitivity[i][own] += ALLOWANCE);
        }
        let passes = partition(groups).into_iter().map(|range| Pass::new(groups, range, &series, unrolled.as_ref()));
        Self {
            sizes,
            report,
            check,
            depth,
            noise_columns: noise().map(|(_, matrix)| matrix.mid.ncols()).max().unwrap_or(0),
            equations: groups.iter().map(equation).collect(),
            passes: passes.collect(),
            memory,
            series,
            tape_steps,
            tape_length,
            sensitivity,
            constant_error,
        }
    }

    /// Whether the state is found by leaps.
    pub(super) fn leaps(&self) -> bool {
        self.memory > self.depth
    }

    /// The number of channels that are known exactly: those of `y` and `u`.
    pub(super) fn known(&self) -> usize {
        self.sizes.outputs + self.sizes.inputs
    }

    /// The number of channels in the groups.
    pub(super) fn computed(&self) -> usize {
        self.constant_error.len()
    }

    /// Where a group, numbered from 0, lies among the computed channels.
    pub(super) fn group(&self, index: usize) -> Range<usize> {
        let channels = &self.series[index + FIRST_GROUP].channels;
        channels.start - self.known()..channels.end - self.known()
    }
}

fn equation(group: &Group) -> Equation {
    let mut taps: Vec<&Tap> = group.taps.iter().filter(|tap| tap.source >= FIRST_GROUP).collect();
    taps.sort_by_key(|tap| (tap.source, Reverse(tap.lag)));
    let window = |taps: &[&Tap]| {
        let (rows, width) = taps[0].matrix.mid.shape();
        let matrix = Rows::from_fn(rows, taps.len() * width, |i, j| taps[j / width].matrix.mid[(i, j % width)]);
        (taps[0].source - FIRST_GROUP, taps[0].lag, matrix)
    };
    Equation {
        windows: taps.chunk_by(|a, b| a.source == b.source && a.lag == b.lag + 1).map(window).collect(),
        noise: group.noise.iter().map(|(lag, matrix)| (*lag, Rows::from(&matrix.mid))).collect(),
        readings: group
            .taps
            .iter()
            .filter(|tap| tap.source == 0)
            .map(|tap| (tap.lag, Rows::from(&tap.matrix.mid)))
            .collect(),
    }
}

fn rounding_errors(groups: &[Group], series: &[Series]) -> (Rows, Vec<f64>) {
    let (known, channels) = (series[FIRST_GROUP].channels.start, series[series.len() - 1].channels.end);
    let mut sensitivity = Rows::zeros(channels - known, channels);
    let mut constant = Vec::new();
    for (group, own) in groups.iter().zip(&series[FIRST_GROUP..]) {
        for (i, channel) in own.channels.clone().enumerate() {
            // The offset or the noise is one more term, and an impulse another.
            let terms = 2 + group.taps.iter().map(|tap| tap.matrix.terms(i)).sum::<usize>();
            let row = &mut sensitivity[channel - known];
            for Tap { source, matrix, .. } in &group.taps {
                for (j, entry) in row[series[*source].channels.clone()].iter_mut().enumerate() {
                    *entry += matrix.error((i, j), terms) / EPSILON;
                }
            }
            // A channel's own size pays for flushing it, and for the roundings that turn it into bounds.
            row[channel] += 4.0;
            let constants = group.noise.iter().map(|(_, matrix)| matrix).chain([&group.offset]);
            // Next to so large an offset a sum could overflow before `sensitivity` shows it.
            let overflow = if group.offset.mid[i].abs() > f64::MAX / 2.0 { f64::INFINITY } else { 0.0 };
            constant.push(overflow + constants.map(|matrix| matrix.unit_error(i, terms)).sum::<f64>());
        }
    }
    (sensitivity, constant)
}
