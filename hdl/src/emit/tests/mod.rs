//! Tests of the back end by itself.
