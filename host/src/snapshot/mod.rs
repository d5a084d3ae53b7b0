//! A sketch in a file.
