"""The choice of a localizer's size."""
