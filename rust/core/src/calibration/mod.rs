//! From calibration data to answers about test points.
//!
//! An [`Engine`] answers from local ranks. A [`RandomCentreEngine`] serves the one rule that needs
//! none. Both treat each stratum apart.

mod engine;
mod random_centre;
mod strata;
mod stratum;

pub use engine::{Engine, Prepared};
pub use random_centre::RandomCentreEngine;
