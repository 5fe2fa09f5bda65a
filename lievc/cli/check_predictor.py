"""`lievc check-predictor`: the older name of `lievc check-plugin`."""

from lievc.cli.check_plugin import add_arguments, run

__all__ = ["add_arguments", "run"]
