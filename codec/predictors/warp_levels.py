"""What each sent difference of a `warp` parameter adds, as a displacement at the block's edge."""

LEVEL_BITS = 8
"""Fractional bits of the tables."""
SLOPE_LEVELS = (0, 40, 90, 149, 218, 296, 384, 482, 589, 706, 832, 968, 1114, 1269, 1434, 1608)
CURVE_LEVELS = (0, 80, 179, 298, 435, 592, 768, 963, 1178, 1411, 1664, 1936, 2227, 2538, 2867, 3216)
