"""Looking inside a stream: a page to step through, and the same data as arrays."""
