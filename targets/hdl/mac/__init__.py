"""The multiply-accumulate architecture: shared multipliers, run by a small program."""
