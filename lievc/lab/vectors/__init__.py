"""The frozen vectors: their manifest, running a decoder on them, measuring them, and adding to them."""
