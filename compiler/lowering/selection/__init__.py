"""Lowers the members of a select to one Datapath, in which only the coefficients differ."""
