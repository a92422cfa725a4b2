//! Cross-validated ridge regression on consecutive blocks of rows.
//!
//! Each block's Gram matrix is formed once, and a fold adds up those of the blocks that it may see.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, Slice};

use crate::numeric::cholesky::Cholesky;
use crate::runtime::error::require;
use crate::{Job, Result};

/// This share of the largest sum of squares is added to each, so that rounding leaves it positive.
const JITTER: f64 = 1e-12;

pub struct Ridge<'a> {
    pub design: ArrayView2<'a, f64>,
    pub targets: ArrayView1<'a, f64>,
    /// The matrix of the quadratic form in the coefficients that is penalized.
    pub roughness: ArrayView2<'a, f64>,
    /// The factors on it to try. The least absolute error decides.
    pub penalties: &'a [f64],
    /// Where each block begins, and the end.
    pub edges: &'a [usize],
    /// In time order a block is predicted from the earlier ones, and otherwise from all others.
    pub is_timed: bool,
    /// The first row whose error counts in the choice of the penalty.
    pub first_judged: usize,
    /// Only every so many rows are fitted to.
    pub stride: usize,
}

pub struct RidgeFit {
    pub coefficients: Vec<f64>,
    /// Each row's prediction from a fit that did not see its block, or 0 if there is none.
    pub held_out: Vec<f64>,
}

/// The design's products with itself, and with the targets.
type Equations = (Array2<f64>, Array1<f64>);

impl Ridge<'_> {
    pub fn fit(&self, job: &Job) -> Result<RidgeFit> {
        let ((rows, width), blocks) = (self.design.dim(), self.edges.len().saturating_sub(1));
        let fits = (self.targets.len(), self.roughness.dim()) == (rows, (width, width))
            && self.edges.is_sorted_by(|a, b| a < b)
            && (self.edges.first(), self.edges.last()) == (Some(&0), Some(&rows));
        require(fits && blocks > 1, "the blocks do not fit the rows")?;
        require(self.stride > 0 && !self.penalties.is_empty(), "needs a stride and a penalty")?;
        let rows_of = |block: usize| Slice::from(self.edges[block]..self.edges[block + 1]);
        let each = job.map_ranges(0..blocks, 1, |(): &mut (), block| {
            let fitted = rows_of(block.start).step_by(self.stride as isize);
            let design = self.design.slice_axis(Axis(0), fitted);
            Ok((design.t().dot(&design), self.targets.slice_axis(Axis(0), fitted).dot(&design)))
        })?;
        let equations = |sees: &dyn Fn(usize) -> bool| -> Equations {
            let zeros = (Array2::zeros((width, width)), Array1::zeros(width));
            let seen = (0..blocks).filter(|&block| sees(block)).map(|block| &each[block]);
            seen.fold(zeros, |sum, own| (sum.0 + &own.0, sum.1 + &own.1))
        };
        // For each block and each penalty, the predictions.
        let folds = job.map_ranges(0..blocks, 1, |(): &mut (), own| {
            let (own, design) = (own.start, self.design.slice_axis(Axis(0), rows_of(own.start)));
            let equations = equations(&|other| other < own || (other > own && !self.is_timed));
            let predict =
                |&penalty| job.check().map(|()| design.dot(&self.solve(&equations, penalty)));
            self.penalties.iter().map(predict).collect::<Result<Vec<_>>>()
        })?;

        let with = |penalty: usize| folds.iter().flat_map(move |fold| &fold[penalty]).copied();
        let loss = |penalty: usize| -> f64 {
            let judged = with(penalty).zip(self.targets).skip(self.first_judged);
            judged.map(|(found, target)| (found - target).abs()).sum()
        };
        let best =
            (0..self.penalties.len()).min_by(|&a, &b| loss(a).total_cmp(&loss(b))).unwrap_or(0);
        let coefficients = self.solve(&equations(&|_| true), self.penalties[best]).to_vec();
        Ok(RidgeFit { coefficients, held_out: with(best).collect() })
    }

    fn solve(&self, (gram, products): &Equations, penalty: f64) -> Array1<f64> {
        let jitter = JITTER * gram.diag().fold(1.0, |largest, &own| own.max(largest));
        let mut matrix = &self.roughness * penalty + gram;
        matrix.diag_mut().mapv_inplace(|entry| entry + jitter);
        let lower = |index: usize| matrix.row(index).iter().take(index + 1).copied().collect();
        let factor = Cholesky::new((0..products.len()).map(lower).collect(), jitter);
        factor.solve(products.to_vec()).into()
    }
}
