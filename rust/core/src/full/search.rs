//! The kept set on the whole line of u, by branch and bound.
//!
//! On most ranges of u, bounds on the ranks show that every candidate is kept, or that none is.
//! Ranges that stay in doubt are halved, and at last swept with only the rows that are still open.
//! The bounds are never wrong, so the set is exactly that of one sweep of the whole line with all
//! rows, and the constants here decide only the speed.
//!
//! Ranges are measured by the angle atan(u / unit), with the unit at which the training residuals
//! have moved by about their own size. Equal angles then hold about equally many crossings.

use std::f64::consts::PI;

use super::Joined;
use super::lines::Lines;
use super::region::{Region, Span, Standing};
use super::rows::Row;
use super::summary::{Movement, Summary};
use crate::{Job, Result};

const WHOLE_LINE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
/// On a wider angle, too many pairs cross for heavy neighbours to settle much.
const WIDEST_FOR_NEIGHBOURS: f64 = PI / 7.0;
/// A wider angle is halved before any whole row is formed.
const WIDEST_FOR_ROWS: f64 = PI / 30.0;
/// With fewer crossings in a row, sweeping it costs little more than bounding it.
const FEWEST_CROSSINGS: f64 = 64.0;
/// Fewer open rows are quicker to sweep than to halve their range again.
const FEWEST_OPEN: usize = 16;
/// Ties can keep a range in doubt however narrow it is, so halving must stop somewhere.
const MOST_HALVINGS: usize = 128;
/// The test rank's span is halved at least until it is this narrow.
const WIDEST_TEST_SPAN: f64 = 0.05;

enum Finding {
    Kept(bool),
    Halve,
    Sweep,
}

struct Search<'a> {
    joined: &'a Joined<'a>,
    lines: &'a Lines,
    summary: &'a Summary,
    movement: Movement,
    test_row: Row,
    unit: f64,
}

impl Search<'_> {
    fn angles(&self, range: [f64; 2]) -> [f64; 2] {
        range.map(|u| (u / self.unit).atan())
    }

    /// Settles what rows it can, by the cheapest bounds first.
    fn examine(&self, region: &mut Region, may_halve: bool, job: &Job) -> Result<Finding> {
        let Self { joined, lines, summary, .. } = *self;
        let (len, segments, mut unsure) =
            (joined.problem.len(), lines.on(region.range), Vec::new());
        let test = Span::of(segments.divide(len, &self.test_row, &mut unsure), self.test_row.total);
        let mut row_width = 1.0;
        if let Some(span) = summary.spans_near_the_fit(lines, &self.movement, region.range) {
            region.settle(joined, |row| span(row).compare(test));
            let sample = region.open.iter().step_by(region.open.len() / 32 + 1);
            let count = sample.len().max(1) as f64;
            row_width = sample.map(|&row| span(row as usize).width()).sum::<f64>() / count;
        }
        if let Some(kept) = region.verdict(joined) {
            return Ok(Finding::Kept(kept));
        }
        let [start, end] = self.angles(region.range);
        let may_halve = may_halve && region.open.len() >= FEWEST_OPEN;
        let test_is_vague =
            unsure.len() > 2 && test.width() > WIDEST_TEST_SPAN.min(row_width / 2.0);
        if may_halve && (test_is_vague || end - start > WIDEST_FOR_NEIGHBOURS) {
            return Ok(Finding::Halve);
        }
        let envelopes = segments.envelopes();
        region.settle(joined, |row| summary.standing(row, &envelopes, test));
        if region.verdict(joined).is_none() {
            if may_halve && end - start > WIDEST_FOR_ROWS {
                return Ok(Finding::Halve);
            }
            if (end - start) * len as f64 > FEWEST_CROSSINGS {
                self.settle_by_whole_rows(region, test, job)?;
            }
        }
        Ok(region.verdict(joined).map_or(Finding::Sweep, Finding::Kept))
    }

    /// Goes through the open rows in batches, and stops at a verdict.
    fn settle_by_whole_rows(&self, region: &mut Region, test: Span, job: &Job) -> Result<()> {
        let (joined, segments) = (self.joined, self.lines.on(region.range));
        let (open, mut standings) =
            (region.open.clone(), vec![Standing::Open; joined.problem.len()]);
        for batch in open.chunks(open.len() / 16 + 32) {
            let bound = |(row, unsure): &mut (Row, Vec<usize>), index: std::ops::Range<usize>| {
                let point = batch[index.start] as usize;
                joined.rows.load(point, row);
                Ok(Span::of(segments.divide(point, row, unsure), row.total).compare(test))
            };
            for (&point, standing) in batch.iter().zip(job.map_ranges(0..batch.len(), 1, bound)?) {
                standings[point as usize] = standing;
            }
            region.settle(joined, |row| standings[row]);
            if region.verdict(joined).is_some() {
                break;
            }
        }
        Ok(())
    }

    /// The ranges that are surely kept, and the ascending regions that must be swept.
    fn run(&self, job: &Job) -> Result<(Vec<[f64; 2]>, Vec<Region>)> {
        let len = self.joined.problem.len();
        let mut queue = std::collections::VecDeque::from(Region::new(WHOLE_LINE, len).split(0.0));
        let (mut kept, mut in_doubt, mut halvings) = (Vec::new(), Vec::new(), 0);
        while let Some(mut region) = queue.pop_front() {
            job.check()?;
            let [start, end] = self.angles(region.range);
            let middle = self.unit * start.midpoint(end).tan();
            let is_inside = region.range[0] < middle && middle < region.range[1];
            match self.examine(&mut region, is_inside && halvings < MOST_HALVINGS, job)? {
                Finding::Kept(is_kept) => kept.extend(is_kept.then_some(region.range)),
                Finding::Sweep => in_doubt.push(region),
                Finding::Halve => {
                    queue.extend(region.split(middle));
                    halvings += 1;
                }
            }
        }
        // Regions that touch are swept as one, so that a row which is open in both is formed once.
        in_doubt.sort_by(|a, b| a.range[0].total_cmp(&b.range[0]));
        in_doubt.dedup_by(|next, last| {
            let touch = last.range[1] == next.range[0];
            if touch {
                last.extend(next, self.joined);
            }
            touch
        });
        Ok((kept, in_doubt))
    }
}

impl Joined<'_> {
    /// The ascending ranges of u on which the test point is kept. Some of them may touch. Without
    /// a summary, the whole line is swept.
    pub(super) fn kept_ranges(
        &self,
        lines: &Lines,
        summary: Option<&Summary>,
        job: &Job,
    ) -> Result<Vec<[f64; 2]>> {
        let len = self.problem.len();
        let (mut kept, in_doubt) = match summary {
            None => (Vec::new(), vec![Region::new(WHOLE_LINE, len)]),
            Some(summary) => {
                let mut test_row = Row::default();
                self.rows.load(len, &mut test_row);
                let slopes: f64 = lines.lines[..len].iter().map(|line| line[1].abs()).sum();
                let unit = summary.scale * len as f64 / slopes.max(0.01);
                let movement = summary.movement(lines);
                Search { joined: self, lines, summary, movement, test_row, unit }.run(job)?
            }
        };
        job.expect(1 + in_doubt.iter().map(|region| region.open.len()).sum::<usize>());
        for region in &in_doubt {
            kept.extend(self.sweep(lines, region, job)?);
        }
        job.advance(1);
        kept.sort_by(|a, b| a[0].total_cmp(&b[0]));
        Ok(kept)
    }
}
