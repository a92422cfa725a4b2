"""The model inside an estimator: the default ones, and how any is trained."""
