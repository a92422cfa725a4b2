"""How work runs: settings, threads, progress, executors and warnings."""
