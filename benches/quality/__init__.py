"""The estimators against split conformal prediction, MAPIE and crepes, on public data."""
