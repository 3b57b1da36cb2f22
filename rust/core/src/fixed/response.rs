//! Explicit reachability: the network's responses to its initial set, to the noise, and to its own rounding.

use std::ops::Range;

use super::network::Network;
use crate::arithmetic::rounding::{EPSILON, FLUSH, absolute_sum, add_up, power_of_two};
use crate::kernels::rows::Rows;
use crate::kernels::{add_product, half_widths};

/// A response to rounding is spent once it adds less than this share to its own sum.
const SPENT: f64 = power_of_two(-40);

/// A generator of the initial set that is below this share of every half-width is a disturbance, and needs no column.
const SLIGHT: f64 = 16.0 * EPSILON;

/// The matrix-power recursion, one step at a time.
///
/// The columns are, in order: the generators of the initial set; the noise of step 0, which differs from later noise
/// because the state is given then; the noise of step 1, which stands for every later step; and an impulse at step 0
/// into each channel, up to the last that a group reads. The first two kinds pass once. The third adds up, with no wrapping.
///
/// An entry that is tiny or not finite is dropped, and its size is reported as a disturbance. Once every entry is
/// negligible all are dropped in that way, after which the responses are exactly zero and the radius is frozen.
#[derive(Clone)]
pub struct Response {
    /// Each group's values at the latest step.
    latest: Vec<Rows>,
    /// For each group that is read, its recent values one below the other, by step modulo their number.
    rings: Vec<Rows>,
    /// The columns of the noise of step 1.
    noise: Range<usize>,
    /// The box around the initial generators that have no column.
    slight: Vec<f64>,
    step: usize,
    /// Consecutive steps at which every entry was negligible.
    quiet: usize,
    noise_sum: Vec<f64>,
    gain_sum: Rows,
    /// The half-width of each channel's error at the latest step, rounding aside.
    pub radius: Vec<f64>,
    /// The absolute response to the impulses at the latest step.
    pub gain: Rows,
    /// What was dropped at the latest step, if anything.
    pub dropped: Option<Dropped>,
}

/// Sizes of dropped entries, summed by channel.
#[derive(Clone)]
pub struct Dropped {
    /// A disturbance at this step alone.
    pub once: Vec<f64>,
    /// A disturbance at every step from now on.
    pub always: Vec<f64>,
    /// Times earlier disturbances, a disturbance at every step from now on.
    pub gain: Rows,
}

impl Dropped {
    pub fn none(channels: usize) -> Self {
        Self { once: vec![0.0; channels], always: vec![0.0; channels], gain: Rows::zeros(channels, channels) }
    }
}

impl Response {
    /// Starts from the generators of the state at steps 0, -1 and so on, stacked.
    pub fn new(network: &Network, initial: &Rows) -> Self {
        let (initial, slight) = without_slight(initial, network.group(0).len());
        let windows = || network.equations.iter().flat_map(|equation| &equation.windows);
        let impulses = windows().map(|window| network.group(window.0).end).max().unwrap_or(0);
        let (channels, first) = (network.computed(), initial.columns() + network.noise_columns);
        let noise = first..first + network.noise_columns;
        let blocks = |group: usize, count: usize| Rows::zeros(count * network.group(group).len(), noise.end + impulses);
        let ring = |group: usize| {
            blocks(group, windows().filter(|window| window.0 == group).map(|window| window.1 + 1).max().unwrap_or(0))
        };
        let groups = 0..network.equations.len();
        let (mut latest, mut rings): (Vec<Rows>, Vec<Rows>) =
            groups.map(|group| (blocks(group, 1), ring(group))).unzip();
        let (width, kept) = (latest[0].rows(), rings[0].rows());
        for row in 0..initial.rows().min(kept.max(width)) {
            let place =
                if row < width { &mut latest[0][row] } else { &mut rings[0][kept - row / width * width + row % width] };
            place[..initial.columns()].copy_from_slice(&initial[row]);
        }
        Self {
            latest,
            rings,
            noise,
            slight,
            step: 0,
            quiet: 0,
            noise_sum: vec![0.0; channels],
            gain_sum: Rows::zeros(channels, channels),
            radius: vec![0.0; channels],
            gain: Rows::zeros(channels, channels),
            dropped: None,
        }
    }

    /// The number of steps computed.
    pub fn steps(&self) -> usize {
        self.step
    }

    /// Whether every response is zero from here on.
    pub fn is_spent(&self, network: &Network) -> bool {
        self.quiet >= 2 * (network.depth + 1)
    }

    /// The multiplications in one step, roughly.
    pub fn work(&self, network: &Network) -> usize {
        let windows = network.equations.iter().flat_map(|equation| &equation.windows);
        let entries: usize = windows.map(|(_, _, matrix)| matrix.rows() * matrix.columns()).sum();
        (entries + 50 * network.computed()) * self.latest[0].columns()
    }

    /// Whether the columns that pass once are below `share` of the radius in these channels.
    pub fn has_forgotten(&self, channels: Range<usize>, share: f64) -> bool {
        channels.into_iter().all(|i| self.radius[i] - self.noise_sum[i] <= share * self.radius[i])
    }

    /// A group's latest generators: those that pass once, and those that the latest step added for good.
    pub fn generators(&self, group: usize) -> (Rows, Rows) {
        let latest = &self.latest[group];
        let part = |columns: Range<usize>| {
            Rows::from_fn(latest.rows(), columns.len(), |i, j| latest[i][columns.start + j]).view().nonzero_columns()
        };
        (part(0..self.noise.start), part(self.noise.clone()))
    }

    /// Computes the next step.
    pub fn advance(&mut self, network: &Network) {
        let (draining, mut negligible) = (self.quiet > network.depth, self.step > 0);
        self.dropped = (self.step == 0 && self.slight.iter().any(|side| *side > 0.0)).then(|| {
            let mut dropped = Dropped::none(self.radius.len());
            dropped.once[..self.slight.len()].copy_from_slice(&self.slight);
            dropped
        });
        for group in 0..self.rings.len() {
            let mut values = std::mem::take(&mut self.latest[group]);
            if self.step > 0 || group > 0 {
                self.propagate(network, group, &mut values);
            }
            for (i, channel) in network.group(group).enumerate() {
                match values[i].get_mut(self.noise.end + channel) {
                    Some(own) if self.step == 0 => *own += 1.0,
                    Some(_) => {}
                    // An impulse into a channel that nothing reads is felt only there, and only at once.
                    None => self.gain[channel][channel] = f64::from(self.step == 0),
                }
                self.drop_entries(channel, &mut values[i], draining);
                negligible &= self.harvest(channel, &values[i]);
            }
            if let Some(first) = (self.step * values.rows()).checked_rem(self.rings[group].rows()) {
                (0..values.rows()).for_each(|i| self.rings[group][first + i].copy_from_slice(&values[i]));
            }
            self.latest[group] = values;
        }
        self.quiet = if negligible { self.quiet + 1 } else { 0 };
        self.step += 1;
    }

    fn propagate(&self, network: &Network, group: usize, values: &mut Rows) {
        let equation = &network.equations[group];
        values.clear();
        for (lag, matrix) in equation.noise.iter().filter(|(lag, _)| *lag == self.step || lag + 1 == self.step) {
            let first = self.noise.start - if *lag == self.step { self.noise.len() } else { 0 };
            (0..values.rows()).for_each(|i| values[i][first..][..self.noise.len()].copy_from_slice(&matrix[i]));
        }
        for (source, lag, matrix) in &equation.windows {
            let (ring, width) = (&self.rings[*source], network.group(*source).len());
            // Only the state has values before step 0.
            let reach = if *source == 0 { *lag } else { self.step.min(*lag) };
            if (lag - reach) * width >= matrix.columns() {
                continue;
            }
            let matrix = matrix.view().skip_columns((lag - reach) * width);
            let first = (self.step * width + ring.rows() - reach * width) % ring.rows();
            let head = matrix.columns.min(ring.rows() - first);
            add_product(values.view_mut(), matrix, ring.slice(first..first + head));
            if head < matrix.columns {
                add_product(values.view_mut(), matrix.skip_columns(head), ring.slice(0..matrix.columns - head));
            }
        }
    }

    fn drop_entries(&mut self, channel: usize, row: &mut [f64], all: bool) {
        let unfit = |entry: f64| (entry != 0.0) & (all | !(FLUSH..=f64::MAX).contains(&entry.abs()));
        if !row.iter().fold(false, |any, &entry| any | unfit(entry)) {
            return;
        }
        let dropped = self.dropped.get_or_insert_with(|| Dropped::none(self.radius.len()));
        for (column, entry) in row.iter_mut().enumerate().filter(|(_, entry)| unfit(**entry)) {
            let sum = match column.checked_sub(self.noise.end) {
                Some(impulse) => &mut dropped.gain[channel][impulse],
                None if column < self.noise.start => &mut dropped.once[channel],
                None => &mut dropped.always[channel],
            };
            *sum += if entry.is_nan() { f64::INFINITY } else { entry.abs() };
            *entry = 0.0;
        }
    }

    /// Adds one channel's latest response to the sums, and returns whether it was negligible.
    fn harvest(&mut self, channel: usize, row: &[f64]) -> bool {
        let (once, added) = (absolute_sum(&row[..self.noise.start]), absolute_sum(&row[self.noise.clone()]));
        let sum = &mut self.noise_sum[channel];
        *sum = add_up(*sum, added);
        self.radius[channel] = add_up(*sum, once);
        let mut negligible = once + added <= EPSILON * *sum;
        let gains = self.gain[channel].iter_mut().zip(&mut self.gain_sum[channel]);
        for ((gain, sum), entry) in gains.zip(&row[self.noise.end..]) {
            *gain = entry.abs();
            *sum += *gain;
            negligible &= *gain <= SPENT * *sum;
        }
        negligible
    }
}

/// Takes out the generators that are [`SLIGHT`] and move only the first `width` rows, and returns their box too.
fn without_slight(initial: &Rows, width: usize) -> (Rows, Vec<f64>) {
    let sizes = half_widths(initial.view());
    let limit = |i: usize| if i < width && sizes[i].is_finite() { SLIGHT * sizes[i] } else { 0.0 };
    let (slight, kept): (Vec<usize>, Vec<usize>) =
        (0..initial.columns()).partition(|&j| (0..initial.rows()).all(|i| initial[i][j].abs() <= limit(i)));
    let sides = (0..width).map(|i| slight.iter().fold(0.0, |sum, &j| add_up(sum, initial[i][j].abs())));
    (Rows::from_fn(initial.rows(), kept.len(), |i, j| initial[i][kept[j]]), sides.collect())
}
