"""Kernels that take their coefficients from a table, with a row for each member of a select."""
