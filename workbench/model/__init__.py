"""The forward model: ionosphere, wave, atmosphere and the line integral (Eqs. 8-15)."""
