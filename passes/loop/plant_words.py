"""A `[plant]` and its disturbances in words, so that the theorem can be read without the spec."""

from vcc.dialects import hp, spec
from vcc.dialects.logic.text import show_number, show_whole


def describe_plant(model: hp.ModelOp, perturbation: hp.PerturbationOp) -> list[str]:
    """Nothing for a model that has a file of its own."""
    if model.period is None:
        return []
    equations, loads = [], []
    for op in hp.statements(model.cycle):
        if isinstance(op, hp.OdeOp):
            rates = ((name, rate) for name, rate in op.derivatives.data if "." not in name and name != hp.TIME)
            equations += [f"{name}' = {show_whole(rate)}" for name, rate in rates]
            if op.disturbance_ranges:
                loads.append(f"any {show_whole(spec.inside(op.disturbance_ranges))} at each instant")
        elif isinstance(op, hp.AssignOp) and (name := op.variable.data.removesuffix(".new")) != op.variable.data:
            equations += [] if name == hp.TIME else [f"next {name} = {show_whole(op.value.data)}"]
        elif isinstance(op, hp.TestOp) and not any("." in name for name in op.reads()):
            loads.append(f"any {show_whole(op.condition.data)} in each period")
    for noise, role in ((perturbation.sensor, "sensed"), (perturbation.actuator, "applied")):
        loads += [f"an error of up to {show_whole(size)} in the {role} {name}" for name, size in noise.data]
    if hp.statements(perturbation.pre) or hp.statements(perturbation.post):
        loads.append("what the spec's pre and post allow")
    held = f"Commands are computed every {show_number(model.period.data)} s, and held in between."
    disturbed = f"The disturbances are {'; '.join(loads)}." if loads else "There is no other disturbance."
    return [f"The plant is {', '.join(equations)}. {held}", disturbed]
