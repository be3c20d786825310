"""Time and memory of whole commands on the paper's case studies and on other published queries."""

import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

from common import PUBLIC, RETRAINED, SCRATCH, VCC, cruise_control, ncubev, table, timed, vcas, vcc, warm_up

from vcc import verify


def edited(name: str, old: str, new: str) -> Path:
    (path := SCRATCH / f"edited-{Path(name).name}").write_text((PUBLIC / name).read_text().replace(old, new))
    return path


AS_IN_THE_MODEL = edited(
    "ncubev/acc/formula-fallback", "rPos*rAccpost - rVel^2 + rVel^2 / (2)", "rPos - rVel^2/(2*rAccpost)"
)
OUT = ("-o", SCRATCH / "ctrl.cpp")
MNIST = PUBLIC / "mnistfc/mnist-net_256x2.onnx"
CASES = {
    "Cruise control: verify": ("verify", cruise_control()),
    "Cruise control: compile": (cruise_control(), *OUT),
    "Cruise control: compile, `--error auto`": (cruise_control(), "--error", "auto", *OUT),
    "VCAS DNC: verify": ("verify", vcas("dnc")),
    "VCAS DNC: compile": (vcas("dnc"), *OUT),
    "VCAS DNC: verify, `--error auto`": ("verify", vcas("dnc"), "--error", "auto"),
    "VCAS DND: verify": ("verify", vcas("dnd")),
    "VCAS DND: compile": (vcas("dnd"), *OUT),
    "VCAS DES1500: verify": ("verify", vcas("des1500"), "--error", "0"),
    "VCAS CL1500: verify": ("verify", vcas("cl1500"), "--error", "0"),
    "NCubeV `acc/formula`": ("verify", ncubev("acc", "formula", RETRAINED, "0")),
    "NCubeV `acc/formula-fallback`": ("verify", ncubev("acc", "formula-fallback", RETRAINED, "0")),
    "The same, with the model's condition": ("verify", ncubev("acc", AS_IN_THE_MODEL, RETRAINED, "0")),
    "VNN-LIB 2.0 `instance_1`": ("verify", RETRAINED, PUBLIC / "vnnlib2/instance_1.vnnlib"),
    "The same, with `X[0,1]` up to -120": ("verify", RETRAINED, edited("vnnlib2/instance_1.vnnlib", "-160", "-120")),
    "MNIST 256x2, `prop_0_0.03`": ("verify", MNIST, MNIST.with_name("prop_0_0.03.vnnlib")),
    "MNIST 256x2, `prop_2_0.03`": ("verify", MNIST, MNIST.with_name("prop_2_0.03.vnnlib")),
}


def search_alone(jobs: int) -> float:
    return verify(spec=vcas("dnc"), jobs=jobs).seconds["verify-controller"]


def whole_process(jobs: int) -> float:
    return vcc("verify", vcas("dnc"), "--jobs", jobs).seconds


def speed_up(measure: Callable[[int], float]) -> list[str]:
    """Medians of nine runs each, taken in turn after one that loads the kernels."""
    pairs = [(measure(1), measure(2)) for _ in range(10)][1:]
    one, two = map(statistics.median, zip(*pairs, strict=True))
    return [measure.__name__.replace("_", " "), *(f"{value:.2f}" for value in (one, two, one / two))]


def main() -> None:
    warm_up()
    runs = ((name, vcc(*arguments, repeats=3)) for name, arguments in CASES.items())
    rows = (
        (name, f"{run.report.get('roundoff', 0):g}", run.verdict, run.seconds, round(run.megabytes))
        for name, run in runs
    )
    table(["Command", "Round-off", "Verdict", "Seconds", "MB"], rows)

    table(["VCAS DNC", "One job, s", "Two jobs, s", "Ratio"], [speed_up(search_alone), speed_up(whole_process)])

    with tempfile.TemporaryDirectory() as empty:
        first, later = (vcc(cruise_control(), *OUT, VCC_CACHE=empty).seconds for _ in range(2))
    print(f"\nA first run spends {first - later:.0f} s more, on compiling kernels.")
    print(f"`vcc --help` takes {statistics.median(timed([VCC, '--help'])[1] for _ in range(5)):.2f} s.")
    run = vcc("verify", vcas("dnc"), "--jobs", "1", "--timeout", "2")
    share = run.report["proved_share"]
    print(f"With `--timeout 2`, DNC exits {run.status} after {run.seconds:.1f} s, with a share of {share} proved.")


if __name__ == "__main__":
    main()
