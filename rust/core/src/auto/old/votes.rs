//! The votes of a forest's trees on a prediction.

use crate::auto::Forest;

/// How the trees' predictions for one row lie about another prediction.
#[derive(Clone, Copy, Default)]
pub(super) struct Votes {
    /// Their mean, less that prediction.
    pub gap: f64,
    /// Their standard deviation.
    pub scatter: f64,
    /// The root mean square by which they lie below and above a centre, which is that prediction
    /// moved by a share of the gap.
    pub reach: [f64; 2],
}

impl Forest {
    /// How the trees' first quantity lies about each row's prediction. The centre is `share` of the
    /// way from that to their mean.
    pub(super) fn tile_votes(&self, leaves: &[u32], predictions: &[f64], share: f64) -> Vec<Votes> {
        let offset = |row: usize, leaf: usize| self.first_quantity(leaf) - predictions[row];
        let mut gaps = vec![0.0; predictions.len()];
        self.for_leaves(leaves, None, |row, leaf| gaps[row] += offset(row, leaf));
        gaps.iter_mut().for_each(|gap| *gap /= self.trees() as f64);
        let mut squares = vec![[0.0; 3]; predictions.len()];
        self.for_leaves(leaves, None, |row, leaf| {
            let offset = offset(row, leaf);
            let (deviation, beyond) = (offset - gaps[row], offset - share * gaps[row]);
            let excess = if beyond > 0.0 { beyond } else { 0.0 };
            let parts = [deviation, excess - beyond, excess];
            squares[row].iter_mut().zip(parts).for_each(|(sum, part)| *sum += part * part);
        });
        let votes = |(gap, squares): (f64, [f64; 3])| {
            let [scatter, below, above] = squares.map(|sum| (sum / self.trees() as f64).sqrt());
            Votes { gap, scatter, reach: [below, above] }
        };
        gaps.into_iter().zip(squares).map(votes).collect()
    }
}
