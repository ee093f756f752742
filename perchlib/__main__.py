"""The process behind the `perchlib` command and `python -m perchlib`."""

import gc
import sys

from perchlib.cli import main


def command() -> None:
    """Run the command and exit. Its libraries' objects live until then, so they need no collecting."""
    gc.freeze()
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    command()
