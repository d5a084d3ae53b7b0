//! `read` and `watch`.
