"""From levels to samples: quantizers and transforms."""
