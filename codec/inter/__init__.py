"""Motion: candidates, interpolation and warping."""
