"""Locate the source of an ionospheric disturbance from GNSS total electron content."""
