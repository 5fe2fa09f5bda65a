"""The syntax of a frame: blocks, motion, levels and filters."""
