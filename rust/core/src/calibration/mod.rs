//! From calibration data to answers about test points.

mod random_centre;
mod strata;
mod stratum;

pub use strata::{Engine, Prepared};
