"""A seeded fuzzer for the readers of streams, Y4M files and models: `python -m lievc.lab.fuzz`."""
