"""Test signals for generated code, made to measure for each Datapath. See docs/verification.md."""
