//! Ranks that rise in steps, and standardized rows.

use crate::auto::columns::MISSING_RANK;
use crate::auto::{Columns, Knots};

impl Knots {
    /// The mid-rank in [0, 1] of a value among the knots.
    pub(super) fn rank(&self, value: f64) -> f64 {
        self.rank_after(self.count_below(value), value)
    }

    pub(in crate::auto) fn rank_after(&self, below: usize, value: f64) -> f64 {
        if value.is_nan() {
            return MISSING_RANK;
        }
        let tied = match self.0.get(below) == Some(&value) {
            true => self.0[below..].partition_point(|&knot| knot <= value),
            false => 0,
        };
        (2 * below + tied) as f64 / (2 * self.0.len()).max(1) as f64
    }
}

impl Columns {
    /// Appends a row's standardized values.
    pub(super) fn standardize_row(&self, row: &[f64], out: &mut Vec<f64>) {
        self.each.iter().zip(row).for_each(|(column, &value)| column.scaling.push(value, out));
    }
}
