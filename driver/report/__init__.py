"""What a build tells its user: the summary, and the JSON and HTML reports."""

PLOTS = ("magnitude", "passband", "phase", "delay", "poles", "impulse", "step", "stages")
