"""Two methods that the paper does not have: `arrival` and `waveform`."""
