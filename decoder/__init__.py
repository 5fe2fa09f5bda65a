"""Parse a stream, rebuild its pictures and verify them."""
