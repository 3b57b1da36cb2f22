//! Selection of the smallest keys, without sorting.

/// Past this many keys from the guess, walking to the answer costs more than a general selection.
const NEAR: usize = 12;

/// Returns the `count`-th smallest of some distinct keys in `0..2^62`, counting from one. The result does not depend on `guess`.
///
/// From one step to the next a set hardly changes, so the last answer is a few keys away. Each pass towards it is
/// vector work with no branch to mispredict.
pub fn nth_smallest(keys: &[i64], count: usize, guess: i64, scratch: &mut Vec<i64>) -> i64 {
    let near = pulp::Arch::new().dispatch(
        #[inline(always)]
        || {
            let rank = keys.iter().map(|&key| usize::from(key <= guess)).sum::<usize>();
            if rank.abs_diff(count) > NEAR {
                return None;
            }
            // Wrapping makes the keys on the wrong side the farthest ones.
            let mut key = if rank < count { guess } else { guess + 1 };
            for _ in rank..count {
                key += 1 + keys.iter().map(|&other| (other - key - 1).cast_unsigned()).min()?.cast_signed();
            }
            for _ in count..rank + 1 {
                key -= 1 + keys.iter().map(|&other| (key - 1 - other).cast_unsigned()).min()?.cast_signed();
            }
            Some(key)
        },
    );
    near.unwrap_or_else(|| {
        keys.clone_into(scratch);
        *scratch.select_nth_unstable(count - 1).1
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_guess_gives_what_sorting_gives() {
        let keys: Vec<i64> = (0..40).map(|i| (i * 37) % 101).collect();
        let mut sorted = keys.clone();
        sorted.sort_unstable();
        for (count, guess) in (1..=40).flat_map(|count| (0..105).map(move |guess| (count, guess))) {
            assert_eq!(nth_smallest(&keys, count, guess, &mut Vec::new()), sorted[count - 1]);
        }
    }
}
