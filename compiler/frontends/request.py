"""What the user asked for: the files and the options that shape the module."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from vcc.dialects.errors import InputError
from vcc.frontends.compressed import plain_name
from vcc.frontends.numbers import parse_number

if TYPE_CHECKING:
    import onnx


Goal = Literal["compile", "verify", "check"]


@dataclass(frozen=True)
class Request:
    goal: Goal = "compile"
    network: Path | onnx.ModelProto | None = None
    """Takes the place of the network that the spec names."""
    spec: Path | None = None
    """A `.toml` or `.vnnlib` file; for `check`, also a KeYmaera X archive."""
    ranges: Sequence[tuple[Fraction, Fraction]] = ()
    """Input ranges for a network with no spec. One serves all inputs."""
    error: Fraction | Literal["auto"] | None = None
    """Takes the place of the spec's `roundoff`."""
    constants: Mapping[str, Fraction] = field(default_factory=dict)
    entry: str | None = None
    """The archive entry."""
    network_output: str | None = None
    """The output to use, of a network that has several."""
    spec_data: bytes | None = None
    """The spec's content, if it does not come from a file."""

    @property
    def is_query(self) -> bool:
        """Whether this asks just what a VNN-LIB query does, so that the answer is `sat` or `unsat`."""
        is_vnnlib = self.spec is not None and plain_name(self.spec).suffix.lower() == ".vnnlib"
        return is_vnnlib and self.goal == "verify" and not self.error


def make_request(
    goal: Goal,
    network: Path | None,
    spec: Path | None,
    ranges: str | None,
    error: str | None,
    defines: Sequence[str],
    entry: str | None,
    network_output: str | None,
) -> Request:
    """From options as a command line writes them."""
    bounds = [] if ranges is None else [_range(text) for text in ranges.split(",")]
    roundoff: Fraction | Literal["auto"] | None = (
        None if error is None else "auto" if error == "auto" else _number("--error", error)
    )
    return Request(goal, network, spec, bounds, roundoff, dict(map(_definition, defines)), entry, network_output)


def _number(flag: str, text: str) -> Fraction:
    try:
        return parse_number(text)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _range(text: str) -> tuple[Fraction, Fraction]:
    if text.count(":") != 1:
        raise InputError(f"--range: expected LO:HI, not '{text}'")
    low, high = (_number("--range", end) for end in text.split(":"))
    return low, high


def _definition(text: str) -> tuple[str, Fraction]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"-D: expected NAME=VALUE, not '{text}'")
    return name.strip(), _number(f"-D {name}", value)
