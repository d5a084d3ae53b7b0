//! Estimates, `plan`, `traffic` and `eval`.
