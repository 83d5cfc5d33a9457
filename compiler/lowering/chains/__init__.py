"""Lowering of a filter of several stages."""
