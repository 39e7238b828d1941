"""What receivers and analysis centres write: RINEX, and SP3 orbits."""
