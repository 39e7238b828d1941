"""Finding events with no origin time. `run.py` leads through it."""
