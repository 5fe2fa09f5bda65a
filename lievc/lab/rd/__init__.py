"""Rate-distortion sweeps: measure points, compare curves, write the report."""
