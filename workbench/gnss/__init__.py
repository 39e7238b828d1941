"""From carrier phases and orbits to slant TEC series."""
