//! Neighbourhoods on a line, which are windows of the sorted feature.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::numeric::search::{bisect, gallop};

/// Places after a guess that are tried all at once.
const NEAR: usize = 6;

/// How far a row reaches.
#[derive(Clone, Copy)]
pub(crate) enum Extent {
    Radius(f64),
    /// To the k-th nearest other point.
    Nearest(usize),
}

/// A row's points, as ranges of the sorted feature.
pub(crate) struct Neighbourhood {
    pub radius: f64,
    pub whole: Range<usize>,
    /// What stays when a test point lands strictly within the radius.
    pub kept: Range<usize>,
}

impl Neighbourhood {
    /// The place of the point that is farthest from the centre. There must be one.
    #[inline(always)]
    pub fn farthest(&self, line: &[f64], centre: f64) -> usize {
        let (first, last) = (self.whole.start, self.whole.end - 1);
        select_unpredictable(centre - line[first] >= line[last] - centre, first, last)
    }
}

impl Extent {
    /// The window around `centre`, where `at` is the first index whose value is not below it.
    /// `own` is 1 if the centre is itself one of `line`, and 0 for a test point.
    pub fn window(self, line: &[f64], centre: f64, at: usize, own: usize) -> Neighbourhood {
        self.search(line, centre, at, own, None)
    }

    /// The window around the point at `at`, given that of a point shortly before it.
    #[inline(always)]
    pub fn window_after(
        self,
        line: &[f64],
        centre: f64,
        at: usize,
        before: &Range<usize>,
    ) -> Neighbourhood {
        self.search(line, centre, at, 1, Some(before))
    }

    /// The radius of the window around one of the points, given the place of its farthest.
    #[inline]
    pub fn radius(self, line: &[f64], centre: f64, farthest: usize) -> f64 {
        match self {
            Self::Radius(radius) => radius,
            Self::Nearest(k) if k >= line.len() => f64::INFINITY,
            Self::Nearest(_) => (line[farthest] - centre).abs(),
        }
    }

    #[inline(always)]
    fn search(
        self,
        line: &[f64],
        centre: f64,
        at: usize,
        own: usize,
        guess: Option<&Range<usize>>,
    ) -> Neighbourhood {
        let [start, end] = [guess.map(|guess| guess.start), guess.map(|guess| guess.end)];
        match self {
            Self::Radius(radius) => {
                let whole = first(0..at, start, |i| centre - line[i] <= radius)
                    ..first(at..line.len(), end, |i| line[i] - centre > radius);
                Neighbourhood { radius, kept: whole.clone(), whole }
            }
            Self::Nearest(k) if k + own > line.len() => {
                Neighbourhood { radius: f64::INFINITY, whole: 0..line.len(), kept: 0..line.len() }
            }
            Self::Nearest(k) => {
                let count = k + own;
                let starts = at.saturating_sub(count)..at.min(line.len() - count);
                let start = first(starts, start, |i| centre - line[i] <= line[i + count] - centre);
                with_ties(line, centre, at, start..start + count)
            }
        }
    }
}

/// The first index of `range` that meets a monotone condition, or its end.
#[inline(always)]
fn first(range: Range<usize>, guess: Option<usize>, holds: impl Fn(usize) -> bool) -> usize {
    let Some(guess) = guess else { return bisect(range, holds) };
    let start = range.start;
    // The answer is mostly at the guess or just after it, where it is found with no branch.
    if guess > start && guess + NEAR < range.end && !holds(guess - 1) & holds(guess + NEAR) {
        return guess
            + (guess..guess + NEAR).map(|index| usize::from(!holds(index))).sum::<usize>();
    }
    start + gallop(range.len(), guess.saturating_sub(start), |offset| holds(start + offset))
}

/// Widens some `nearest` points of `centre` by all that are as far as the farthest of them.
#[inline(always)]
fn with_ties(line: &[f64], centre: f64, at: usize, nearest: Range<usize>) -> Neighbourhood {
    let Range { start, end } = nearest;
    let (left, right) = ((centre - line[start]).abs(), (line[end - 1] - centre).abs());
    let radius = left.max(right);
    // Most windows have no tie at their rim, which the points beside its two ends can show.
    if start > 0 && end < line.len() && start + 2 < end {
        let is_inside = |place: usize| (line[place] - centre).abs() < radius;
        let outside = (centre - line[start - 1] > radius) & (line[end] - centre > radius);
        if outside & is_inside(start + 1) & is_inside(end - 2) & (left != right) {
            let kept = start + usize::from(left > right)..end - usize::from(right > left);
            return Neighbourhood { radius, whole: nearest, kept };
        }
    }
    let within = |radius: f64| {
        first(0..at, Some(start), |i| centre - line[i] <= radius)
            ..first(at..line.len(), Some(end), |i| line[i] - centre > radius)
    };
    let (whole, inner) = (within(radius), within(radius.next_down()));
    let kept = if radius > 0.0 && inner.len() + 1 == nearest.len() { inner } else { whole.clone() };
    Neighbourhood { radius, whole, kept }
}
