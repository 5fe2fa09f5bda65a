"""Motion estimators, each usable on a pair of frames."""
