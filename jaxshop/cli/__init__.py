"""The command line. Commands import the library when they run, so that --help answers at once."""

import errno
import functools
import logging
import sys
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

import jaxshop
from jaxshop.cli import (
    evaluate,
    evolve,
    explain,
    export,
    plant,
    schedule,
    simulate,
    study,
    tune,
    verify,
)
from jaxshop.cli.output import say
from jaxshop.errors import InputError

_LISTS = {
    "--train",
    "--validation",
    "--test",
    "--instances",
    "--utilisation",
    "--terminals",
    "--definitions",
    "--functions",
    "--routing-terminals",
    "--objectives",
    "--start-from",
    "--weights",
    "--weight-shares",
    "--status",
}

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


def _interruptible(command: Callable[..., None]) -> Callable[..., None]:
    """A command that keeps work after Ctrl-C says so itself. For the others, this does."""

    @functools.wraps(command)
    def run(**given: Any) -> None:
        try:
            command(**given)
        except KeyboardInterrupt:
            say("Stopped. Nothing was kept, unless it is named above as saved.")
            raise typer.Exit(130) from None

    return run


for _command in (
    evolve.evolve,
    evaluate.evaluate,
    schedule.schedule,
    plant.plant,
    explain.explain,
    export.export,
    tune.tune,
    simulate.simulate,
    study.study,
    verify.verify,
):
    app.command()(_interruptible(_command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"jaxshop {jaxshop.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Discover job shop dispatching rules by genetic programming.

    Example: jaxshop schedule ft06 --rule MWKR
    """


def _one_value_each(arguments: Sequence[str]) -> list[str]:
    """Repeat an option before each of its values, since Typer takes one at a time.

    >>> _one_value_each(["simulate", "--rule", "SPT", "-PR", "--seed", "1"])
    ['simulate', '--rule', 'SPT', '--rule', '-PR', '--seed', '1']
    """
    lists = _LISTS | (
        {"--rule"} if arguments and arguments[0] in ("evaluate", "simulate") else set()
    )
    spread: list[str] = []
    option = None
    for argument in arguments:
        if option and spread[-1] == option:
            pass
        elif argument.startswith("--") or argument == "-h":
            name = argument.partition("=")[0]
            option = name if name in lists else None
        elif option == "--status" and "=" not in argument:  # the order book may come last
            option = None
        elif option:
            spread.append(option)
        spread.append(argument)
    return spread


class _Warnings(logging.Handler):
    """Says each once, though a command may read a rule or a file several times."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            say(f"Warning: {message}")


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Bad input ends with a short message and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # Windows would write a redirected stream in a code page that lacks most names.
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    logger, handler = logging.getLogger("jaxshop"), _Warnings()
    logger.addHandler(handler)
    try:
        app(_one_value_each(sys.argv[1:] if arguments is None else arguments), prog_name="jaxshop")
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        hint = " Is it open in another program?" if error.errno == errno.EACCES else ""
        say(f"Error: {place}{error.strerror or error}.{hint}")
        sys.exit(1 if error.errno in (errno.ENOSPC, errno.EFBIG, errno.EIO) else 2)
    except MemoryError:
        print("Error: out of memory. Try a smaller population or fewer instances.", file=sys.stderr)
        sys.exit(1)
    finally:
        logger.removeHandler(handler)
