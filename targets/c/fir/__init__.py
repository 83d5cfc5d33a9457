"""Kernels for filters without feedback.

`delay_line` keeps the samples and the phase. Around it go a `Single`, which computes one output,
and where it pays a `Batch`, which computes many in a pass. Each has a template of its own name.
"""
