"""Decisions: everything that chooses what goes into a stream."""
