import re
import subprocess

import pytest

from tests.support import EXAMPLES, command, tool
from vcc.cli import opt, process
from vcc.universe import UNIVERSE

ROBOT = EXAMPLES / "robot/robust.toml"
PROVED = ["robot/robust.toml", "acc-discrete/net.toml"]


@pytest.fixture
def vcc_opt(capsys):
    return lambda *args: (process.guarded("vcc-opt", opt.run, [*map(str, args)]), *capsys.readouterr())


@pytest.mark.parametrize("example", PROVED)
def test_stopping_after_each_pass_and_resuming_in_a_new_process_gives_the_same_code(vcc_opt, example):
    """Each process takes the printed IR one pass further, and must print what the unbroken run printed there."""
    status, code, trace = vcc_opt(EXAMPLES / example, "-p", "vcc-compile", "--print-after-all", "-t", "hls")
    _, *parts = re.split(r"// ----- IR after (\S+) -----\n", re.sub(r"(?m)^vcc-opt: .*\n", "", trace))
    text = vcc_opt(EXAMPLES / example)[1]
    assert status == 0 and {"verify-controller", "check-precision", "check-timing"} <= set(parts[::2])
    for name, expected in zip(parts[::2], parts[1::2], strict=True):
        options = "{always-flip=true}" * (name == "verify-controller")
        text = command("vcc-opt", "-p", name + options, input=text).stdout
        assert timeless(text) == timeless(expected), name
    assert command("vcc-opt", "-t", "hls", input=text).stdout == code


def timeless(text):
    """Which state shows that the loop can leave the domain is a matter of timing. The code does not show it."""
    return re.sub(r'(spec.verdict "domain" <assumed>).*', r"\1", text).strip()


def test_front_ends_read_standard_input():
    network = (EXAMPLES / "acc/net.onnx").read_bytes()
    done = subprocess.run([tool("vcc-opt"), "-f", 'onnx{range="0:1" error=1e-3}'], input=network, capture_output=True)
    assert b"spec.roundoff within <0.001>" in done.stdout and b"real.affine" in done.stdout
    done = command("vcc-opt", "-f", 'toml{define="M=9"}', input=ROBOT.read_text(), cwd=ROBOT.parent)
    assert "real.constant <9>" in done.stdout


def test_an_archive_goes_to_a_report(vcc_opt):
    status, out, _ = vcc_opt(
        ROBOT.with_name("robot.kyx"), "-f", 'kyx{entry="two walls"}', "-p", "vcc-check", "-t", "json-report"
    )
    assert status == 0 and '"verdict": "proved"' in out


def test_every_pass_is_listed_with_a_line(vcc_opt):
    listed = dict(line.split(maxsplit=1) for line in vcc_opt("--list-passes")[1].splitlines())
    assert all(listed[name].endswith(".") for name in UNIVERSE.all_passes)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["-p", "verify-controler"], "did you mean 'verify-controller'"),
        (["-p", "check-envelope{seconds=x}"], "check-envelope: Incompatible types"),
        (["-p", "check-envelope{"], "Expected"),
        (["-p", "verify-controller"], "run generate-spec first"),
        (["-p", "check-precision"], "run assign-bit-widths first"),
        (["-t", "hls"], "there is no envelope verdict; run check-envelope"),
        (["-f", "mlir"], "robust.toml:1"),
        (["-o", ROBOT.with_name("robot.kyx")], "one of the inputs"),
    ],
)
def test_misuse_says_what_is_needed(vcc_opt, args, message):
    status, out, err = vcc_opt(ROBOT, *args)
    assert (status, out) == (2, "") and message in err
