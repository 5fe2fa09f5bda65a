"""`python -m lievc`."""

import sys

from lievc.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
