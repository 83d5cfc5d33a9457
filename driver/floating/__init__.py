"""Filters with `c(format = float)`: their build, their reports, and signals through them."""
