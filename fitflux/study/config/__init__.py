"""The study file: its sections, its error messages, and the draft that `fitflux init` writes.

Start with `spec.Study`.
"""
