"""Puts generated files on disk: whole or not at all, and never over the work of the user."""
