//! Routes that visit only the points near each centre, through a k-d tree, a filter or a scan.

mod counting;
mod entries;
mod filter;
mod nearest;
mod neighbours;
mod row;
mod sparse;

pub(super) use entries::Entries;
pub(super) use nearest::Nearest;
pub(super) use sparse::{Sparse, is_worth_a_trial};
