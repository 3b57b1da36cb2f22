//! The rounding margin of the fixed-gain engine.
//!
//! Each channel's error is exactly the computed responses applied to the initial set, to the noise and to one more
//! disturbance `delta`. That disturbance collects every rounding (of the centre, of the responses and of the design)
//! and every dropped entry. It is bounded by the magnitudes of the channels at earlier points of the computation, so
//! by induction `margin[k] = sum over j of |gain[j]| delta[k - j]` holds.
//!
//! That convolution is bounded block by block. A block of time has one cap on each magnitude, so a step costs only a
//! comparison, and a cap is raised by the step that passes it, so no bound depends on later data. Blocks double in
//! length as the run goes on, which keeps their number bounded and follows both growth and decay.
//!
//! The proof needs the calls in order: [`Margin::absorb`] the response at lag `k`, [`Margin::enter`] step `k`, pass its
//! magnitudes to [`Margin::accepts`] or [`Margin::cover`], and only then read [`Margin::value`]. [`Order`] asserts that.

mod trial;

use std::collections::VecDeque;
use std::ops::Range;

pub use self::trial::Saved;
use super::network::Network;
use super::order::Order;
use super::response::Dropped;
use crate::arithmetic::rounding::{EPSILON, FLOOR, GROW};
use crate::kernels::add_bound;
use crate::kernels::rows::Rows;

/// A cap is set this far above the magnitude that called for it.
const HEADROOM: f64 = 4.0;

/// Once the responses are spent, blocks stop growing at this length, so a burst of large values is soon forgotten.
const SETTLED_LENGTH: usize = 1024;

/// Caps that have not settled after this many rounds become infinite.
const ROUNDS: usize = 40;

#[derive(Clone)]
pub(super) struct Block {
    /// For every channel, at least the magnitude of its bounds.
    pub(super) caps: Vec<f64>,
    /// For every computed channel, at least the disturbance.
    pub(super) delta: Vec<f64>,
}

impl Block {
    /// Makes the block hold for the steps of another too.
    pub(super) fn raise(&mut self, other: &Self) {
        raise(&mut self.caps, &other.caps);
        raise(&mut self.delta, &other.delta);
    }
}

/// The convolution of the disturbances with their responses.
#[derive(Clone)]
pub struct Margin {
    /// Steps in a block.
    pub(super) length: usize,
    /// The absolute responses to an impulse, summed over each block of lags.
    pub(super) gains: Vec<Rows>,
    /// The blocks of time, newest first.
    pub(super) blocks: VecDeque<Block>,
    /// All that has been dropped; `once` holds the largest in the newest block.
    pub(super) dropped: Dropped,
    /// The largest magnitude of each channel in the newest block.
    pub(super) peaks: Vec<f64>,
    /// Whether `value` must be computed again before it is used.
    pub(super) stale: bool,
    /// The margin of each computed channel.
    pub(super) value: Vec<f64>,
    order: Order,
}

impl Margin {
    /// Starts with a bound on each channel's magnitude before step 0.
    pub fn new(network: &Network, peaks: Vec<f64>) -> Self {
        let channels = network.computed();
        let (dropped, value) = (Dropped::none(channels), vec![0.0; channels]);
        let order = Order::default();
        Self { length: 1, gains: Vec::new(), blocks: VecDeque::new(), dropped, peaks, stale: true, value, order }
    }

    /// The margin of each computed channel, at the steps that were last accepted.
    #[inline]
    pub fn value(&self) -> &[f64] {
        self.order.read();
        &self.value
    }

    /// Whether the next step must go through [`Self::cover`].
    #[inline]
    pub fn is_stale(&self) -> bool {
        self.stale
    }

    /// Takes in the response at `lag`. Lags come in order, and never behind the data.
    pub fn absorb(&mut self, lag: usize, gain: &Rows, dropped: Option<&Dropped>) {
        self.order.absorb(lag);
        if lag == self.most_blocks() * self.length {
            self.merge();
        }
        if lag.is_multiple_of(self.length) {
            self.gains.push(gain.clone());
        } else {
            add_into(&mut self.gains[lag / self.length], gain);
            if let Some(oldest) = self.blocks.get(lag / self.length) {
                add_bound(&mut self.value, gain.view(), &oldest.delta);
            }
        }
        if let Some(dropped) = dropped {
            add_into(&mut self.dropped.gain, &dropped.gain);
            self.dropped.always.iter_mut().zip(&dropped.always).for_each(|(sum, more)| *sum += more);
            self.stale = true;
        }
    }

    /// Moves on to `step`, with a disturbance at that step alone if there is one. Returns the steps left in its block.
    #[inline]
    pub fn enter(&mut self, network: &Network, step: usize, once: Option<&[f64]>) -> usize {
        if step & (self.length - 1) == 0 {
            self.open_block(network, step);
        }
        if let Some(once) = once {
            raise(&mut self.dropped.once, once);
            self.stale = true;
        }
        let room = self.length - (step & (self.length - 1));
        self.order.enter(step..step + room);
        room
    }

    fn open_block(&mut self, network: &Network, step: usize) {
        // Far beyond the last lag the start is forgotten, and a few blocks follow the magnitudes as well as many.
        let enough = self.most_blocks().min(4 * self.gains.len().max(2));
        if step >= enough * self.length && step.is_multiple_of(2 * self.length) && self.length < SETTLED_LENGTH {
            self.merge();
        }
        let caps = self.peaks.iter_mut().map(|peak| (HEADROOM * std::mem::take(peak)).max(FLOOR)).collect();
        self.blocks.truncate(self.gains.len().max(network.depth / self.length) + 2);
        self.blocks.push_front(Block { caps, delta: vec![0.0; self.value.len()] });
        self.dropped.once.fill(0.0);
        self.stale = true;
    }

    /// Returns whether `value` holds for `steps`, whose centres are at most `centers` in size, and records them if so.
    #[inline]
    pub fn accepts(&mut self, steps: Range<usize>, centers: &[f64], radius: &[f64]) -> bool {
        let holds =
            !self.stale && magnitudes(centers, radius, &self.value).zip(&self.blocks[0].caps).all(|(m, cap)| m <= *cap);
        if holds {
            let sizes = magnitudes(centers, radius, &self.value);
            self.peaks.iter_mut().zip(sizes).for_each(|(peak, size)| *peak = peak.max(size));
        }
        self.order.judge(steps, holds);
        holds
    }

    /// Raises the newest block's caps and disturbance until they are consistent with each other and with this step.
    pub fn cover(&mut self, network: &Network, step: usize, centers: &[f64], radius: &[f64]) {
        for round in 0.. {
            let lift = |bound: &mut f64, needed: f64, factor: f64| {
                let short = needed > *bound;
                if short {
                    *bound = if round < ROUNDS { factor * needed } else { f64::INFINITY };
                }
                short
            };
            let mut moved = false;
            for (cap, size) in self.blocks[0].caps.iter_mut().zip(magnitudes(centers, radius, &self.value)) {
                moved |= lift(cap, size, HEADROOM);
            }
            let (needed, mut grew) = (self.disturbance(network), false);
            for (delta, needed) in self.blocks[0].delta.iter_mut().zip(needed) {
                grew |= lift(delta, needed, 1.25);
            }
            if grew || self.stale {
                self.convolve();
            } else if !moved {
                break;
            }
        }
        let accepted = self.accepts(step..step + 1, centers, radius);
        assert!(accepted, "the caps cover the step that they were raised for");
    }

    pub(super) fn disturbance(&self, network: &Network) -> Vec<f64> {
        let (mut caps, mut earlier) = (self.blocks[0].caps.clone(), self.blocks[0].delta.clone());
        self.blocks
            .iter()
            .take(network.depth.div_ceil(self.length) + 1)
            .for_each(|block| raise(&mut caps, &block.caps));
        self.blocks.iter().for_each(|block| raise(&mut earlier, &block.delta));
        let mut delta = vec![0.0; self.value.len()];
        add_bound(&mut delta, network.sensitivity.view(), &caps);
        for (i, delta) in delta.iter_mut().enumerate() {
            *delta =
                *delta * EPSILON + (network.constant_error[i] + self.dropped.once[i] + self.dropped.always[i]) * GROW;
        }
        add_bound(&mut delta, self.dropped.gain.view(), &earlier);
        delta
    }

    /// A lag in block `a` reaches back to time block `a` or `a + 1`, counting from the newest.
    fn convolve(&mut self) {
        self.value.fill(0.0);
        let mut delta = self.value.clone();
        for (a, (gain, block)) in self.gains.iter().zip(&self.blocks).enumerate() {
            delta.copy_from_slice(&block.delta);
            if let Some(older) = self.blocks.get(a + 1) {
                raise(&mut delta, &older.delta);
            }
            add_bound(&mut self.value, gain.view(), &delta);
        }
        self.stale = false;
    }

    /// The blocks at which their length doubles. More follow growth more closely, but each costs a matrix.
    fn most_blocks(&self) -> usize {
        2 * ((1 << 17) / (1 + self.value.len().pow(2))).clamp(4, 64)
    }

    /// Doubles the length of the blocks. This happens only between two pairs of them.
    pub(super) fn merge(&mut self) {
        self.length *= 2;
        let gains = self.gains.chunks(2).map(|pair| {
            let mut sum = pair[0].clone();
            pair[1..].iter().for_each(|other| add_into(&mut sum, other));
            sum
        });
        self.gains = gains.collect();
        let blocks = self.blocks.make_contiguous().chunks(2).map(|pair| {
            let mut both = pair[0].clone();
            both.raise(&pair[pair.len() - 1]);
            both
        });
        self.blocks = blocks.collect();
    }
}

/// Bounds the magnitude of each channel. The known channels come first, and have no error.
#[inline]
fn magnitudes<'a>(centers: &'a [f64], radius: &'a [f64], margin: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
    let (known, computed) = centers.split_at(centers.len() - radius.len());
    let computed =
        computed.iter().zip(radius).zip(margin).map(|((center, radius), margin)| (center + radius + margin) * GROW);
    known.iter().copied().chain(computed)
}

pub(super) fn raise(bounds: &mut [f64], others: &[f64]) {
    bounds.iter_mut().zip(others).for_each(|(bound, other)| *bound = bound.max(*other));
}

fn add_into(sum: &mut Rows, other: &Rows) {
    sum.view_mut().data.iter_mut().zip(other.view().data).for_each(|(sum, more)| *sum += more);
}
