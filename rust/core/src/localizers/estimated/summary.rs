//! Estimates the weight that a region's first sources, in score order, give to any centre in it,
//! with a bound on the gap to the exact sum of the rounded kernel.

use super::decay::{self, Decay};
use super::lattice::{Lattice, Nodes, Taps};
use crate::geometry::{Coordinates, ONE, POLYNOMIAL_ERROR};
use crate::numeric::bounds::Bounds;
use crate::numeric::rank::{Rank, Sums};
use crate::{Job, Result};

/// Covers the products of errors, and the rounding of the bound itself.
const MARGIN: f64 = 1.001;
/// What the rounding of offsets and of the recipe's exponent can do to a weight, in its units.
const EXPONENT_ERROR: f64 = 0.002;
/// The error for each pair that tests add, so that exact sums are needed often.
const INFLATION: f64 = ONE as f64 / 1024.0;

/// How far the estimate of one weight can be from the real kernel: so many of the rounded kernel's
/// units, plus a share of the weight.
pub(super) struct PairError {
    pub absolute: f64,
    pub relative: f64,
}

/// The way in which a region is to be summarized.
pub(super) enum Method {
    Lattice { nodes: Nodes, chunk: usize },
    Decay { origin: f64, bandwidth: f64 },
}

enum Totals {
    Lattice(Lattice),
    Decay(Decay),
}

pub(super) struct Summary {
    totals: Totals,
    /// It can give the weight of the sources up to each multiple of this number, and of all.
    pub chunk: usize,
    chunks: usize,
    len: usize,
    /// The gap to the rounded kernel.
    error: PairError,
    /// The relative error of the additions.
    rounding: f64,
    is_inflated: bool,
}

/// A summary, ready for one centre.
pub(super) struct Probe<'a> {
    pub summary: &'a Summary,
    reading: Reading<'a>,
    /// The error that a test adds for each source.
    skew: f64,
}

enum Reading<'a> {
    Lattice(&'a Lattice, &'a Taps),
    Decay(&'a Decay, f64),
}

impl Summary {
    pub fn new(
        method: &Method,
        sources: &Coordinates,
        is_inflated: bool,
        job: &Job,
    ) -> Result<Self> {
        let (own, additions, chunk, totals) = match *method {
            Method::Lattice { ref nodes, chunk } => {
                let lattice = Lattice::new(nodes.clone(), sources, chunk, job)?;
                (lattice.error(), lattice.additions(chunk), chunk, Totals::Lattice(lattice))
            }
            Method::Decay { origin, bandwidth } => {
                let decay = Decay::new(origin, bandwidth, sources, job)?;
                (decay.error(), decay.additions(), decay::CHUNK, Totals::Decay(decay))
            }
        };
        let inflation = if is_inflated { INFLATION } else { 0.0 };
        let error = PairError {
            absolute: own.absolute + 0.5 + EXPONENT_ERROR + inflation,
            relative: own.relative + POLYNOMIAL_ERROR,
        };
        let len = sources.len();
        // A few multiplications round each term too.
        let rounding = (additions + 32) as f64 * f64::EPSILON / 2.0;
        Ok(Self { totals, chunk, chunks: len.div_ceil(chunk), len, error, rounding, is_inflated })
    }

    /// An order of the sources in which the summary is quickest to read, if not by score.
    pub fn take_order(&mut self) -> Option<Vec<u32>> {
        match &mut self.totals {
            Totals::Lattice(_) => None,
            Totals::Decay(decay) => Some(std::mem::take(&mut decay.order)),
        }
    }

    pub fn chunks(&self) -> usize {
        self.chunks
    }

    /// The number of sources in the first `chunks` chunks.
    pub fn sources_in(&self, chunks: usize) -> usize {
        self.len.min(chunks * self.chunk)
    }

    #[inline]
    pub fn probe<'a>(&'a self, centre: &[f64], taps: &'a mut Taps) -> Probe<'a> {
        let reading = match &self.totals {
            Totals::Lattice(lattice) => Reading::Lattice(lattice, lattice.taps(centre, taps)),
            Totals::Decay(decay) => Reading::Decay(decay, decay.height(centre[0])),
        };
        let skew = match self.is_inflated {
            true => INFLATION * ((centre[0].to_bits() % 251) as f64 / 125.0 - 1.0),
            false => 0.0,
        };
        Probe { summary: self, reading, skew }
    }

    /// A row's sums, from the estimated weights of the first `chunks` chunks and of all sources.
    /// B is the first of those plus `exact`, and T is the second plus `own`.
    #[inline]
    pub fn sums(&self, chunks: usize, [first, all]: [f64; 2], exact: i64, own: u64) -> Estimate {
        let (PairError { absolute, relative }, count) = (&self.error, self.sources_in(chunks));
        // Each conversion to an integer loses less than one.
        let mut errors = [
            absolute * count as f64
                + (relative + self.rounding) * first.abs()
                + count.min(1) as f64,
            absolute * (self.len - count) as f64
                + relative * (all - first).abs()
                + 2.0 * (self.rounding * all.abs() + 1.0),
        ];
        let (below, total) = (first as i64 + exact, all as i64 + own as i64);
        // An estimate that no sums could have is moved, and its error grows by as much.
        let possible_total = total.max(ONE as i64);
        let possible_below = below.clamp(0, possible_total);
        errors[0] += (possible_below - below).abs() as f64;
        errors[1] += ((possible_below - below).abs() + (possible_total - total)) as f64;
        Estimate {
            sums: Sums { below: possible_below as u64, total: possible_total as u64 },
            errors: errors.map(|error| (error * MARGIN) as f32),
        }
    }
}

impl Probe<'_> {
    /// The weight of the sources in the first so many `chunks`. Several are quicker together.
    #[inline]
    pub fn weights<const N: usize>(&self, chunks: [usize; N]) -> [f64; N] {
        let weights = match &self.reading {
            Reading::Lattice(lattice, taps) => {
                lattice.weights(taps, chunks.map(|some| some.max(1)))
            }
            Reading::Decay(decay, height) => chunks.map(|chunks| decay.weight(*height, chunks)),
        };
        std::array::from_fn(|which| match self.summary.sources_in(chunks[which]) {
            0 => 0.0,
            sources => weights[which] + self.skew * sources as f64,
        })
    }
}

/// Estimates of a row's B and T.
#[derive(Clone, Copy, Default)]
pub(super) struct Estimate {
    pub sums: Sums<u64>,
    /// Bounds on the errors of B and of T − B.
    pub errors: [f32; 2],
}

impl Estimate {
    pub fn exact(sums: Sums<u64>) -> Self {
        Self { sums, errors: [0.0; 2] }
    }

    pub fn is_exact(&self) -> bool {
        self.errors == [0.0; 2]
    }

    /// The least that the exact T can be. Every row holds its centre.
    #[inline]
    fn least_total(&self) -> f64 {
        let errors = f64::from(self.errors[0]) + f64::from(self.errors[1]);
        (self.sums.total as i64 as f64 - errors).max(ONE as f64)
    }

    /// Bounds on the exact value of `rank`, which is this row's, alone or with a point added.
    #[inline]
    pub fn bounds(&self, rank: &Rank<u64>) -> Bounds {
        let value = rank.value();
        Bounds::around(value, self.error_at(value))
    }

    #[inline]
    fn error_at(&self, rank: f64) -> f64 {
        let [below, above] = self.errors;
        ((1.0 - rank) * f64::from(below) + rank * f64::from(above)) / self.least_total()
    }

    /// A bound on the error of the row's own rank.
    pub fn rank_error(&self) -> f32 {
        (self.error_at(self.sums.rank().value()) * MARGIN) as f32
    }

    /// No such rank has a greater error.
    #[inline]
    pub fn greatest_error(&self) -> f64 {
        f64::from(self.errors[0].max(self.errors[1])) / self.least_total()
    }

    /// The least and greatest rank, exact or estimated, that any test point can give the row.
    pub fn span(&self) -> [f64; 2] {
        let [lowered, raised] = self.sums.joined(ONE);
        [self.bounds(&lowered).low, self.bounds(&raised).high]
    }
}
