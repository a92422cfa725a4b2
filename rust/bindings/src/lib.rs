//! The private module `localcp._core`: arrays in, arrays out.
//!
//! The Python package checks all input and passes aligned arrays in C order.

mod arrays;
mod auto;
mod calibration;
mod distributions;
mod errors;
mod full;
mod functions;
mod kernels;
mod labels;
mod localizer;
mod memory;
mod points;
mod question;
mod run;
mod stream;
mod threads;
mod tuning;

// The list of idle pools survives a fork only because the GIL guards it.
#[pyo3::pymodule(gil_used = true)]
mod _core {
    #[pymodule_export]
    use crate::auto::error_model::{
        ErrorModel, leaves_cap, marginal_likelihood, matern, model_votes, summaries, transformed,
    };
    #[pymodule_export]
    use crate::auto::old::OldRegressionPlan;
    #[pymodule_export]
    use crate::auto::{Columns, Forest, fit_ridge, grow_forest};
    #[pymodule_export]
    use crate::calibration::{Engine, Prepared, RandomCentreEngine};
    #[pymodule_export]
    use crate::distributions::crps;
    #[pymodule_export]
    use crate::full::{keeps, ridge_sets};
    #[pymodule_export]
    use crate::functions::{
        answer_from_matrix, cells, random_subset_sums, supplied_sums, upper_ends,
        weighted_quantiles,
    };
    #[pymodule_export]
    use crate::kernels::{kernel_weights, total_weights, weight_block};
    #[pymodule_export]
    use crate::labels::{are_probabilities, label_scores, mark_kept_labels, true_label_scores};
    #[pymodule_export]
    use crate::stream::{Window, window};
    #[pymodule_export]
    use crate::threads::cores;
    #[pymodule_export]
    use crate::tuning::trial;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
