"""Searches the integer coefficients instead of rounding them (Parks & Burrus 5.3.1, 8.2.1)."""
