"""Read the files of a request into one module. Each reader is imported only when it is needed."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import spec
from vcc.dialects.errors import InputError
from vcc.frontends.assembly import Assembly, require_count
from vcc.frontends.compressed import plain_name
from vcc.frontends.controller import ControllerBuilder
from vcc.frontends.request import Request

DEFAULT_RANGE = (Fraction(-1), Fraction(1))
DEFAULT_ERROR = Fraction(1, 1000)


@dataclass(frozen=True)
class Loaded:
    module: ModuleOp
    files: tuple[Path, ...]
    """Every file that was read, resolved."""
    warnings: tuple[str, ...]


def load(request: Request) -> Loaded:
    assembly = Assembly(request)
    path = request.spec or _spec_beside_network(request)
    suffix = "" if path is None else plain_name(path).suffix.lower()
    if path is None:
        _without_spec(assembly)
    elif request.ranges:
        raise InputError(f"--range cannot go with {path}, which gives the ranges itself")
    elif suffix == ".toml":
        _from_toml(assembly, path)
    elif suffix == ".vnnlib":
        _from_vnnlib(assembly, path)
    elif suffix in (".kyx", ".kya"):
        _from_archive(assembly, path)
    else:
        raise InputError(f"{path}: expected a spec that ends in .toml or .vnnlib, or for 'check' in .kyx or .kya")
    assumptions = map(spec.AssumptionOp, dict.fromkeys(assembly.assumptions))
    module = ModuleOp([*assembly.sources, *assumptions, *assembly.ops])
    return Loaded(module, tuple(dict.fromkeys(file.resolve() for file in assembly.files)), tuple(assembly.warnings))


def _spec_beside_network(request: Request) -> Path | None:
    if request.ranges or not isinstance(request.network, Path):
        return None
    path = request.network.parent / f"{plain_name(request.network).stem}.toml"
    try:
        return path if path.exists() or path.is_symlink() else None
    except OSError:
        return None


def _from_toml(assembly: Assembly, path: Path) -> None:
    from vcc.frontends.spec.assemble import assemble
    from vcc.frontends.spec.tables import MAX_SPEC_BYTES, read_spec

    assemble(assembly, read_spec(assembly.read("spec", path, MAX_SPEC_BYTES)))


def _from_archive(assembly: Assembly, path: Path) -> None:
    from vcc.frontends.spec.assemble import assemble
    from vcc.frontends.spec.tables import make_spec

    if assembly.request.goal != "check":
        raise InputError(f"{path}: a model alone can only be checked; use 'vcc check', or name it in a TOML spec")
    assemble(assembly, make_spec(str(path), {"model": {"file": path}}, Path()))


def _from_vnnlib(assembly: Assembly, path: Path) -> None:
    from vcc.frontends.vnnlib import MAX_QUERY_BYTES, read_vnnlib

    _refuse_model_options(assembly.request)
    claim = read_vnnlib(assembly.read("spec", path, MAX_QUERY_BYTES).text)
    assembly.add_roundoff(None, has_claim=True)
    assembly.add_property(claim, str(path), assembly.network(interface=claim.interface), is_query=True)


def _without_spec(assembly: Assembly) -> None:
    request = assembly.request
    _refuse_model_options(request)
    if request.goal == "verify":
        raise InputError("there is nothing to verify; name a .toml or .vnnlib spec")
    if (network := assembly.network()) is None:
        raise InputError("name a network or a spec")
    if not request.ranges:
        assembly.assume("every input lies in [-1, 1]", "give the true ranges with --range")
    if request.error is None:
        assembly.assume("an error of 0.001 in each output is acceptable", "give the true bound with --error")
    ranges = list(request.ranges or [DEFAULT_RANGE])
    if reversed_ranges := [i for i, (low, high) in enumerate(ranges, 1) if low > high]:
        raise InputError(f"--range: range {reversed_ranges[0]} is reversed; write the lower bound first")
    ranges *= network.inputs if len(ranges) == 1 else 1
    require_count("--range needs one range, or one for each input", "input", len(ranges), network.inputs, network)
    arguments = [f"x{i}" for i in range(network.inputs)]
    assembly.add_roundoff(DEFAULT_ERROR, has_claim=False)
    assembly.ops.append(spec.DomainOp(dict(zip(arguments, ranges, strict=True))))
    assembly.ops.append(assembly.bare_network(ControllerBuilder(arguments, network), network))


def _refuse_model_options(request: Request) -> None:
    if request.goal == "check":
        raise InputError("'check' is about a model; name a .kyx file, or a .toml spec that has a [model]")
    if request.entry is not None:
        raise InputError("--entry chooses among models, and there is none")
    if request.constants:
        raise InputError(f"-D {next(iter(request.constants))}: only a .toml spec or a model has constants")
