"""Sizes above which fltc refuses at once. Each lies well above real use."""

SOURCE_BYTES = 2_000_000
NESTING = 16
NAME_LETTERS = 64
BANDS = 200
TAPS = 65_536
FITTED_TAPS = 8_193  # methods that solve a dense system, whose time grows with the cube
COMPLEX_TAPS = 512  # complex Chebyshev approximation, which solves linear programs
ORDER = 128
RATE_FACTOR = 1_024
EQUIVALENT_ORDER = 1_048_576  # of the one stage that equals several
SUMS = 5_000
PLAN_STAGES = 8
STRETCH = 128  # samples between two taps of an interpolated FIR filter
TRANSPOSED_TAPS = 2_048
SAMPLE_BITS = 32
SIGNAL_BITS = 64
TOTAL_BITS = 127
DATA_BYTES = 16_000_000  # a file of coefficients, or a measured response
DATA_NUMBERS = 300_000
CHANNELS = 64
ASSEMBLY_LINES = 50_000
ASSEMBLY_COLUMNS = 50_000
ASSEMBLY_COPIES = 256
IDLE_CYCLES = 5_000_000  # emulated with no sample read: one second of the real chip
SOURCE_WORDS = 140_000  # names, numbers and marks other than commas
FILTERS = 256
