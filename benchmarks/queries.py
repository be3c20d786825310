"""Hard VNN-COMP queries, how closely the time-out holds, and time and memory at ten times the size.

Usage: queries.py [OTHER], where OTHER is the `vcc` command of another version, to run beside this one.
"""

import gzip
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import onnx
from common import PUBLIC, SCRATCH, VCC, table, timed, vcc, warm_up
from onnx import TensorProto, helper, numpy_helper

LIMIT, SHORT_LIMIT = 60, 1
HARD = [("safenlp", "safenlp_2583"), ("safenlp", "safenlp_4241"), ("tll_32", "tll_32"), ("lindex", "lindex_10000")]
ANSWERS = ("unsat", "sat", "refused", "undecided")
"""By exit status."""

Query = tuple[str, Path, Path]


def unpacked(name: str) -> Path:
    (path := SCRATCH / name).write_bytes(gzip.decompress((PUBLIC / "vnncomp" / f"{name}.gz").read_bytes()))
    return path


def published() -> Iterator[Query]:
    folder = PUBLIC / "acasxu"
    yield "ACAS Xu 2_4, property 4", folder / "ACASXU_run2a_2_4_batch_2000.onnx", folder / "prop_4.vnnlib"
    for network, query in HARD:
        yield f"`{query}`", unpacked(f"{network}.onnx"), unpacked(f"{query}.vnnlib")


def random_query(width: int, cases: int) -> Query:
    """Two hidden layers and one input. Each case says that on a short interval the output strays from its middle."""
    random, sizes = np.random.default_rng(0), [1, width, width, 1]
    middles = (np.arange(cases) + 0.5) / cases
    nodes, tensors, values = [], [], middles[:, None]
    for i in range(3):
        weights = (random.normal(size=sizes[i : i + 2]) / sizes[i] ** 0.5).astype(np.float32)
        bias = (random.normal(size=sizes[i + 1]) / 4).astype(np.float32)
        tensors += [numpy_helper.from_array(weights, f"w{i}"), numpy_helper.from_array(bias, f"b{i}")]
        nodes.append(helper.make_node("Gemm", [f"h{i}", f"w{i}", f"b{i}"], [f"z{i}"]))
        nodes.append(helper.make_node("Relu" if i < 2 else "Identity", [f"z{i}"], [f"h{i + 1}"]))
        values = np.maximum(values @ weights + bias, 0 if i < 2 else -np.inf)
    given, result = ([helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, 1])] for name in ("h0", "h3"))
    graph = helper.make_graph(nodes, "random", given, result, tensors)
    network, query = (SCRATCH / f"{width}-{cases}.{suffix}" for suffix in ("onnx", "vnnlib"))
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)]), network)
    lines = (
        f"(and (>= X_0 {x - 0.5 / cases:.9f}) (<= X_0 {x + 0.5 / cases:.9f}) (>= Y_0 {y + 0.05:.9f}))\n"
        for x, y in zip(middles, values[:, 0], strict=True)
    )
    query.write_text(f"(declare-const X_0 Real)\n(declare-const Y_0 Real)\n(assert (or\n{''.join(lines)}))\n")
    return f"{width * (width + 4) + 1:,} parameters, {cases:,} disjuncts", network, query


def measured(name: str, network: Path, query: Path) -> list[object]:
    row: list[object] = [name]
    for command in (VCC, *sys.argv[1:]):
        status, seconds, megabytes = timed([command, "verify", network, query, "--timeout", LIMIT])
        row += [ANSWERS[status] if 0 <= status < len(ANSWERS) else f"exit {status}", seconds, round(megabytes)]
    return row


def main() -> None:
    queries = list(published())
    warm_up()
    for command in (VCC, *sys.argv[1:]):
        timed([command, "verify", *queries[1][1:], "--timeout", LIMIT])
    header = ["Answer", "Seconds", "MB"]
    header = ["Query", *header, *(f"Other: {word}" for _ in sys.argv[1:] for word in header)]
    table(header, (measured(*query) for query in queries))
    table(header, (measured(*random_query(*size)) for size in ((128, 2000), (410, 2000), (128, 20_000))))
    table(
        ["Query", f"Seconds with `--timeout {SHORT_LIMIT}`"],
        ((name, vcc("verify", *files, "--timeout", SHORT_LIMIT).seconds) for name, *files in queries),
    )


if __name__ == "__main__":
    main()
