"""Run the command as ``python -m mne_wesn``."""

import sys

from ._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
