"""The entry point of the `rotpoly` command and of `python -m rotpoly_gui`."""

import signal
import sys


def main() -> int:
    """Run the command line and return its exit status. Ctrl+C while it loads ends it without a traceback."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    from rotpoly_gui import cli

    return cli.main()


if __name__ == "__main__":
    sys.exit(main())
