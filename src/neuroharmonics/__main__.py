"""``python -m neuroharmonics``."""

import sys

from neuroharmonics.cli import main

if __name__ == "__main__":
    sys.exit(main())
