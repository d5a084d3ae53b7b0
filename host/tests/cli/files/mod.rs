//! Captures, files of pairs and snapshots.
