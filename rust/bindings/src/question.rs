//! Python's description of what is asked about test points.

use localcp_core::{Report, Rule};
use pyo3::prelude::*;

use crate::arrays::{In, flat, optional, shape};
use crate::errors::unknown;

#[derive(FromPyObject)]
pub struct Question<'py> {
    /// "threshold", "adjusted_level", "cutoff", "p_value", "p_value_and_floor", "kept", "cdf",
    /// "weights" or "effective_rows".
    report: String,
    /// The coverages, a row of candidate scores for each test point, or the scores to be weighed.
    values: In<'py>,
    rule: String,
    /// The levels of the rule "g2", or the coverages of "kept".
    grid: Option<In<'py>>,
    draws: Option<In<'py>>,
}

impl Question<'_> {
    pub fn view(&self) -> PyResult<localcp_core::Question<'_>> {
        let (values, draws) = (flat(&self.values)?, optional(&self.draws)?);
        let columns = shape(&self.values).1;
        let report = match self.report.as_str() {
            "threshold" => Report::Threshold,
            "adjusted_level" => Report::AdjustedLevel,
            "cutoff" => Report::Cutoff,
            name @ ("p_value" | "p_value_and_floor") => {
                let (scores, with_floor) = (values, name != "p_value");
                return Ok(localcp_core::Question::PValue { scores, columns, draws, with_floor });
            }
            "kept" => {
                let (scores, coverages) = (values, optional(&self.grid)?.unwrap_or_default());
                return Ok(localcp_core::Question::Kept { scores, columns, coverages, draws });
            }
            "cdf" => return Ok(localcp_core::Question::Cdf { scores: values, columns }),
            "weights" => return Ok(localcp_core::Question::Weights { scores: values }),
            "effective_rows" => return Ok(localcp_core::Question::EffectiveRows),
            other => return Err(unknown("report", other)),
        };
        let rule = match self.rule.as_str() {
            "g1" => Rule::G1,
            "g2" => optional(&self.grid)?.map_or(Rule::G2, Rule::Grid),
            "randomized" => Rule::Randomized(draws.unwrap_or_default()),
            "local" => Rule::Local,
            other => return Err(unknown("rule", other)),
        };
        Ok(localcp_core::Question::Threshold { coverages: values, rule, report })
    }
}
