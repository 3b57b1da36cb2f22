//! The equations of a fixed-gain estimator, and their compiled form.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use crate::arithmetic::ball::Ball;
use crate::arithmetic::rounding::EPSILON;
use crate::batch::Sizes;
use crate::kernels::layer::{Layer, Run};
use crate::kernels::recurrence::SMALL;
use crate::kernels::rows::{LANES, Rows};

/// Series 0 is `y` and series 1 is `u`. The groups follow.
pub const FIRST_GROUP: usize = 2;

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
    /// The layers of each group. Groups before `recurrent` are in a feedback loop, and are evaluated a step at a time.
    pub(super) layers: Vec<Vec<Layer>>,
    pub(super) recurrent: usize,
    /// If the only feedback is a small state on its own last value, that matrix. The first layer then leaves it out.
    pub(super) small_loop: Option<Rows>,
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
        let taps =
            || groups.iter().enumerate().flat_map(|(index, group)| group.taps.iter().map(move |tap| (index, tap)));
        let depth = taps().map(|(_, tap)| tap.lag).chain(noise().map(|(lag, _)| *lag)).max().unwrap_or(0);
        let feedback = taps().filter(|(index, tap)| tap.source >= index + FIRST_GROUP);
        let small_loop = match feedback.clone().collect::<Vec<_>>()[..] {
            [(0, Tap { source: FIRST_GROUP, lag: 1, matrix })] if matrix.mid.nrows() <= SMALL => {
                Some(Rows::from(&matrix.mid))
            }
            _ => None,
        };
        let looped = feedback.filter(|_| small_loop.is_none()).map(|(_, tap)| tap.source + 1 - FIRST_GROUP);
        let recurrent = looped.max().unwrap_or(0);
        let tape_steps = (4 * depth).max(512);

        let widths =
            [sizes.outputs, sizes.inputs].into_iter().chain(groups.iter().map(|group| group.offset.mid.nrows()));
        let (mut series, mut channel, mut tape_length) = (Vec::new(), 0, 0);
        for width in widths {
            series.push(Series { channels: channel..channel + width, start: tape_length + depth * width });
            channel += width;
            tape_length += (depth + tape_steps + LANES) * width + LANES;
        }
        // A run may be a whole window long, and is checked as if it began after the last step.
        // Each series also has room for the steps that a packed layer computes beyond the last.
        tape_length += series.iter().map(|series| (depth + LANES) * series.channels.len()).max().unwrap_or(0);

        let (sensitivity, constant_error) = rounding_errors(groups, &series);
        let layers = groups.iter().enumerate().map(|(index, group)| {
            let own = &series[index + FIRST_GROUP];
            let taps = group.taps.iter().filter(|tap| small_loop.is_none() || tap.source < index + FIRST_GROUP);
            if index < recurrent {
                layer(&group.offset, taps, own, &series, 1).into_panels()
            } else {
                vec![layer(&group.offset, taps, own, &series, (LANES / own.channels.len().max(1)).max(1))]
            }
        });
        Self {
            sizes,
            report,
            check,
            depth,
            noise_columns: noise().map(|(_, matrix)| matrix.mid.ncols()).max().unwrap_or(0),
            equations: groups.iter().map(equation).collect(),
            layers: layers.collect(),
            recurrent,
            small_loop,
            series,
            tape_steps,
            tape_length,
            sensitivity,
            constant_error,
        }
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

/// Lays taps out as runs on the tape, for `pack` steps side by side, skipping the columns that are zero.
fn layer<'a>(
    offset: &Ball,
    taps: impl Iterator<Item = &'a Tap>,
    own: &Series,
    series: &[Series],
    pack: usize,
) -> Layer {
    let width = own.channels.len();
    let zeros = vec![0.0; pack * width];
    let mut columns = BTreeMap::new();
    for Tap { source, lag, matrix } in taps {
        let (start, stride) = (series[*source].start, series[*source].channels.len());
        for (j, column) in matrix.mid.column_iter().enumerate().filter(|(_, column)| column.amax() > 0.0) {
            for step in 0..pack {
                let weights =
                    columns.entry((start + step * stride - lag * stride + j, stride)).or_insert(zeros.clone());
                weights[step * width..][..width].copy_from_slice(column.as_slice());
            }
        }
    }
    let mut runs: Vec<Run> = Vec::new();
    let mut weights = vec![offset.mid.as_slice().repeat(pack)];
    for ((start, stride), column) in columns {
        match runs.last_mut() {
            // A few zero weights cost less than starting a new run. Series are further apart than this.
            Some(run) if start - (run.start + run.length) <= 3 => {
                weights.resize(weights.len() + start - (run.start + run.length), zeros.clone());
                run.length = start + 1 - run.start;
            }
            _ => runs.push(Run { start, stride, length: 1 }),
        }
        weights.push(column);
    }
    Layer {
        target: Run { start: own.start, stride: width, length: pack * width },
        runs,
        weights: Rows::from_fn(weights.len(), pack * width, |i, j| weights[i][j]),
        pack,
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
