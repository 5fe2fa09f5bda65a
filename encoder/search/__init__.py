"""The closed loop's decisions for one superblock: partition, modes, motion and levels."""
