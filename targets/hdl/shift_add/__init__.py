"""The shift-and-add architecture: one sample a clock, and no multipliers."""
