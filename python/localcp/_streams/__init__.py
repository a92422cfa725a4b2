"""Calibration that follows a changing world: a rolling window, steered by its misses."""
