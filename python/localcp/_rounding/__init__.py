"""The defences against the last bits of a model's outputs."""
