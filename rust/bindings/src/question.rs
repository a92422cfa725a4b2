//! Python's description of what is asked about test points.

use localcp_core::{Question, Report, Rule};
use pyo3::prelude::*;

use crate::arrays::{In, flat, optional, shape};
use crate::errors::unknown;

#[derive(FromPyObject)]
pub struct Asked<'py> {
    /// "threshold", "adjusted_level" or "p_value".
    report: String,
    /// The coverages, or a row of candidate scores for each test point.
    values: In<'py>,
    rule: String,
    grid: Option<In<'py>>,
    draws: Option<In<'py>>,
}

impl Asked<'_> {
    pub fn question(&self) -> PyResult<Question<'_>> {
        let (values, draws) = (flat(&self.values)?, optional(&self.draws)?);
        let report = match self.report.as_str() {
            "threshold" => Report::Threshold,
            "adjusted_level" => Report::AdjustedLevel,
            "p_value" => {
                return Ok(Question::PValue {
                    scores: values,
                    columns: shape(&self.values).1,
                    draws,
                });
            }
            other => return Err(unknown("report", other)),
        };
        let rule = match self.rule.as_str() {
            "g1" => Rule::G1,
            "g2" => optional(&self.grid)?.map_or(Rule::G2, Rule::Grid),
            "randomized" => Rule::Randomized(draws.unwrap_or_default()),
            "local" => Rule::Local,
            other => return Err(unknown("rule", other)),
        };
        Ok(Question::Threshold { coverages: values, rule, report })
    }
}
