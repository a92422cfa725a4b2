//! A filter that settles most pairs without their keys, for neighbours in many dimensions.
//!
//! Points are centred, scaled and rounded to integers, whose distances a matrix product gives
//! exactly. If rounding moves two points by e₁ and e₂, their distance changes by at most e₁ + e₂.
//! So with w that sum and r the k-th smallest rounded distance, a point nearer than r − 2w is surely
//! inside the outer shell, and one beyond r + 2w is surely outside. Only those between need keys.

use std::ops::Range;

use crate::geometry::products::{
    CENTRES, Multiplier, POINTS, Pair, Panel, Strip, WithMultiplier, multiply,
};
use crate::geometry::{Coordinates, Space};
use crate::{Job, Result};

/// The greatest norm of a rounded point. Its square is below 2^29.
const LONGEST: f64 = 23_000.0;
/// Added to w, this covers all rounding in floating point, the keys' own included.
const SLACK: f64 = 0.01;
/// Points that the centre and the scale are judged by.
const SAMPLE: usize = 128;
/// A bound is tightened on the guess that later points are like the earlier, with this many
/// standard deviations to spare. A wrong guess is found out, and costs an exact search.
const DEVIATIONS: f64 = 4.5;

pub(super) struct Filter {
    space: Space,
    origin: Vec<f64>,
    scale: f64,
    /// The entries that it holds, shuffled, and their rounded points.
    entries: Vec<u32>,
    pairs: Vec<[Pair; POINTS]>,
    norms: Vec<[i32; POINTS]>,
    /// The farthest that rounding moved one.
    error: f64,
    /// The few entries that lie too far out to be rounded.
    pub outliers: Vec<u32>,
}

/// What the filter leaves of the entries, for one centre.
#[derive(Default)]
pub(super) struct Candidates {
    /// Each is a rounded squared distance, and below it a place in the filter's order.
    found: Vec<u64>,
    capacity: usize,
    /// The k-th smallest distance was guessed to be at most this.
    promise: u32,
    /// w, or `None` for a centre that cannot be rounded.
    error: Option<f64>,
    /// Entries whose rows may reach the centre.
    pub reverse: Vec<u32>,
}

/// The entries that are surely inside a centre's outer shell, and those that may be in its row.
pub(super) struct Verdict {
    pub inside: Vec<u32>,
    pub unsure: Vec<u32>,
    /// No neighbour has a greater key.
    pub limit: f64,
}

fn square_bound(distance: f64) -> i32 {
    (distance * distance).ceil() as i32
}

impl Filter {
    /// `None` where the points have no extent that it could round.
    pub fn new(points: &Coordinates, space: Space, job: &Job) -> Result<Option<Self>> {
        let (len, dims) = (points.len(), points.dims());
        let median = |dim: usize| {
            let mut some: Vec<_> =
                (0..len).step_by(len.div_ceil(SAMPLE)).map(|i| points.row(i)[dim]).collect();
            let middle = some.len() / 2;
            *some.select_nth_unstable_by(middle, f64::total_cmp).1
        };
        let origin: Vec<_> = (0..dims).map(median).collect();
        let lengths = job.tabulate(len, |entry| space.key(points.row(entry), &origin).sqrt())?;
        let usual = *lengths.clone().select_nth_unstable_by(len - 1 - len / 500, f64::total_cmp).1;
        let reach =
            lengths.iter().filter(|&&length| length <= 2.0 * usual).fold(0.0, |top, l| l.max(top));
        let scale = (LONGEST - (dims as f64).sqrt()) / (1.05 * reach);
        if !(1e-100..1e100).contains(&reach) || scale <= 0.0 {
            return Ok(None);
        }
        let mut order: Vec<_> = (0..len as u32).collect();
        job.sort(&mut order, &|a, b| {
            a.wrapping_mul(0x9E37_79B9).cmp(&b.wrapping_mul(0x9E37_79B9))
        })?;
        let (entries, outliers): (Vec<_>, _) =
            order.iter().partition(|&&entry| lengths[entry as usize] <= reach);
        let (pairs, norms) = (Vec::new(), Vec::new());
        let mut filter = Self { space, origin, scale, entries, pairs, norms, error: 0.0, outliers };
        let width = dims.div_ceil(2);
        let mut pairs = vec![[[0; 2]; POINTS]; filter.entries.len().div_ceil(POINTS) * width];
        let mut strips: Vec<_> =
            pairs.chunks_mut(width).map(|pairs| (pairs, [0; POINTS], 0.0)).collect();
        job.for_chunks(&mut strips, 32, |(): &mut (), first, strips| {
            for ((pairs, norms, error), entries) in
                strips.iter_mut().zip(filter.entries[first * POINTS..].chunks(POINTS))
            {
                for (lane, &entry) in entries.iter().enumerate() {
                    let (norm, own) = filter
                        .round(points.row(entry as usize), pairs, lane)
                        .unwrap_or((0, f64::MAX));
                    (norms[lane], *error) = (norm, own.max(*error));
                }
            }
            Ok(())
        })?;
        filter.error = strips.iter().fold(0.0, |top, strip| strip.2.max(top));
        filter.norms = strips.iter().map(|strip| strip.1).collect();
        filter.pairs = pairs;
        Ok(Some(filter))
    }

    /// Writes a rounded point into one lane, and gives its squared norm and how far it moved.
    fn round<const N: usize>(
        &self,
        point: &[f64],
        out: &mut [[Pair; N]],
        lane: usize,
    ) -> Option<(i32, f64)> {
        const ROUNDER: f64 = (3_u64 << 51) as f64;
        let (mut norm, mut moved) = (0.0, 0.0);
        for (dim, (x, origin)) in point.iter().zip(&self.origin).enumerate() {
            let scaled = ((x - origin) * self.scale).clamp(-2.0 * LONGEST, 2.0 * LONGEST);
            let rounded = scaled + ROUNDER - ROUNDER;
            out[dim / 2][lane][dim % 2] = rounded as i16;
            (norm, moved) =
                (norm + rounded * rounded, moved + (scaled - rounded) * (scaled - rounded));
        }
        if norm > LONGEST * LONGEST {
            out.iter_mut().for_each(|pairs| pairs[lane] = [0; 2]);
            return None;
        }
        Some((norm as i32, moved.sqrt()))
    }

    /// For each entry, a rounded squared distance beyond which no centre is within its key `limit`.
    pub fn reaches(&self, limits: &[f64]) -> Vec<[i32; POINTS]> {
        let error = self.error + (self.origin.len() as f64).sqrt() / 2.0 + SLACK;
        let mut reaches = vec![[-1; POINTS]; self.norms.len()];
        for (reach, &entry) in reaches.as_flattened_mut().iter_mut().zip(&self.entries) {
            *reach = square_bound(limits[entry as usize].sqrt() * self.scale + error);
        }
        reaches
    }

    /// Collects the candidates for the `count` nearest entries of each centre.
    pub fn scan(
        &self,
        (points, centres): (&Coordinates, Range<usize>),
        count: usize,
        reaches: Option<&[[i32; POINTS]]>,
        candidates: &mut Vec<Candidates>,
        job: &Job,
    ) -> Result<()> {
        let empty = Panel {
            pairs: vec![[[0; 2]; CENTRES]; self.origin.len().div_ceil(2)],
            norms: [0; CENTRES],
        };
        let mut panels = vec![(empty, [-1; CENTRES]); centres.len().div_ceil(CENTRES)];
        candidates.resize_with(centres.len(), Candidates::default);
        for (index, (centre, own)) in centres.zip(candidates.iter_mut()).enumerate() {
            let ((panel, bounds), lane) = (&mut panels[index / CENTRES], index % CENTRES);
            let rounded = self.round(points.row(centre), &mut panel.pairs, lane);
            own.found.clear();
            own.reverse.clear();
            (own.capacity, own.promise) = (32, u32::MAX);
            own.error = rounded.map(|(_, moved)| moved + self.error + SLACK);
            (panel.norms[lane], bounds[lane]) =
                rounded.map_or((0, -1), |(norm, _)| (norm, i32::MAX));
        }
        multiply(self.space.arch(), Scan { filter: self, panels, count, reaches, candidates, job })
    }

    /// `None` if the candidates may lack a neighbour.
    pub fn verdict(&self, candidates: &mut Candidates, count: usize) -> Option<Verdict> {
        let (error, found) = (candidates.error?, &mut candidates.found);
        let last = if found.len() < count {
            u32::MAX
        } else {
            (*found.select_nth_unstable(count - 1).1 >> 32) as u32
        };
        if last > candidates.promise {
            return None;
        }
        let radius = if last == u32::MAX { f64::INFINITY } else { f64::from(last).sqrt() };
        let near = if last == u32::MAX { 0.0 } else { (radius - 2.0 * error).max(0.0).powi(2) };
        let far = (radius + 2.0 * error).powi(2);
        let (mut inside, mut unsure) = (Vec::with_capacity(count), Vec::new());
        for &packed in found.iter() {
            let (distance, entry) =
                (f64::from((packed >> 32) as u32), self.entries[packed as u32 as usize]);
            if distance < near {
                inside.push(entry);
            } else if distance <= far {
                unsure.push(entry);
            }
        }
        Some(Verdict { inside, unsure, limit: ((radius + error) / self.scale).powi(2) })
    }
}

impl Candidates {
    /// Tightens the bound, once this `share` of the entries has been seen.
    #[inline(never)]
    fn cut_back(&mut self, count: usize, share: f64, bound: &mut i32) {
        let expected = count as f64 * share;
        let rank =
            count.min((expected + DEVIATIONS * (expected * (1.0 - share)).sqrt()) as usize + 5);
        if rank <= self.found.len() {
            self.promise =
                self.promise.min((*self.found.select_nth_unstable(rank - 1).1 >> 32) as u32);
            *bound = square_bound(f64::from(self.promise).sqrt() + 2.0 * self.error.unwrap_or(0.0));
            self.found.retain(|packed| (packed >> 32) as i32 <= *bound);
        }
        self.capacity = 2 * self.found.len() + 16;
    }
}

struct Scan<'a> {
    filter: &'a Filter,
    /// Each with its centres' greatest distances that matter.
    panels: Vec<(Panel, [i32; CENTRES])>,
    count: usize,
    reaches: Option<&'a [[i32; POINTS]]>,
    candidates: &'a mut [Candidates],
    job: &'a Job,
}

/// The point and the centre of each bit that is set.
#[inline(always)]
fn pairs_of(mut marks: u128) -> impl Iterator<Item = (usize, usize)> {
    std::iter::from_fn(move || {
        let bit = (marks != 0).then(|| marks.trailing_zeros() as usize)?;
        marks &= marks - 1;
        Some((bit / CENTRES, bit % CENTRES))
    })
}

impl WithMultiplier for Scan<'_> {
    type Output = Result<()>;

    #[inline(always)]
    fn run(mut self, multiplier: impl Multiplier) -> Result<()> {
        let Filter { entries, pairs, norms, origin, .. } = self.filter;
        for (index, (pairs, norms)) in
            pairs.chunks_exact(origin.len().div_ceil(2)).zip(norms).enumerate()
        {
            self.job.check()?;
            let first = index * POINTS;
            let real = u128::MAX >> (128 - CENTRES * POINTS.min(entries.len() - first));
            for ((panel, bounds), candidates) in
                self.panels.iter_mut().zip(self.candidates.chunks_mut(CENTRES))
            {
                let distances = multiplier.distances(panel, Strip { pairs, norms });
                for (point, lane) in pairs_of(real & multiplier.within(&distances, |_| *bounds)) {
                    let own = &mut candidates[lane];
                    own.found.push((distances[point][lane] as u64) << 32 | (first + point) as u64);
                    if own.found.len() >= own.capacity {
                        let share = (first + point + 1) as f64 / entries.len() as f64;
                        own.cut_back(self.count, share, &mut bounds[lane]);
                    }
                }
                let Some(reaches) = self.reaches else { continue };
                let reached =
                    multiplier.within(&distances, |point| [reaches[index][point]; CENTRES]);
                for (point, lane) in pairs_of(reached) {
                    if let Some(own) = candidates.get_mut(lane) {
                        own.reverse.push(entries[first + point]);
                    }
                }
            }
        }
        Ok(())
    }
}
