"""The published figures: lievc against its peers as whole processes, one at a time."""
