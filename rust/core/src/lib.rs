//! Localized conformal prediction, after Leying Guan.
//!
//! A *localizer* weights the points around each centre, and a point's *local rank* is the share
//! of its row's weight on smaller scores. The *rules* compare the test point's rank with the
//! others. Weights are integers and ranks are exact fractions, so no result depends on the order
//! of a sum.

pub mod auto;
mod calibration;
pub mod full;
mod functions;
pub mod geometry;
pub mod labels;
mod localizers;
mod numeric;
mod rules;
mod runtime;
pub mod stream;
pub mod tuning;

pub use calibration::{Engine, Prepared, RandomCentreEngine};
pub use functions::bounds;
pub use functions::cells::cells;
pub use functions::crps::{Forecasts, crps};
pub use functions::quantile::weighted_quantiles;
pub use functions::subsets::random_subset_sums;
pub use functions::transform::Transform;
pub use localizers::matrix::answer_from_matrix;
pub use localizers::supplied::supplied_sums;
pub use localizers::{Batch, Localizer, PartialSums, Points, Route, Summation, leaves_cap};
pub use rules::{Answers, Jumps, Question, Report, Rule};
pub use runtime::error::{Error, Result};
pub use runtime::job::Job;
