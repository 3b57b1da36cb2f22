//! The bound-flipping ratio test: how far the multipliers can move before the bound stops falling.

/// A variable whose reduced cost changes sign after a step of `ratio`, which raises the bound's slope by `weight`.
#[derive(Clone, Copy, Default)]
pub struct Breakpoint {
    pub ratio: f64,
    pub weight: f64,
    pub variable: usize,
}

/// Returns the position of the breakpoint at which the weights, by rising ratio, first add up to `slope`.
///
/// Those that are passed on the way are moved before it. This is a selection, so its time is linear on average.
#[inline(always)]
pub fn weighted_select(points: &mut [Breakpoint], mut slope: f64) -> Option<usize> {
    let (mut start, mut end) = (0, points.len());
    // Most steps pass only a few breakpoints, so the least is tried first.
    let mut chosen = (0..end).min_by(|&a, &b| points[a].ratio.total_cmp(&points[b].ratio))?;
    loop {
        points.swap(chosen, end - 1);
        let (pivot, mut middle, mut below) = (points[end - 1], start, 0.0);
        for index in start..end - 1 {
            let point = points[index];
            let is_less = point.ratio < pivot.ratio;
            points[index] = points[middle];
            points[middle] = point;
            below += if is_less { point.weight } else { 0.0 };
            middle += usize::from(is_less);
        }
        points.swap(middle, end - 1);
        if below >= slope && middle > start {
            end = middle;
        } else if below + pivot.weight >= slope {
            return Some(middle);
        } else {
            (slope, start) = (slope - below - pivot.weight, middle + 1);
            if start == end {
                // Sums in another order may fall short by a rounding error.
                return (end < points.len()).then_some(end);
            }
        }
        chosen = start.midpoint(end);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_sorting() {
        let point = |i: usize| Breakpoint { ratio: (i * 7 % 11) as f64, weight: 1.0, variable: i };
        for passed in 0..11 {
            let mut points: Vec<Breakpoint> = (0..11).map(point).collect();
            let found = weighted_select(&mut points, passed as f64 + 0.5).unwrap();
            assert_eq!((found, points[found].ratio), (passed, passed as f64));
            assert!(points[..found].iter().all(|point| point.ratio < passed as f64));
        }
        assert!(weighted_select(&mut (0..11).map(point).collect::<Vec<_>>(), 11.5).is_none());
    }
}
