"""Measurement: metrics, rate-distortion sweeps, plots and paper reproductions."""
