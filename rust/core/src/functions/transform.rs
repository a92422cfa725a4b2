//! Increasing maps of a target, under which errors that grow with it become more even.

use crate::{Error, Job, Result};

/// The square root and the log are those of y + shift. Each is scaled to agree with the identity at
/// zero in value and slope, and is the identity below zero. So it maps all numbers onto all
/// numbers, and never lengthens a distance.
///
/// Beyond its `knee` the log goes on as a straight line. A bound that is too far out on its scale
/// is then too far out in proportion, and not exponentially.
#[derive(Clone, Copy)]
pub enum Transform {
    Identity,
    Root { shift: f64 },
    Log { shift: f64, knee: f64, transformed_knee: f64 },
}

impl Transform {
    pub fn named(name: &str, shift: f64, knee: f64) -> Result<Self> {
        match name {
            "identity" => Ok(Self::Identity),
            "sqrt" if shift > 0.0 => Ok(Self::Root { shift }),
            "log" if shift > 0.0 && knee > 0.0 => {
                let transformed_knee = if knee.is_finite() { log(knee, shift) } else { knee };
                Ok(Self::Log { shift, knee, transformed_knee })
            }
            other => {
                Err(Error::Invalid(format!("there is no transform {other} with these values")))
            }
        }
    }

    /// The nearest value that the transform is meant for.
    pub(crate) fn into_domain(self, value: f64) -> f64 {
        if matches!(self, Self::Identity) { value } else { value.max(0.0) }
    }

    /// It is finite for every finite value.
    pub fn forward(self, value: f64) -> f64 {
        match self {
            _ if value <= 0.0 || value == f64::INFINITY => value,
            Self::Identity => value,
            Self::Root { shift } => value / (0.5 + 0.5 * (1.0 + ratio(value, shift)).sqrt()),
            Self::Log { shift, knee, .. } => {
                let beyond = (value - knee).max(0.0) / (1.0 + ratio(knee, shift));
                log(value.min(knee), shift) + beyond
            }
        }
    }

    pub fn inverse(self, value: f64) -> f64 {
        match self {
            _ if value <= 0.0 => value,
            Self::Identity => value,
            Self::Root { shift } => value * (1.0 + value / shift / 4.0),
            Self::Log { shift, knee, transformed_knee } => match value - transformed_knee {
                beyond if beyond > 0.0 => knee + beyond * (1.0 + ratio(knee, shift)),
                _ => (shift * libm::expm1(value / shift)).min(knee),
            },
        }
    }

    pub fn map(self, values: &[f64], is_inverse: bool, job: &Job) -> Result<Vec<f64>> {
        let function = if is_inverse { Self::inverse } else { Self::forward };
        job.tabulate(values.len(), |index| function(self, values[index]))
    }
}

fn log(value: f64, shift: f64) -> f64 {
    shift * libm::log1p(ratio(value, shift))
}

fn ratio(value: f64, shift: f64) -> f64 {
    (value / shift).min(f64::MAX)
}
