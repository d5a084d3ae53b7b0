//! Captures and files of pairs.
