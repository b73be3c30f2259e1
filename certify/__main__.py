"""The program: `certify` and `python -m certify`."""

import sys


def _command() -> None:
    from certify.cli.main import main

    main(prog_name="certify")


def start() -> None:
    """Imports wait until here, where Ctrl-C is caught."""
    try:
        from certify.cli import interrupts

        interrupts.run(_command)
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    start()
