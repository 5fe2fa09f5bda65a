"""The `lievc` command."""
