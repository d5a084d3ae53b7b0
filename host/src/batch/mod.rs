//! Sketching many pairs at once.
