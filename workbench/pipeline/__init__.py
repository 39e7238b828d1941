"""An event, from its files to its solutions. `run.py` leads through it."""
