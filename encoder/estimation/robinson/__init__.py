"""Robinson and Milanfar's estimators: from gradients, and from projections."""
