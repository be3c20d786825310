"""Round a layer's weights to integers, plainly or so that their errors cancel on the values that the layer sees."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vcc.dialects.exact import Floats, Ints

_DAMPING = 1e-3
_BIAS_GUARD_BITS = 4
_MAX_TABLE_BITS = 62


@dataclass(frozen=True)
class Tables:
    weights: Ints
    bias: Ints
    shift: int
    fracs: Ints
    """The accumulators' fraction bits."""


def feedback(samples: Floats, sizes: Floats) -> Floats:
    """Row i: how to pass an error in input i's weight on to the later weights and the bias, so as to cancel it best.

    That is a least-squares fit of input i by the later inputs and a constant, read off a Cholesky factor. It is
    damped in proportion to the `sizes` that the inputs can reach, since samples miss some of that.
    """
    data = np.column_stack([samples, np.ones(len(samples))])
    scale = np.append(np.maximum(sizes, np.abs(samples).max(axis=0)) + 1e-100, 1.0)
    gram = (data / scale).T @ (data / scale) / len(data)
    gram[np.diag_indices_from(gram)] += np.append(np.full(samples.shape[1], _DAMPING), 1e-12)
    factor = np.linalg.cholesky(np.linalg.inv(gram)).T
    return np.asarray(factor / np.diag(factor)[:, None] * scale[:, None] / scale[None, :])


def quantize(
    weights: Floats, bias: Floats, width: int, given: Ints, finest: Ints, results: Ints, passing: Floats | None
) -> Tables:
    """Each row gets the most fraction bits, up to `finest`, at which its weights fit the width.

    `given` and `results` are the fraction bits of the layer's inputs and results. `passing` is from `feedback`.
    """
    top = 2.0 ** (width - 1) - 1
    with np.errstate(divide="ignore", over="ignore"):
        fracs = np.minimum(
            np.floor(np.log2(max(top, 0.5) / np.ldexp(np.abs(weights), -given).max(axis=1))), finest
        ).astype(np.int64)
    wanted, scales = np.vstack([weights.T, bias]), np.ldexp(1.0, np.clip(fracs - given[:, None], -1000, 1000))
    raw = np.clip(np.rint(wanted[:-1] * scales), -top - 1, top)
    if passing is not None:
        errors = np.zeros_like(raw)
        for i, scale in enumerate(scales):
            row = wanted[i] - passing[:i, i] @ errors[:i]
            raw[i] = np.minimum(np.maximum(np.rint(row * scale), -top - 1), top)
            errors[i] = row - raw[i] / scale
        wanted[-1] -= passing[:-1, -1] @ errors
    raw_bias = np.ldexp(wanted[-1], fracs)
    too_wide = int(np.frexp(np.abs(raw_bias).max())[1]) - _MAX_TABLE_BITS
    shift = max(0, int((fracs - results).min()) - _BIAS_GUARD_BITS, too_wide)
    return Tables(_integers(raw.T), _integers(np.rint(np.ldexp(raw_bias, -shift))), shift, fracs)


def _integers(values: Floats) -> Ints:
    return values.astype(np.int64, order="C")
