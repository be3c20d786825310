"""What both commands do around their work: short errors, exit statuses and a quick end."""

import argparse
import contextlib
import gc
import os
import sys
from collections.abc import Callable, Sequence
from typing import NoReturn

from vcc.dialects.errors import InputError

PROVED, REFUTED, BAD_INPUT, UNDECIDED, INTERRUPTED = 0, 1, 2, 3, 130
_OBJECTS_PER_COLLECTION = 1_000_000
"""Imports and formulas make many objects and little garbage, and looking for some would take a fifth of a short run."""


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def printable(text: str) -> str:
    """Users' names may hold control characters, which must not reach the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else c.encode("unicode_escape").decode() for c in text)


def describe_failure(error: Exception) -> str:
    if isinstance(error, InputError):
        return f"error: {error}"
    if os.environ.get("VCC_DEBUG"):
        raise error
    cause = "out of memory" if isinstance(error, MemoryError) else f"internal error: {error!r:.300}"
    return f"{cause} (VCC_DEBUG=1 shows where)"


def guarded(name: str, command: Callable[[Sequence[str]], int], argv: Sequence[str]) -> int:
    """Run a command. Nothing that goes wrong ends in a traceback, or in a status that reads as a verdict."""
    try:
        return command(argv)
    except InputError as error:
        message, status = describe_failure(error), BAD_INPUT
    except KeyboardInterrupt:
        message, status = "interrupted", INTERRUPTED
    except BrokenPipeError:
        return UNDECIDED
    except SystemExit as stop:
        return int(stop.code or 0)
    except Exception as error:
        message, status = describe_failure(error), UNDECIDED
    print(f"{name}: {printable(message)}", file=sys.stderr)
    return status


def run_process(name: str, command: Callable[[Sequence[str]], int]) -> NoReturn:
    """Run a command and end at once, without waiting for a thread that is still compiling a kernel."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # --jobs alone says how many cores are used.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    status = guarded(name, command, sys.argv[1:])
    if solver := sys.modules.get("vcc.passes.smt.solver"):
        solver.stop_solvers()
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
    os._exit(status)


def add_limits(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--timeout", type=float, metavar="SECONDS", help="give up, with exit status 3")
    parser.add_argument("--jobs", "-j", type=int, metavar="N", help="cores to use (default: all)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="verify on the workers of a Dask scheduler")
