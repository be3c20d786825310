"""On a first run, compile the precision kernel on a second core while the first compiles the verifier's."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction

from xdsl.ir import Block

from vcc.dialects import real
from vcc.passes.kernels.jit import will_cache
from vcc.passes.kernels.precision import survey
from vcc.passes.runtime import runtime


@contextmanager
def compiling_meanwhile() -> Iterator[None]:
    """It only saves time: if the other process fails or is not done by the end, the kernel is compiled when needed."""
    if runtime().jobs < 2 or not will_cache(survey):
        yield
        return
    quiet = subprocess.DEVNULL
    with subprocess.Popen([sys.executable, "-P", "-m", __name__], stdin=quiet, stdout=quiet, stderr=quiet) as process:
        try:
            yield
        finally:
            process.kill()


if __name__ == "__main__":
    from vcc.passes.precision.ranges import analyze

    body = Block(arg_types=[real.NUM])
    body.add_op(real.ReturnOp(body.args))
    analyze(real.ControllerOp(["x"], ["y"], body), [(Fraction(0), Fraction(1))])
