"""Open-loop coding: temporal transforms along the motion, and the spatial transforms of their bands."""
