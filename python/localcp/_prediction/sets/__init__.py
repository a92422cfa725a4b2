"""Sets of labels, from a classifier's probabilities."""
