//! The ways in which a computation can fail.

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The input breaks a requirement, which the message states.
    #[error("{0}")]
    Invalid(String),
    #[error("the computation was cancelled")]
    Cancelled,
    /// The work has turned out far longer than planned, and must be started again in another way.
    #[error("the computation takes longer than planned")]
    Lengthy,
}

pub type Result<T> = std::result::Result<T, Error>;

pub(crate) fn require(condition: bool, message: &str) -> Result<()> {
    if condition { Ok(()) } else { Err(Error::Invalid(message.to_owned())) }
}
