"""What `localizer="auto"` learns from tuning rows."""
