"""Unbounded proofs on the emitted Verilog. docs/proofs.md says what each one shows."""
