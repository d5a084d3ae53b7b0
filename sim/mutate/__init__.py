"""Measures the cosimulation tests by the share of random faults that they catch. See docs/proofs.md."""
