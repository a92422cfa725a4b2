//! Cross-validated ridge regression on consecutive blocks of rows.
//!
//! Each block's Gram matrix is formed once, and a fold adds up those of the blocks that it may see.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis, Slice};

use super::cholesky::{Cholesky, dot};
use crate::runtime::error::require;
use crate::runtime::simd;
use crate::{Job, Result};

/// Rows whose products are added up at a time.
const PANEL: usize = 256;
/// Columns of the Gram matrix that are formed at a time. Only its lower triangle is needed.
const STRIP: usize = 96;
/// This share of the largest variance is added to each, so that rounding leaves them positive.
const JITTER: f64 = 1e-12;

pub struct Ridge<'a> {
    /// The design matrix in parts that stand side by side.
    pub parts: &'a [ArrayView2<'a, f64>],
    pub targets: &'a [f64],
    /// The matrix of the quadratic form in the coefficients that is penalized, row by row.
    pub roughness: &'a [f64],
    /// Where each block begins, and the end.
    pub edges: &'a [usize],
    /// In time order a block is predicted from the earlier ones, and otherwise from all others.
    pub is_timed: bool,
    /// The first row whose error counts in the choice of the penalty.
    pub first_judged: usize,
    /// Only every so many rows are fitted to.
    pub stride: usize,
    /// The factors on the roughness to try. The least absolute error decides.
    pub penalties: &'a [f64],
}

pub struct RidgeFit {
    /// A coefficient for each column of the parts, and then the intercept.
    pub coefficients: Vec<f64>,
    /// Each row's prediction from a fit that did not see its block, or 0 if there is none.
    pub held_out: Vec<f64>,
}

impl Ridge<'_> {
    pub fn fit(&self, job: &Job) -> Result<RidgeFit> {
        let (rows, blocks) = (self.targets.len(), self.edges.len().saturating_sub(1));
        let fits = self.parts.iter().all(|part| part.nrows() == rows && part.is_standard_layout())
            && self.roughness.len() == self.width().pow(2)
            && self.edges.is_sorted_by(|a, b| a < b)
            && (self.edges.first(), self.edges.last()) == (Some(&0), Some(&rows));
        require(fits && blocks > 1, "the blocks do not fit the rows")?;
        require(self.stride > 0 && !self.penalties.is_empty(), "needs a stride and a penalty")?;
        let grams =
            job.map_ranges(0..blocks, 1, |(): &mut (), block| self.gram(block.start, job))?;
        let equations = |sees: &dyn Fn(usize) -> bool| {
            let seen = grams.iter().enumerate().filter(|(block, _)| sees(*block));
            Equations::new(seen.fold(Array2::zeros(grams[0].dim()), |sum, (_, gram)| sum + gram))
        };
        let first = usize::from(self.is_timed);
        let folds = job.map_ranges(first..blocks, 1, |(): &mut (), own| {
            let own = own.start;
            let equations = equations(&|other| other < own || (other > own && !self.is_timed));
            let solve = |&penalty| job.check().map(|()| equations.solve(penalty, self.roughness));
            let path = self.penalties.iter().map(solve).collect::<Result<Vec<_>>>()?;
            let predict = |row| path.iter().map(move |fit| self.predict(row, fit));
            Ok(self.block(own).flat_map(predict).collect::<Vec<_>>())
        })?;

        let count = self.penalties.len();
        let predictions = [vec![0.0; self.edges[first] * count], folds.concat()].concat();
        let with = |penalty: usize| predictions[penalty..].iter().step_by(count).copied();
        let loss = |penalty: usize| -> f64 {
            let judged = with(penalty).enumerate().skip(self.first_judged);
            judged.map(|(row, found)| (found - self.targets[row]).abs()).sum()
        };
        let best = (0..count).min_by(|&a, &b| loss(a).total_cmp(&loss(b))).unwrap_or(0);
        let coefficients = equations(&|_| true).solve(self.penalties[best], self.roughness);
        Ok(RidgeFit { coefficients, held_out: with(best).collect() })
    }

    fn block(&self, block: usize) -> Range<usize> {
        self.edges[block]..self.edges[block + 1]
    }

    fn width(&self) -> usize {
        self.parts.iter().map(|part| part.ncols()).sum()
    }

    fn row(&self, index: usize) -> impl Iterator<Item = &[f64]> {
        let parts = self.parts.iter();
        parts.map(move |part| {
            &part.to_slice().unwrap_or_default()[index * part.ncols()..][..part.ncols()]
        })
    }

    /// The lower triangle of the Gram matrix of the design, a column of ones and the targets.
    fn gram(&self, block: usize, job: &Job) -> Result<Array2<f64>> {
        let width = self.width() + 2;
        let mut gram = Array2::zeros((width, width));
        let rows: Vec<_> = self.block(block).step_by(self.stride).collect();
        for rows in rows.chunks(PANEL) {
            job.check()?;
            let mut panel = Vec::with_capacity(rows.len() * width);
            for &index in rows {
                self.row(index).for_each(|values| panel.extend(values));
                panel.extend([1.0, self.targets[index]]);
            }
            let Ok(panel) = Array2::from_shape_vec((rows.len(), width), panel) else { continue };
            for start in (0..width).step_by(STRIP) {
                let end = width.min(start + STRIP);
                let (rows, columns) = (Slice::from(start..end), Slice::from(..end));
                let left = panel.slice_axis(Axis(1), rows);
                let right = panel.slice_axis(Axis(1), columns);
                let mut strip = gram.slice_axis_mut(Axis(0), rows);
                strip.slice_axis_inplace(Axis(1), columns);
                ndarray::linalg::general_mat_mul(1.0, &left.t(), &right, 1.0, &mut strip);
            }
        }
        Ok(gram)
    }

    fn predict(&self, index: usize, coefficients: &[f64]) -> f64 {
        simd::best(
            #[inline(always)]
            || {
                let (mut sum, mut rest) = (0.0, coefficients);
                for values in self.row(index) {
                    sum += dot(values, &rest[..values.len()]);
                    rest = &rest[values.len()..];
                }
                sum + rest[0]
            },
        )
    }
}

/// The normal equations of centred columns.
struct Equations {
    /// The lower triangle of the columns' scatter matrix, and their products with the target.
    scatter: Vec<Vec<f64>>,
    products: Vec<f64>,
    means: Vec<f64>,
    target_mean: f64,
}

impl Equations {
    fn new(gram: Array2<f64>) -> Self {
        let width = gram.nrows() - 2;
        let (ones, target) = (width, width + 1);
        let count = gram[[ones, ones]];
        let means: Vec<_> = (0..width).map(|column| gram[[ones, column]] / count).collect();
        let target_mean = gram[[target, ones]] / count;
        let centred = |row: usize, mean: f64, len: usize| -> Vec<f64> {
            (0..len).map(|column| gram[[row, column]] - count * mean * means[column]).collect()
        };
        let scatter = (0..width).map(|row| centred(row, means[row], row + 1)).collect();
        Self { scatter, products: centred(target, target_mean, width), means, target_mean }
    }

    /// The coefficients and then the intercept.
    fn solve(&self, penalty: f64, roughness: &[f64]) -> Vec<f64> {
        let diagonal = self.scatter.iter().enumerate().map(|(index, row)| row[index]);
        let (jitter, mut rows) = (JITTER * diagonal.fold(1.0, f64::max), self.scatter.clone());
        for (index, (row, added)) in
            rows.iter_mut().zip(roughness.chunks(self.means.len())).enumerate()
        {
            row.iter_mut().zip(added).for_each(|(entry, added)| *entry += penalty * added);
            row[index] += jitter;
        }
        let mut solution = Cholesky::new(rows, jitter).solve(self.products.clone());
        solution.push(self.target_mean - dot(&self.means, &solution));
        solution
    }
}
