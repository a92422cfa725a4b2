"""What the public modules `metrics` and `plot` are made of."""
