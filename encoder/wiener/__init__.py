"""Fits the Wiener loop filter to a frame."""
