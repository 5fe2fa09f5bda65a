"""Robinson and Milanfar: affine motion from projections."""
