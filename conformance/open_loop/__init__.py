"""The open-loop modes (chapters 10 and 11)."""
