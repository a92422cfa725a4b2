//! Cholesky's factorization of a small symmetric matrix, of which each row holds its lower part.

use crate::runtime::simd;

pub(crate) struct Cholesky(Vec<Vec<f64>>);

impl Cholesky {
    /// No pivot counts as less than `floor`, where only rounding could have taken it.
    pub fn new(mut rows: Vec<Vec<f64>>, floor: f64) -> Self {
        simd::best(
            #[inline(always)]
            || {
                // Column by column, the entries do not wait for one another.
                for column in 0..rows.len() {
                    let (done, later) = rows.split_at_mut(column + 1);
                    let own = &mut done[column];
                    let square = own[column] - dot(&own[..column], &own[..column]);
                    own[column] = square.max(floor).sqrt();
                    let inverse = own[column].recip();
                    for row in later {
                        row[column] = (row[column] - dot(&row[..column], &own[..column])) * inverse;
                    }
                }
            },
        );
        Self(rows)
    }

    pub fn log_determinant(&self) -> f64 {
        self.0.iter().enumerate().map(|(index, row)| 2.0 * libm::log(row[index])).sum()
    }

    pub fn solve(&self, mut values: Vec<f64>) -> Vec<f64> {
        for (index, row) in self.0.iter().enumerate() {
            values[index] = (values[index] - dot(&row[..index], &values[..index])) / row[index];
        }
        for (index, row) in self.0.iter().enumerate().rev() {
            let value = values[index] / row[index];
            values.iter_mut().zip(row).for_each(|(other, entry)| *other -= value * entry);
            values[index] = value;
        }
        values
    }

    /// The lower part of the matrix's inverse.
    pub fn inverse(&self) -> Vec<Vec<f64>> {
        let len = self.0.len();
        // The columns of the factor's inverse, each of which is zero above the diagonal.
        let mut columns = vec![vec![0.0; len]; len];
        let mut inverse: Vec<_> = (1..=len).map(|len| vec![0.0; len]).collect();
        simd::best(
            #[inline(always)]
            || {
                for (index, row) in self.0.iter().enumerate() {
                    let pivot = row[index].recip();
                    for (first, column) in columns[..index].iter_mut().enumerate() {
                        column[index] = -dot(&row[first..index], &column[first..index]) * pivot;
                    }
                    columns[index][index] = pivot;
                }
                for (index, row) in inverse.iter_mut().enumerate() {
                    for (entry, other) in row.iter_mut().zip(&columns) {
                        *entry = dot(&columns[index][index..], &other[index..]);
                    }
                }
            },
        );
        inverse
    }
}

/// In several running sums, which the compiler turns into vectors.
#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_whole, a_rest), (b_whole, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a_whole.iter().zip(b_whole) {
        for lane in 0..8 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    let halves: [f64; 4] = std::array::from_fn(|lane| sums[lane] + sums[lane + 4]);
    (halves[0] + halves[2]) + (halves[1] + halves[3]) + rest
}
