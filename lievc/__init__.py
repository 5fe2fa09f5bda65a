"""lievc: an experimental hybrid video codec."""
