"""The encoder of the open-loop modes: motion search, and Lagrangian quantization of the temporal bands."""
