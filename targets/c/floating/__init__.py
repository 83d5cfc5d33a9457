"""C in single-precision floats: `c(format = float)`. It reads Graphs, and no Datapath."""
