"""Small specs with a `[plant]`."""

from tests.support import write

PENDULUM = {
    "period": "0.1",
    "ode": '{ x = "v", v = "sin(x) + u" }',
    "initial": "{ x = [-0.5, 0.5], v = [-0.2, 0.2] }",
    "safe": '"abs(x) <= 0.7"',
}


def plant_spec(folder, program="u := -3*x - 2*v;", perturbation="roundoff = 0.001", more="", **keys):
    """The pendulum, with other values for some keys. `None` takes a key out."""
    lines = [f"{key} = {value}" for key, value in (PENDULUM | keys).items() if value is not None]
    controller = f'[controller]\nprogram = "{program}"\n' if program else ""
    return write(
        folder, "plant.toml", "\n".join(["[plant]", *lines, f"{controller}[perturbation]", perturbation, more])
    )


def runge_kutta(rates, state, duration, steps):
    """The states after each step, with nothing of vcc's."""
    h = duration / steps
    for _ in range(steps):
        a = rates(state)
        b = rates(state + h / 2 * a)
        c = rates(state + h / 2 * b)
        state = state + h / 6 * (a + 2 * b + 2 * c + rates(state + h * c))
        yield state


def tube_at(report, name, time):
    tube = report["closed_loop"]["tube"]
    return tube["bounds"][name][min(int(time / tube["stride"]), len(tube["bounds"][name]) - 1)]
