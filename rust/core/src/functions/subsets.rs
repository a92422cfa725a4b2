//! Sums over random subsets of a given size: the null distribution of a permutation test.
//!
//! Each value first joins by a coin flip, 64 at a time, which reads the values in order. Values are
//! then added or removed at random until the size is right. No step favours any value, so all
//! subsets of that size are equally likely.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, RngExt, SeedableRng};

use crate::runtime::error::require;
use crate::runtime::simd;
use crate::{Job, Result};

/// A coin's chance is a multiple of 2^-8, and so takes that many random bits.
const COIN_BITS: u32 = 8;
/// Values that a thread reads between two cancellation checks, unless one subset has more.
const CHUNK: usize = 1 << 18;

/// The sums of `count` independent subsets, each of `size` values, which is at most half of them.
///
/// Each subset has its own generator, so the result does not depend on the number of threads.
pub fn random_subset_sums(
    values: &[u32],
    size: usize,
    count: usize,
    seed: u64,
    job: &Job,
) -> Result<Vec<u64>> {
    require((1..=values.len() / 2).contains(&size), "a subset must hold up to half the values")?;
    require(u32::try_from(values.len()).is_ok(), "needs fewer than 2^32 values")?;
    let mut sums = vec![0; count];
    job.expect(count);
    let chunk = CHUNK.div_ceil(values.len().max(64));
    job.for_chunks(&mut sums, chunk, |members: &mut Vec<u64>, first, sums| {
        for (index, sum) in (first as u64..).zip(sums.iter_mut()) {
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed.wrapping_add(index));
            *sum = simd::best(
                #[inline(always)]
                || {
                    draw_subset(values.len(), size, &mut rng, members);
                    masked_sum(values, members)
                },
            );
        }
        job.advance(sums.len());
        Ok(())
    })?;
    Ok(sums)
}

/// Sets `members` to `len` bits, of which a random `size` are ones.
#[inline(always)]
fn draw_subset(len: usize, size: usize, rng: &mut Xoshiro256PlusPlus, members: &mut Vec<u64>) {
    let chance = ((size as u64) << COIN_BITS) / len as u64;
    members.resize(len.div_ceil(64), 0);
    for word in members.iter_mut() {
        // From the lowest digit of the chance up, a zero halves the odds of a one, and a one
        // halves those of a zero.
        *word = 0;
        for digit in chance.trailing_zeros()..COIN_BITS {
            let flips = rng.next_u64();
            *word = if chance >> digit & 1 == 1 { *word | flips } else { *word & flips };
        }
    }
    if !len.is_multiple_of(64) {
        members[len / 64] &= (1 << (len % 64)) - 1;
    }
    let mut held: usize = members.iter().map(|word| word.count_ones() as usize).sum();
    while held != size {
        let index = rng.random_range(0..len as u64) as usize;
        let is_member = members[index / 64] >> (index % 64) & 1 == 1;
        if is_member == (held > size) {
            members[index / 64] ^= 1 << (index % 64);
            held = if is_member { held - 1 } else { held + 1 };
        }
    }
}

/// The values that one byte of members stands for.
const LANES: usize = 8;

/// For each byte, its bits spread over whole lanes. A test of each bit would become a branch.
static MASKS: [[u32; LANES]; 256] = {
    let (mut masks, mut index) = ([[0; LANES]; 256], 0);
    while index < 256 * LANES {
        let (byte, lane) = (index / LANES, index % LANES);
        masks[byte][lane] = if byte >> lane & 1 == 1 { u32::MAX } else { 0 };
        index += 1;
    }
    masks
};

/// The sum of the values whose bit is set.
#[inline(always)]
fn masked_sum(values: &[u32], members: &[u64]) -> u64 {
    let (whole, rest) = values.as_chunks::<64>();
    let mut sums = [0_u64; LANES];
    for (values, &word) in whole.iter().zip(members) {
        for (values, bits) in values.as_chunks::<LANES>().0.iter().zip(word.to_le_bytes()) {
            for ((sum, value), mask) in sums.iter_mut().zip(values).zip(MASKS[usize::from(bits)]) {
                *sum += u64::from(value & mask);
            }
        }
    }
    let last = members.get(whole.len()).unwrap_or(&0);
    let rest = rest.iter().enumerate().map(|(bit, &value)| u64::from(value) * (last >> bit & 1));
    sums.into_iter().chain(rest).sum()
}
