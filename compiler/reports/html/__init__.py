"""One self-contained page for a safety reviewer: no scripts, and nothing loaded from elsewhere."""

from collections.abc import Callable
from importlib.resources import files

from vcc.dialects.errors import InputError
from vcc.findings import Findings
from vcc.passes.runtime import OutOfTime, Runtime
from vcc.reports.html import bits, claims, hardware, pictures, setting, shield
from vcc.reports.html.markup import Html, join, note, tag
from vcc.version import __version__

_SECONDS = 60
"""A safety net. The work of each section is limited by counts, so that the page does not depend on time."""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CLAIMS = {
    "What is proved": claims.theorem,
    "Counterexample": claims.counterexamples,
    "Checks": claims.checks,
    "Unsafe inputs": shield.section,
    "The setting": setting.setting,
}
_ILLUSTRATIONS = {
    "Map": pictures.slice_map,
    "Trajectories": pictures.trajectories,
    "Hardware": hardware.design,
    "Word lengths": bits.word_lengths,
    "Error budget": bits.error_budget,
}


def page(result: Findings) -> str:
    sections = {title: write(result) for title, write in _CLAIMS.items()}
    if result.verdict == "refuted":
        sections = {"Counterexample": Html()} | sections
    sections |= {title: _illustration(write, result) for title, write in _ILLUSTRATIONS.items()}
    sections |= {"This run": setting.this_run(result), "Input files": setting.sources(result)}
    present = [(title.lower().replace(" ", "-"), title, body) for title, body in sections.items() if body]
    took = f" The run took {result.seconds['total']:.1f} s." if "total" in result.seconds else ""
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", f"{claims.standing(result).capitalize()}: {claims.subject(result)}"),
        tag("style", Html(files(__name__).joinpath("style.css").read_text(encoding="utf-8"))),
    )
    body = tag(
        "body",
        claims.verdict(result),
        tag("nav", *(tag("a", title, href=f"#{anchor}") for anchor, title, _ in present)),
        *(tag("section", tag("h2", title), content, id=anchor) for anchor, title, content in present),
        tag("footer", f"Written by vcc {__version__}.{took}"),
    )
    return join(Html("<!DOCTYPE html>\n"), tag("html", head, body, lang="en"))


def _illustration(write: Callable[[Findings], Html], result: Findings) -> Html:
    """No verdict rests on these sections, so one that fails leaves a note in its place."""
    try:
        with Runtime(jobs=1).within(_SECONDS).active():
            return write(result)
    except InputError as error:
        reason = str(error)
    except OutOfTime:
        reason = "it took too long"
    except Exception as error:
        reason = f"it could not be made ({error!r:.200})"
    return note(f"Not shown: {reason}. The verdict does not depend on this section.")
