"""Runs the SymbiYosys files in this folder. docs/proofs.md says what each one shows."""
