//! Sorts floating-point numbers, and records where each came from.
//!
//! Many numbers are first dealt into buckets by their leading bits, so that each bucket is sorted
//! within the cache. There, a number's leading bits and its index are packed into one integer, as
//! integers sort several times faster than pairs do.

use std::ops::Range;

use super::search::ordinal;
use crate::runtime::error::require;
use crate::{Job, Result};

/// Numbers that a thread takes at a time.
const CHUNK: usize = 1 << 15;
/// The most numbers that are sorted without buckets.
const MOST_UNDEALT: usize = 1 << 17;
/// Numbers are counted in cells by this many leading bits, and a bucket is a run of cells.
const CELL_BITS: u32 = 17;
/// With more buckets than this, dealing would miss the cache at each number.
const MOST_BUCKETS: usize = 512;

pub(crate) struct Ascending {
    /// The numbers in ascending order. Zero has no sign.
    pub values: Vec<f64>,
    /// The index that each had. Equal numbers keep their order.
    pub order: Vec<u32>,
}

/// Sorts at most 2^32 numbers, of which none may be NaN.
pub(crate) fn ascending(numbers: &[f64], job: &Job) -> Result<Ascending> {
    require(u32::try_from(numbers.len()).is_ok(), "needs fewer than 2^32 numbers")?;
    if numbers.len() <= MOST_UNDEALT {
        return by_packing(numbers, job);
    }
    let (mut dealt, sizes) = deal(numbers, job)?;
    let (mut values, mut order) = (&mut dealt.values[..], &mut dealt.order[..]);
    let buckets = sizes
        .iter()
        .map_while(|&size| values.split_off_mut(..size).zip(order.split_off_mut(..size)));
    job.for_tasks(buckets, |_, (values, order)| {
        if !values.is_sorted() {
            // A few extreme numbers can leave all the others in one bucket, which takes all threads.
            let alone = job.part(0.0).alone();
            let is_large = values.len() > numbers.len() / (2 * job.threads());
            let mut sorted = by_packing(values, if is_large { job } else { &alone })?;
            sorted.order.iter_mut().for_each(|index| *index = order[*index as usize]);
            values.copy_from_slice(&sorted.values);
            order.copy_from_slice(&sorted.order);
        }
        Ok(())
    })?;
    Ok(dealt)
}

/// Puts the numbers in ascending buckets, within which they keep their order. Also returns the size
/// of each bucket.
fn deal(numbers: &[f64], job: &Job) -> Result<(Ascending, Vec<usize>)> {
    let [least, greatest] = extremes(numbers, job)?;
    let shift = (u64::BITS - greatest.abs_diff(least).leading_zeros()).saturating_sub(CELL_BITS);
    let cell = |number: f64| (ordinal(number + 0.0).abs_diff(least) >> shift) as usize;
    // Each thread counts one share of the numbers, and later deals it.
    let share = numbers.len().div_ceil(job.threads()).max(MOST_UNDEALT / 2);
    let counts = job.map_ranges(0..numbers.len(), share, |(): &mut (), range| {
        let mut counts = vec![0_u32; 1 << CELL_BITS];
        for chunk in numbers[range].chunks(CHUNK) {
            job.check()?;
            chunk.iter().for_each(|&number| counts[cell(number)] += 1);
        }
        Ok(counts)
    })?;

    let mut dealt = Ascending { values: vec![0.0; numbers.len()], order: vec![0; numbers.len()] };
    let (mut values, mut order) = (&mut dealt.values[..], &mut dealt.order[..]);
    // For each share, the places that are left for it in each bucket.
    let mut places: Vec<_> = counts.iter().map(|_| Vec::new()).collect();
    let (mut sizes, mut bucket_of_cell) = (Vec::new(), Vec::new());
    for cells in buckets(&counts, numbers.len().div_ceil(MOST_BUCKETS)) {
        bucket_of_cell.resize(cells.end, sizes.len() as u16);
        let left = values.len();
        for (places, counts) in places.iter_mut().zip(&counts) {
            let count = counts[cells.clone()].iter().sum::<u32>() as usize;
            let values = values.split_off_mut(..count).unwrap_or_default();
            places.push(values.iter_mut().zip(order.split_off_mut(..count).unwrap_or_default()));
        }
        sizes.push(left - values.len());
    }
    job.for_tasks(numbers.chunks(share).zip(places), |task, (numbers, mut places)| {
        for (index, &number) in (task * share..).zip(numbers) {
            job.check()?;
            if let Some((value, order)) = places[usize::from(bucket_of_cell[cell(number)])].next() {
                (*value, *order) = (number + 0.0, index as u32);
            }
        }
        Ok(())
    })?;
    Ok((dealt, sizes))
}

/// Divides the cells into runs that each hold at least `size` numbers, but for the last.
fn buckets(counts: &[Vec<u32>], size: usize) -> Vec<Range<usize>> {
    let (mut buckets, mut start, mut held) = (Vec::new(), 0, 0);
    for cell in 0..1 << CELL_BITS {
        held += counts.iter().map(|counts| counts[cell] as usize).sum::<usize>();
        if held >= size {
            buckets.push(start..cell + 1);
            (start, held) = (cell + 1, 0);
        }
    }
    buckets.push(start..1 << CELL_BITS);
    buckets
}

/// Sorts by the leading bits, and then the few numbers that share those by the remaining bits.
fn by_packing(numbers: &[f64], job: &Job) -> Result<Ascending> {
    // Adding zero turns -0.0 into 0.0.
    let number = |index: usize| numbers[index] + 0.0;
    let [least, greatest] = extremes(numbers, job)?;
    let key = |index: usize| ordinal(number(index)).abs_diff(least);
    let index_bits = usize::BITS - numbers.len().leading_zeros();
    let dropped_bits = index_bits.saturating_sub(greatest.abs_diff(least).leading_zeros());
    let index_of = |packed: u64| (packed & ((1 << index_bits) - 1)) as usize;

    let pack = |index: usize| key(index) >> dropped_bits << index_bits | index as u64;
    let mut packed = job.tabulate(numbers.len(), pack)?;
    job.sort(&mut packed, &Ord::cmp)?;
    let same_lead = |a: &u64, b: &u64| a >> index_bits == b >> index_bits;
    let mut rest = &mut packed[..];
    let chunks = std::iter::from_fn(|| rest.split_off_mut(..first_whole_runs(rest, same_lead)?));
    job.for_tasks(chunks, |_, chunk| {
        for run in chunk.chunk_by_mut(same_lead).filter(|run| run.len() > 1) {
            for packed in run.iter_mut() {
                let index = index_of(*packed);
                *packed = (key(index) & ((1 << dropped_bits) - 1)) << index_bits | index as u64;
            }
            if !run.is_sorted() {
                job.sort(run, &Ord::cmp)?;
            }
        }
        Ok(())
    })?;

    // The sorted numbers take the place of the packed integers.
    let mut order = vec![0; numbers.len()];
    job.for_tasks(packed.chunks_mut(CHUNK).zip(order.chunks_mut(CHUNK)), |_, (packed, order)| {
        for (packed, order) in packed.iter_mut().zip(order) {
            let index = index_of(*packed);
            *order = index as u32;
            *packed = number(index).to_bits();
        }
        Ok(())
    })?;
    Ok(Ascending { values: packed.into_iter().map(f64::from_bits).collect(), order })
}

/// Sorts those `items` among themselves whose `keys`, which ascend, are equal.
pub(crate) fn sort_within_runs(mut keys: &[f64], mut items: &mut [u64], job: &Job) -> Result<()> {
    let chunks = std::iter::from_fn(|| {
        let len = first_whole_runs(keys, f64::eq)?;
        keys.split_off(..len).zip(items.split_off_mut(..len))
    });
    job.for_tasks(chunks, |_, (keys, mut items)| {
        keys.chunk_by(f64::eq).try_for_each(|run| {
            job.sort(items.split_off_mut(..run.len()).unwrap_or_default(), &Ord::cmp)
        })
    })
}

/// The ordinals of the least and the greatest number.
fn extremes(numbers: &[f64], job: &Job) -> Result<[i64; 2]> {
    let widen =
        |[least, greatest]: [i64; 2], [low, high]: [i64; 2]| [least.min(low), greatest.max(high)];
    let none = [i64::MAX, i64::MIN];
    let each = job.map_ranges(0..numbers.len(), CHUNK, |(): &mut (), range| {
        Ok(numbers[range].iter().map(|number| [ordinal(number + 0.0); 2]).fold(none, widen))
    })?;
    let [least, greatest] = each.into_iter().fold(none, widen);
    require(
        ordinal(f64::NEG_INFINITY) <= least && greatest <= ordinal(f64::INFINITY),
        "a value is NaN",
    )?;
    Ok([least, greatest])
}

/// The length of a first chunk of sorted `items` that cuts no run of those that are the `same`, or
/// `None` if there are no items.
fn first_whole_runs<T>(items: &[T], same: impl Fn(&T, &T) -> bool) -> Option<usize> {
    let least = CHUNK.min(items.len());
    let last = &items[least.checked_sub(1)?];
    Some(least + items[least..].partition_point(|item| same(last, item)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equals_a_stable_sort() {
        let scrambled = |i: u32| f64::from(i.wrapping_mul(2_654_435_761) >> 12);
        let kinds: [&dyn Fn(u32) -> f64; 5] = [
            &|i| scrambled(i) - 5e5,
            &|i| [0.0, -0.0, 1.0, f64::NEG_INFINITY, f64::INFINITY][i as usize * 7 % 5],
            // Neighbouring numbers beside an outlier, so that their leading bits are equal.
            &|i| if i == 1 { -f64::MAX } else { 1.0 + scrambled(i) * f64::EPSILON },
            &|i| scrambled(i) * 5e-324,
            &|_| 3.0,
        ];
        let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().expect("threads start");
        let job = Job::on(pool.into());
        for (kind, len) in
            kinds.iter().flat_map(|kind| [0, 1, 2, 64, 70_000, 140_000].map(|n| (kind, n)))
        {
            let numbers: Vec<_> = (0..len).map(kind).collect();
            let mut order: Vec<_> = (0..len).collect();
            order.sort_by_key(|&i| ordinal(numbers[i as usize] + 0.0));
            let sorted = ascending(&numbers, &job).expect("no number is NaN");
            assert_eq!(sorted.order, order);
            assert!(sorted.values.iter().eq(order.iter().map(|&i| &numbers[i as usize])));
        }
    }

    #[test]
    fn refuses_nan() {
        for nan in [f64::NAN, -f64::NAN] {
            assert!(ascending(&[1.0, nan], &Job::serial()).is_err());
        }
    }
}
