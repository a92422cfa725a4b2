"""Calibration for data that drifts: a rolling window, with thresholds steered by their misses."""
