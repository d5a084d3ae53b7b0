//! The error of a wrong call.

/// Options that cannot be followed, as opposed to a failure. A tool exits with 2 for it.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Usage(pub String);

impl Usage {
    /// With the message of another error.
    pub fn of(why: impl ToString) -> Self {
        Self(why.to_string())
    }
}
