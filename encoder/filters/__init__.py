"""Decisions for the loop filters."""
