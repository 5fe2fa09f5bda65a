"""A seeded fuzzer for the readers of streams, Y4M files, models and networks: `python -m lievc.lab.fuzz`."""
