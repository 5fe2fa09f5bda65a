"""Bytes and bits: the container, headers, syntax elements and range coding."""
