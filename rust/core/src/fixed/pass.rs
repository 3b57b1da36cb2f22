//! How the groups of a network are evaluated on the tape.

use std::cmp::min_by_key;
use std::collections::BTreeMap;
use std::ops::Range;

use super::leap::{Leap, Unrolled};
use super::network::{FIRST_GROUP, Group, Series, Tap};
use crate::arithmetic::ball::Ball;
use crate::kernels::layer::{Layer, Run, lanes};
use crate::kernels::rows::{LANES, Rows};
use crate::kernels::small::SMALL;

/// One pass over a batch of steps, which computes some of the groups.
pub enum Pass {
    /// A group with no feedback, for all the steps at once.
    Swept(Layer),
    /// Groups in a feedback loop, a step at a time. The first `state` layers are the state's.
    Looped { layers: Vec<Layer>, state: usize },
    /// A small group that feeds back only on its own last value: its other terms, and then that matrix.
    Small(Layer, Rows),
    /// The same for a large state.
    Leaping(Box<Leap>),
}

/// Returns the groups of each pass: the shortest runs of groups that none reads beyond.
pub fn partition(groups: &[Group]) -> Vec<Range<usize>> {
    let mut passes: Vec<Range<usize>> = Vec::new();
    for (index, group) in groups.iter().enumerate() {
        let reach =
            group.taps.iter().map(|tap| (tap.source + 1).saturating_sub(FIRST_GROUP)).fold(index + 1, usize::max);
        match passes.last_mut() {
            Some(pass) if pass.end > index => pass.end = pass.end.max(reach),
            _ => passes.push(index..reach),
        }
    }
    passes
}

/// Returns the tap of a group on its own last value, if it has no other feedback.
pub fn own_last(groups: &[Group], index: usize) -> Option<&Tap> {
    match groups[index].taps.iter().filter(|tap| tap.source >= index + FIRST_GROUP).collect::<Vec<_>>()[..] {
        [tap] if tap.source == index + FIRST_GROUP && tap.lag == 1 => Some(tap),
        _ => None,
    }
}

impl Pass {
    /// Compiles the groups in `range`, which is from [`partition`]. `unrolled` is the state's equation, if it leaps.
    pub fn new(groups: &[Group], range: Range<usize>, series: &[Series], unrolled: Option<&Unrolled>) -> Self {
        let (group, own) = (&groups[range.start], &series[range.start + FIRST_GROUP]);
        let forward = |tap: &&Tap| tap.source < range.start + FIRST_GROUP;
        let swept = || {
            let packed = |numbers: usize| {
                let pack = (numbers / own.channels.len().max(1)).max(1);
                layer(&group.offset, group.taps.iter().filter(forward), own, series, pack)
            };
            // Steps of a long window share most of their operands, which can repay a pack wider than one vector.
            let loads =
                |layer: &Layer| LANES * layer.weights.rows() * (1 + layer.target.length.div_ceil(lanes())) / layer.pack;
            if 2 * own.channels.len() > LANES { packed(1) } else { min_by_key(packed(lanes()), packed(LANES), loads) }
        };
        match (own_last(groups, range.start), unrolled) {
            (Some(tap), Some(unrolled)) if range.start == 0 => {
                Self::Leaping(Box::new(Leap::new(unrolled, swept(), &tap.matrix.mid, series)))
            }
            (Some(tap), _) if (1..=SMALL).contains(&own.channels.len()) => {
                Self::Small(swept(), Rows::from(&tap.matrix.mid))
            }
            _ if group.taps.iter().all(|tap| forward(&tap)) => Self::Swept(swept()),
            _ => {
                let panels = |index: usize| {
                    let (group, own) = (&groups[index], &series[index + FIRST_GROUP]);
                    layer(&group.offset, group.taps.iter(), own, series, 1).into_panels()
                };
                let mut layers = panels(range.start);
                let state = if range.start == 0 { layers.len() } else { 0 };
                layers.extend(range.skip(1).flat_map(panels));
                Self::Looped { layers, state }
            }
        }
    }
}

/// Lays taps out as runs on the tape, for `pack` steps side by side, skipping the columns that are zero.
pub fn layer<'a>(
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
