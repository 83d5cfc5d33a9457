"""Numerical and combinatorial algorithms that know nothing of sources or targets."""
