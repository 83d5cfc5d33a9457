"""An FIR filter whose taps are loaded at run time."""
