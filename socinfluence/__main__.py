"""``python -m socinfluence``."""

import sys

from socinfluence._cli import main

if __name__ == "__main__":
    sys.exit(main())
