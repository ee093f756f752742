"""`python -m perchlib`."""

import sys

from perchlib.cli import main

sys.exit(main())
