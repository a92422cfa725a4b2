"""Intervals, sets and distributions, from a model's predictions."""
