//! Explicit reachability: the network's responses to its initial set, to the noise, and to its own rounding.

use std::ops::Range;

use super::network::Network;
use crate::arithmetic::rounding::{EPSILON, FLUSH, absolute_sum, add_up, power_of_two, sum_bound};
use crate::kernels::rows::Rows;
use crate::kernels::{add_product, dots};

/// A response to rounding is spent once it adds less than this share to its own sum.
const SPENT: f64 = power_of_two(-40);

/// The matrix-power recursion, one step at a time.
///
/// The columns are, in order: the generators of the initial set; the noise of step 0, which differs from later noise
/// because the state is given then; the noise of step 1, which stands for every later step; and an impulse at step 0
/// into each channel, up to the last that a group reads. The first two kinds pass once. The third adds up, with no wrapping.
///
/// An initial generator along one axis of the state is a multiple of that channel's impulse, and needs no column.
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
    /// For each impulse, the multiple of it that is part of the initial set.
    sides: Vec<f64>,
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
        let windows = || network.equations.iter().flat_map(|equation| &equation.windows);
        let impulses = windows().map(|window| network.group(window.0).end).max().unwrap_or(0);
        let (initial, mut sides) = split_off_box(initial, network.group(0).len().min(impulses));
        sides.resize(impulses, 0.0);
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
            sides,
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
        let part =
            |columns: Range<usize>| Rows::from_fn(latest.rows(), columns.len(), |i, j| latest[i][columns.start + j]);
        // The margin's allowance for a channel's own size pays for rounding these products.
        let mut passing =
            Rows::from_fn(latest.rows(), self.sides.len(), |i, j| latest[i][self.noise.end + j] * self.sides[j]);
        passing.append(part(0..self.noise.start).view());
        (passing.view().nonzero_columns(), part(self.noise.clone()).view().nonzero_columns())
    }

    /// Computes the next step.
    pub fn advance(&mut self, network: &Network) {
        let (draining, mut negligible) = (self.quiet > network.depth, self.step > 0);
        self.dropped = None;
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
            let size = if entry.is_nan() { f64::INFINITY } else { entry.abs() };
            match column.checked_sub(self.noise.end) {
                Some(impulse) => {
                    dropped.gain[channel][impulse] += size;
                    if self.sides[impulse] > 0.0 {
                        dropped.once[channel] += size * self.sides[impulse];
                    }
                }
                None if column < self.noise.start => dropped.once[channel] += size,
                None => dropped.always[channel] += size,
            }
            *entry = 0.0;
        }
    }

    /// Adds one channel's latest response to the sums, and returns whether it was negligible.
    fn harvest(&mut self, channel: usize, row: &[f64]) -> bool {
        let mut faded = true;
        let gains = self.gain[channel].iter_mut().zip(&mut self.gain_sum[channel]);
        for ((gain, sum), entry) in gains.zip(&row[self.noise.end..]) {
            *gain = entry.abs();
            *sum += *gain;
            faded &= *gain <= SPENT * *sum;
        }
        let mut boxed = [0.0];
        dots(self.gain.slice(channel..channel + 1), &self.sides, &mut boxed);
        let once = add_up(absolute_sum(&row[..self.noise.start]), sum_bound(boxed[0], self.sides.len() + 1));
        let added = absolute_sum(&row[self.noise.clone()]);
        let sum = &mut self.noise_sum[channel];
        *sum = add_up(*sum, added);
        self.radius[channel] = add_up(*sum, once);
        faded && once + added <= EPSILON * *sum
    }
}

/// Takes out the generators that move just one of the first `axes` rows, and returns the half-widths of their box too.
fn split_off_box(initial: &Rows, axes: usize) -> (Rows, Vec<f64>) {
    let (mut sides, mut kept) = (vec![0.0; axes], Vec::new());
    for j in 0..initial.columns() {
        let mut moved = (0..initial.rows()).filter(|&i| initial[i][j] != 0.0);
        match (moved.next(), moved.next()) {
            (Some(i), None) if i < axes && add_up(sides[i], initial[i][j].abs()).is_finite() => {
                sides[i] = add_up(sides[i], initial[i][j].abs());
            }
            _ => kept.push(j),
        }
    }
    (Rows::from_fn(initial.rows(), kept.len(), |i, j| initial[i][kept[j]]), sides)
}
