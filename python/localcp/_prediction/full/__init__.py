"""Data-dependent scores: every candidate target rescores all the points."""
