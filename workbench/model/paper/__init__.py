"""The paper's forward model: Eqs. 8 to 15, and its maps."""
