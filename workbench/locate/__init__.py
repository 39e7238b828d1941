"""The methods are in `paper` and `added`. What they share is here, and none imports another."""
