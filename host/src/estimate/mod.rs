//! From a sketch to the spread of each flow.
