"""FIR filters as systolic chains of multipliers, each of which fits a DSP block."""
