"""Filtering, picking and stacking of TEC series."""
