//! Neighbourhoods on a line, which are windows of the sorted feature.

use std::ops::Range;

use crate::numeric::search::{bisect, gallop};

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

impl Extent {
    /// The window around `centre`, where `at` is the first index whose value is not below it.
    /// `own` is 1 if the centre is itself one of `line`, and 0 for a test point.
    pub fn window(self, line: &[f64], centre: f64, at: usize, own: usize) -> Neighbourhood {
        let (radius, count, start) = match self {
            Self::Radius(radius) => {
                let whole = bisect(0..at, |i| centre - line[i] <= radius)
                    ..bisect(at..line.len(), |i| line[i] - centre > radius);
                return Neighbourhood { radius, kept: whole.clone(), whole };
            }
            Self::Nearest(k) if k + own > line.len() => {
                return Neighbourhood {
                    radius: f64::INFINITY,
                    whole: 0..line.len(),
                    kept: 0..line.len(),
                };
            }
            Self::Nearest(k) => {
                let count = k + own;
                let starts = at.saturating_sub(count)..at.min(line.len() - count);
                let start = bisect(starts, |i| centre - line[i] <= line[i + count] - centre);
                (
                    (centre - line[start]).abs().max((line[start + count - 1] - centre).abs()),
                    count,
                    start,
                )
            }
        };
        let within = |radius: f64| {
            gallop(at, start, |i| centre - line[i] <= radius)
                ..at + gallop(line.len() - at, start + count - at, |i| {
                    line[at + i] - centre > radius
                })
        };
        let (whole, inner) = (within(radius), within(radius.next_down()));
        let kept = if radius > 0.0 && inner.len() + 1 == count { inner } else { whole.clone() };
        Neighbourhood { radius, whole, kept }
    }
}
