import signal
import sys


def main() -> int:
    """Loading takes a moment, in which Ctrl+C would end in a traceback."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    from rotpoly_gui import cli

    return cli.main()


if __name__ == "__main__":
    sys.exit(main())
