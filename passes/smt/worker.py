"""The Z3 process. It reads one JSON query a line and writes one JSON answer. It imports nothing of vcc."""

import json
import os
import sys
import threading
import time
from typing import Any

try:
    import z3
except Exception as error:
    print(json.dumps({"error": f"{error!r:.200}"}), flush=True)
    sys.exit(1)

_PREPARE = ("purify-arith", "elim-term-ite", "solve-eqs")
_WITHOUT_QUANTIFIERS = ((*_PREPARE, "qfnra-nlsat"), ("smt",), (*_PREPARE, "qfnra"))
_WITH_QUANTIFIERS = (("purify-arith", "nlqsat"), ("smt",), ("qe", "default"))
_ROUNDS = 16
_FIRST_SECONDS = 0.05


class Query:
    def __init__(self, request: dict[str, Any]) -> None:
        self.deadline = time.monotonic() + request["seconds"]
        self.request = request
        self.context = z3.Context()  # A fresh one, so that an answer does not depend on earlier queries.
        [self.formula] = z3.parse_smt2_string(request["script"], ctx=self.context)

    def check(self, extra: list[Any], deadline: float) -> tuple[Any, Any]:
        """Try the strategies in turn, with more time in each round, and in every other one another variable order."""
        for attempt in range(_ROUNDS):
            z3.set_param("nlsat.shuffle_vars", attempt % 2 == 1, "nlsat.seed", attempt, "smt.random_seed", attempt)
            for steps in _WITH_QUANTIFIERS if self.request["quantified"] else _WITHOUT_QUANTIFIERS:
                if (left := deadline - time.monotonic()) <= 0:
                    return z3.unknown, None
                solver = z3.Then("simplify", *steps, ctx=self.context).solver()
                solver.set("timeout", max(1, int(1000 * min(_FIRST_SECONDS * 1.6**attempt, left))))
                solver.add(self.formula, *extra)
                if (result := solver.check()) != z3.unknown:
                    return result, solver.model() if result == z3.sat else None
        return z3.unknown, None

    def _rational_model(self, model: Any) -> dict[str, str]:
        """Pin irrational values to rationals near them, one by one, for as long as a model remains."""
        constants = {name: z3.Real(name, self.context) for name in self.request["symbols"]}
        pins: list[Any] = []
        while True:
            values = {name: model.eval(constant, model_completion=True) for name, constant in constants.items()}
            rounded = {name: value.approx(20) for name, value in values.items() if z3.is_algebraic_value(value)}
            for name, value in rounded.items():
                pin = constants[name] == value
                result, pinned = self.check([*pins, pin], min(self.deadline, time.monotonic() + 0.5))
                if result == z3.sat:
                    pins, model = [*pins, pin], pinned
                    break
            else:
                return {name: str(value.as_fraction()) for name, value in (values | rounded).items()}

    def answer(self) -> dict[str, Any]:
        result, model = self.check([], self.deadline)
        if result == z3.sat:
            return {"status": "sat", "model": self._rational_model(model)}
        return {"status": str(result)}


def main() -> None:
    sys.set_int_max_str_digits(0)
    z3.set_param("memory_max_size", 2048)
    for line in sys.stdin:
        request = json.loads(line)
        orphaned = threading.Timer(request["seconds"] + 5, os._exit, [1])  # In case the parent is gone by then.
        orphaned.daemon = True
        orphaned.start()
        try:
            answer = Query(request).answer()
        except z3.Z3Exception:
            answer = {"status": "unknown"}
        orphaned.cancel()
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    main()
