import gc
import os

# The tests already run one process on each core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["FLTC_JOBS"] = "1"
gc.set_threshold(100_000)  # as the command does: most objects here are in no cycle
