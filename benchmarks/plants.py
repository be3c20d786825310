"""ARCH-COMP's closed loops: what is proved, and how long that takes."""

from collections.abc import Iterator
from pathlib import Path

from common import EXAMPLES, PUBLIC, SCRATCH, table, vcc

SPECS = Path(__file__).parent / "arch-comp"
CASES = {
    "Pendulum, settling": ("pendulum-settles", "controller_single_pendulum"),
    "Cruise control": ("cruise", "controller_5_20"),
    "Unicycle": ("unicycle", "controllerB"),
    "Navigation": ("nav", "nn-nav-set"),
    "Pendulum": ("pendulum", "controller_single_pendulum"),
    "TORA": ("tora", "controllerTora"),
    "Cart-pole": ("cartpole", "cartpole"),
}


def rows() -> Iterator[tuple[object, ...]]:
    for title, (spec, network) in CASES.items():
        files = PUBLIC / f"arch-comp/{network}.onnx", SPECS / f"{spec}.toml"
        proof, code = vcc("verify", *files, repeats=3), vcc(*files, "-o", SCRATCH / "ctrl.cpp")
        found = proof.report["closed_loop"]
        extent = "All time" if found["horizon"] is None else f"{found['horizon']:g} s"
        counts = (f"{found[key] or 0:,.0f}" for key in ("pieces", "work"))
        compiling = code.seconds if code.status == 0 else code.verdict
        yield (
            title,
            extent if proof.status == 0 else proof.verdict,
            *counts,
            proof.seconds,
            round(proof.megabytes),
            compiling,
        )


if __name__ == "__main__":
    vcc(EXAMPLES / "pendulum/net.onnx", "-o", SCRATCH / "ctrl.cpp")  # This compiles the kernels.
    table(("Case", "Proved for", "Pieces", "Work", "Verify, s", "MB", "Compile, s"), rows())
