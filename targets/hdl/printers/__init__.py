"""Prints an RTL Module in each hardware description language."""
