"""From a design to Graphs in single-precision floats, for `c(format = float)`."""
