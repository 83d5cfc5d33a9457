"""The hardware of a select: its port, and weights that come from a ROM with all members."""
