"""The waveform method. `fit.py` leads through it."""
