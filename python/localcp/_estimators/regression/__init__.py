"""Intervals and distributions for `LocalizedRegressor`."""
