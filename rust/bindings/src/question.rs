//! Python's description of what is asked about test points.

use localcp_core::{Report, Rule};
use pyo3::prelude::*;

use crate::arrays::{In, flat, optional, shape};
use crate::distributions::Distributions;
use crate::errors::unknown;

#[derive(FromPyObject)]
pub struct Question<'py> {
    /// "threshold", "adjusted_level", "cutoff", "p_value", "cdf" or "distribution".
    report: String,
    /// The coverages, or a row for each test point: candidate scores, or its slot in `into`.
    values: In<'py>,
    rule: String,
    grid: Option<In<'py>>,
    draws: Option<In<'py>>,
    into: Option<Bound<'py, Distributions>>,
}

impl Question<'_> {
    pub fn view(&self) -> PyResult<localcp_core::Question<'_>> {
        let (values, draws) = (flat(&self.values)?, optional(&self.draws)?);
        let columns = shape(&self.values).1;
        let report = match (self.report.as_str(), &self.into) {
            ("threshold", _) => Report::Threshold,
            ("adjusted_level", _) => Report::AdjustedLevel,
            ("cutoff", _) => Report::Cutoff,
            ("p_value", _) => {
                return Ok(localcp_core::Question::PValue { scores: values, columns, draws });
            }
            ("cdf", _) => return Ok(localcp_core::Question::Cdf { scores: values, columns }),
            ("distribution", Some(into)) => {
                return Ok(localcp_core::Question::Distribution {
                    slots: values,
                    into: &into.get().0,
                });
            }
            (other, _) => return Err(unknown("report", other)),
        };
        let rule = match self.rule.as_str() {
            "g1" => Rule::G1,
            "g2" => optional(&self.grid)?.map_or(Rule::G2, Rule::Grid),
            "randomized" => Rule::Randomized(draws.unwrap_or_default()),
            "local" => Rule::Local,
            "rlcp" => {
                let (offsets, dims) =
                    (draws.unwrap_or_default(), self.draws.as_ref().map_or(0, |d| shape(d).1));
                return Ok(localcp_core::Question::RandomCentre {
                    coverages: values,
                    offsets,
                    dims,
                });
            }
            other => return Err(unknown("rule", other)),
        };
        Ok(localcp_core::Question::Threshold { coverages: values, rule, report })
    }
}
