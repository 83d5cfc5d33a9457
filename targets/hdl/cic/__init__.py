"""CIC filters and running sums: an adder and a register for each integrator and each comb."""
