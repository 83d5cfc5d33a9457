"""The steps of the HDL prover, which `fltc.sim.hdl.prover` puts together."""
