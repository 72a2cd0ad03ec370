"""The `proxlin` command."""

import signal
import sys

from ._native import command


def main() -> int:
    """Run the command on this process's arguments, and return its exit code."""
    # The command sets its own handler of Ctrl-C only where there is none.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return command(["proxlin", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
