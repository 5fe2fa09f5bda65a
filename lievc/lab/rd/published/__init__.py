"""Reading the results that others publish: CSV tables, JSON, and the logs of encoders."""
