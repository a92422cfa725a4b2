//! Exact arithmetic, ordering and searching, on which the localizers and the rules are built.

pub(crate) mod amounts;
pub(crate) mod bounds;
pub(crate) mod cholesky;
pub(crate) mod exact;
pub(crate) mod rank;
pub(crate) mod scores;
pub(crate) mod search;
pub(crate) mod select;
pub(crate) mod shift;
pub(crate) mod sort;
