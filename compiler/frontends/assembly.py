"""The module under construction, with the files, assumptions and warnings that go with it."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from xdsl.ir import Operation

from vcc.dialects import real, shield, spec
from vcc.dialects.errors import InputError
from vcc.dialects.logic.expr import TRUE
from vcc.frontends.controller import ControllerBuilder
from vcc.frontends.interface import Interface
from vcc.frontends.properties import Property
from vcc.frontends.request import Request
from vcc.frontends.text import MAX_FILE_BYTES, TextFile, read_text

if TYPE_CHECKING:
    from vcc.frontends.onnx import Network


@dataclass
class Assembly:
    request: Request
    sources: list[spec.SourceOp] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    ops: list[Operation] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def record(self, role: str, file: TextFile) -> TextFile:
        self.sources.append(spec.SourceOp(role, file.name, file.sha256))
        self.files.append(file.path)
        return file

    def read(self, role: str, path: Path, limit: int = MAX_FILE_BYTES) -> TextFile:
        return self.record(role, read_text(path, limit, self.request.spec_data if path == self.request.spec else None))

    def assume(self, assumption: str, advice: str) -> None:
        """Take a default, and warn of it."""
        self.assumptions.append(assumption)
        self.warnings.append(f"assuming that {assumption}; {advice}")

    def network(
        self, path: Path | None = None, output: str | None = None, interface: Interface | None = None
    ) -> Network | None:
        """The network of the request, or else the one at `path`."""
        source = path if self.request.network is None else self.request.network
        if source is None:
            return None
        from vcc.frontends.onnx import read_network

        network = read_network(source, self.request.network_output or output, interface)
        self.sources.append(spec.SourceOp("network", network.title.encode(errors="replace").decode(), network.sha256))
        self.files += network.files
        self.assumptions += network.assumptions
        self.warnings += [f"{network.title}: {warning}" for warning in network.warnings]
        return network

    def add_roundoff(self, stated: Fraction | dict[str, Fraction] | Literal["auto"] | None, has_claim: bool) -> None:
        """`has_claim` says whether there is a model or a property, from which a round-off can be found."""
        goal = self.request.goal
        value = stated if self.request.error is None else self.request.error
        if value is None:
            value = "auto" if goal == "compile" else Fraction(0)
        if isinstance(value, Fraction) and value < 0:
            raise InputError("the error bound cannot be negative")
        if value == "auto" and not has_claim:
            raise InputError("with no model or property, vcc cannot find an error bound; give one with --error")
        if value == "auto" and goal == "check":
            raise InputError("'check' needs a number for the round-off, not 'auto'; give one with --error")
        if isinstance(value, dict):
            self.ops.append(spec.RoundoffOp(max(value.values()), value))
        else:
            self.ops.append(spec.RoundoffOp(value if isinstance(value, Fraction) else None))

    def add_property(self, claim: Property, place: str, network: Network | None, is_query: bool = False) -> None:
        """Add a property of the bare network, and that network as the controller.

        A VNN-LIB query that no input meets is `unsat` by its standard, though there is then nothing to compile.
        """
        if network is None:
            raise InputError(f"{place}: this is a property of a network; name the network too")
        require_count(place, "input", len(claim.ranges), network.inputs, network)
        require_count(place, "output", len(claim.outputs), network.outputs, network)
        self.assumptions += claim.assumptions
        self.warnings += claim.warnings
        controller = ControllerBuilder(list(claim.ranges), network).function(claim.outputs, (), claim.outputs)
        may_be_empty = is_query and self.request.goal == "verify" and claim.premise is not TRUE
        stated = spec.PropertyOp(claim.premise, claim.conclusion, may_be_empty)
        self.ops += [spec.DomainOp(claim.ranges), stated, controller]
        if claim.scope is not None:
            self.ops.append(shield.ScopeOp(claim.scope))

    def classifier(self, builder: ControllerBuilder, network: Network, least: bool) -> real.ControllerOp:
        if network.head == "softmax":
            self.warnings.append(
                f"{network.title} ends in a softmax, which is left out: the code returns the index of the chosen "
                "class, and the error bound is on the scores before the softmax"
            )
        return builder.classifier(least)

    def bare_network(self, builder: ControllerBuilder, network: Network) -> real.ControllerOp:
        """The controller that returns the network's outputs as `y0`, `y1`, …, or else its class."""
        if network.head is not None:
            return self.classifier(builder, network, least=network.head == "argmin")
        outputs = [f"y{i}" for i in range(network.outputs)]
        return builder.function(outputs, (), outputs)


def require_count(place: str, noun: str, given: int, expected: int, network: Network) -> None:
    if given != expected:
        raise InputError(f"{place}: {network.title} has {expected} {noun}{'s' * (expected != 1)}, not {given}")
