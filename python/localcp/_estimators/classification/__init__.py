"""Sets of labels for `LocalizedClassifier`."""
