"""The command line. It loads the solver only once it has something to solve."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from sosbundle.cli.arguments import parse
from sosbundle.cli.terminal import Exit, attempt, complain, plain_terminal, silence_output


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    with plain_terminal():
        try:
            status = attempt(lambda: _run(sys.argv[1:] if argv is None else argv))
            if sys.stdout is not None:
                sys.stdout.flush()
        except KeyboardInterrupt:
            complain("interrupted")
            status = Exit.INTERRUPTED
        except BrokenPipeError:
            silence_output()
            status = Exit.CLOSED_PIPE
        except OSError as error:
            silence_output()
            complain(f"error: {error.strerror or error}")
            status = Exit.NO_ANSWER
    return int(status)


def _run(argv: Sequence[str]) -> int:
    try:
        args = parse(argv)
    except SystemExit as stop:  # argparse has printed the help, the version or its complaint
        return Exit.BAD_INPUT if stop.code else Exit.ANSWERED
    from sosbundle.cli.commands import COMMANDS

    return COMMANDS[args.command](args)
