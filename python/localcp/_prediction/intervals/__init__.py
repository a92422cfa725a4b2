"""Intervals and boxes around the predictions of a model that was fitted on other rows."""
