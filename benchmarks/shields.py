"""Shields for four refuted networks: their boxes, their share of the domain and their cost."""

from collections.abc import Iterator
from fractions import Fraction

from common import EXAMPLES, RETRAINED, SCRATCH, table, vcas, vcc, warm_up

JOBS = {
    "Cruise control, the paper's network": [RETRAINED, EXAMPLES / "acc/net.toml"],
    "Servo with two faults": [EXAMPLES / "servo/faulty.toml"],
    "VCAS after DES1500": [vcas("des1500")],
    "VCAS after CL1500": [vcas("cl1500")],
}
FEET_AND_SECONDS = {"h": ("hNet", 16000, 0), "v": ("vONet", 200, 0), "t": ("tNMACNet", 40, 20)}


def rows() -> Iterator[list[object]]:
    for title, files in JOBS.items():
        run = vcc(*files, "--shield", "-o", SCRATCH / "ctrl.v")
        unsafe, added, outcome = run.report["unsafe"], run.report["shield"]["added"], run.verdict
        if "the property is at fault" in (run.report["shield"]["refused"] or ""):
            point = {name: Fraction(value) for name, value in run.report["counterexample"].items()}
            state = (f"{x} = {float(point[name] * k + c):.6g}" for x, (name, k, c) in FEET_AND_SECONDS.items())
            outcome = f"no safe advisory at {', '.join(state)}"
        costs = ["", ""] if added is None else [added["comparators"], added["cycles"]]
        yield [title, outcome, len(unsafe["boxes"]), f"{100 * unsafe['share']:.3g} %", *costs, run.seconds]


if __name__ == "__main__":
    warm_up()
    table(["Network", "Outcome", "Boxes", "Share", "Added comparators", "Added cycles", "Seconds"], rows())
