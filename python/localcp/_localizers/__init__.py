"""The localizers, and the features that each one measures."""
