"""`python -m sosbundle`."""

import sys

from sosbundle.cli import main

if __name__ == "__main__":
    sys.exit(main())
