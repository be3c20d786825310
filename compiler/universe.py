"""What vcc adds to xDSL, by name. Nothing is imported until it is asked for."""

import importlib
from collections.abc import Callable
from typing import Any

from xdsl.universe import Universe


def _lazy(module: str, **names: str) -> dict[str, Callable[[], Any]]:
    def factory(attribute: str) -> Callable[[], Any]:
        return lambda: getattr(importlib.import_module(f"vcc.{module}"), attribute)

    return {name.replace("_", "-"): factory(attribute) for name, attribute in names.items()}


UNIVERSE = Universe(
    all_dialects={
        **_lazy("dialects.real", real="Real"),
        **_lazy("dialects.hp", hp="Hp"),
        **_lazy("dialects.spec", spec="Spec"),
        **_lazy("dialects.shield", shield="Shield"),
        **_lazy("dialects.fixed", fixed="Fixed"),
        **_lazy("dialects.schedule", schedule="Schedule"),
    },
    all_passes={
        **_lazy("passes.choose_invariant", choose_invariant="ChooseInvariant"),
        **_lazy("passes.derive_monitor", derive_monitor="DeriveMonitor"),
        **_lazy("passes.check_envelope", check_envelope="CheckEnvelope"),
        **_lazy("passes.bound_inputs", bound_inputs="BoundInputs"),
        **_lazy("passes.analyze_ranges", check_divisors="CheckDivisors"),
        **_lazy("passes.generate_spec", generate_spec="GenerateSpec"),
        **_lazy("passes.verify_controller", verify_controller="VerifyController"),
        **_lazy("passes.shield", find_unsafe="FindUnsafe", shield="Shield"),
        **_lazy("passes.check_actions", check_liveness="CheckLiveness", check_robustness="CheckRobustness"),
        **_lazy("passes.check_flow", check_flow="CheckFlow"),
        **_lazy("passes.check_domain", check_domain="CheckDomain"),
        **_lazy("passes.find_invariant", find_invariant="FindInvariant"),
        **_lazy("passes.check_closed_loop", check_closed_loop="CheckClosedLoop"),
        **_lazy("passes.analyze_ranges", analyze_ranges="AnalyzeRanges"),
        **_lazy("passes.assign_bit_widths", assign_bit_widths="AssignBitWidths"),
        **_lazy("passes.check_precision", check_precision="CheckPrecision"),
        **_lazy("passes.widen_slack", widen_slack="WidenSlack"),
        **_lazy("passes.schedule", schedule="Schedule"),
        **_lazy("passes.check_timing", check_timing="CheckTiming"),
        **_lazy("pipelines", vcc_check="CheckPipeline", vcc_verify="VerifyPipeline", vcc_compile="CompilePipeline"),
        **_lazy("pipelines", vcc_closed_loop="ClosedLoopPipeline", retry_with_more_slack="RetryWithMoreSlack"),
    },
    all_frontends=_lazy(
        "frontends.registry", onnx="OnnxFrontend", toml="TomlFrontend", vnnlib="VnnlibFrontend", kyx="KyxFrontend"
    ),
    all_targets=_lazy(
        "opt_targets",
        hls="HlsTarget",
        verilog="VerilogTarget",
        c="CTarget",
        json_report="JsonTarget",
        html_report="HtmlTarget",
        smtlib="SmtlibTarget",
        unsafe_csv="UnsafeTarget",
    ),
)
