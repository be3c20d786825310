import hashlib
from dataclasses import replace
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pytest

import vcc
from tests.compiler.frontends.support import network
from tests.passes.simulation.support import write_spec
from vcc.dialects import spec
from vcc.reports.error_sources import error_sources
from vcc.reports.figures import label, new_figure, render
from vcc.reports.html import page, pictures
from vcc.reports.slices import Slice

NOISY = "roundoff = 0.1\nsensor = { p = 0.25 }"


class Page(HTMLParser):
    """The text of each section, and the elements."""

    def __init__(self, result):
        super().__init__()
        self.source, self.section, self.text, self.elements = page(result), "", {}, []
        self.feed(self.source)

    def handle_starttag(self, name, attributes):
        attributes = dict(attributes)
        self.section = attributes.get("id", name if name in ("header", "nav", "footer") else self.section)
        self.elements.append((name, attributes))
        self.handle_data("|" * (name == "td"))

    def handle_data(self, data):
        self.text[self.section] = self.text.get(self.section, "") + data

    @property
    def pictures(self):
        return sum(name == "img" for name, _ in self.elements)


@pytest.fixture(scope="module")
def proved(tmp_path_factory):
    return vcc.compile(write_spec(tmp_path_factory.mktemp("proved"), perturbation=NOISY))


@pytest.fixture(scope="module")
def refuted(tmp_path_factory):
    """It fails where min(p + 0.25, 8) + 0.1 > p, which is below p = 8.1."""
    folder = tmp_path_factory.mktemp("refuted")
    return vcc.compile(write_spec(folder, controller='program = "v := min(p, 8);"', perturbation=NOISY))


@pytest.fixture(scope="module")
def bare():
    return vcc.compile(network([[0.3, 0, 0], [0, 0, 0.7]]), ranges=[(-1, 1)], error=0.01)


def test_a_proved_page_states_the_theorem_and_all_it_rests_on(proved):
    shown, report = Page(proved), proved.report()
    assert "ProvedThe fixed-point controller keeps the modelled system safe." in shown.text["header"]
    assert all(sentence in shown.text["what-is-proved"] for sentence in report["theorem"] + report["assumptions"])
    assert all(f"|{check}|{status}|" in shown.text["checks"] for check, status in report["checks"].items())
    for fact in ("p from 0 to 100", "up to ±0.25 in p", "up to ±0.1 in each", "{p' = -v, t' = 1 & t <= 1}"):
        assert fact in shown.text["the-setting"]
    assert all(hashlib.sha256(path.read_bytes()).hexdigest() in shown.text["input-files"] for path in proved.inputs)
    assert f"|Input p|1|{report['formats'][0]['width']}" in shown.text["word-lengths"]
    assert f"{report['estimates']['uniform']['width']} bits" in shown.text["word-lengths"]
    assert f"|proved|{report['error_bound']}" in shown.text["error-budget"]
    assert "Simulation proves nothing" in shown.text["trajectories"]
    assert "bit-exact" in shown.text["trajectories"]
    assert shown.pictures == 2


def test_a_page_is_self_contained_repeatable_and_leaves_matplotlib_alone(proved):
    settings = dict(dict.items(matplotlib.rcParams))
    shown = Page(proved)
    links = [value for _, attributes in shown.elements for key, value in attributes.items() if key in ("src", "href")]
    assert links and all(link.startswith(("#", "data:image/png")) for link in links)
    assert page(proved) == shown.source
    assert dict(dict.items(matplotlib.rcParams)) == settings


def test_a_refuted_page_leads_with_the_counterexample(refuted):
    shown = Page(refuted)
    assert "RefutedThe implementation check fails" in shown.text["header"]
    assert list(shown.text)[3] == "counterexample"
    for name, value in refuted.counterexample.items():
        assert f"|{name}|" in shown.text["counterexample"]
        assert str(value) in shown.text["counterexample"]
    assert "|precision|not run|" in shown.text["checks"]
    assert "shows nothing as proved" in shown.text["map"]
    assert "The run is unsafe in cycle 1" in shown.text["trajectories"]
    assert "word-lengths" not in shown.text


def test_the_map_marks_the_cells_that_fail(refuted):
    plane = Slice(refuted)
    grid = plane.sample(plane.window)
    centres = (np.arange(grid.output.size) + 0.5) * 100 / grid.output.size
    assert grid.output == pytest.approx(np.minimum(centres, 8))
    assert grid.is_violated.tolist() == (centres < 8.1).tolist()


def test_the_map_of_a_model_covers_only_its_invariant(tmp_path):
    parts = {"plant": "p := p - v; w := w;", "invariant": "p >= 0 & w <= 1", "domain": "p = [-100, 100]\nw = [0, 4]"}
    plane = Slice(vcc.check(write_spec(tmp_path, **parts)))
    claimed = plane.sample(plane.window).is_claimed
    assert claimed.mean() == 1 / 8
    assert claimed[0, -1]


def test_a_network_alone_claims_no_safety(bare):
    shown = Page(bare)
    assert "No safety property was stated or proved" in shown.text["header"]
    assert "This slice holds x2 = 0" in shown.text["map"]
    assert "|Layer 1 weights|" in shown.text["word-lengths"]
    assert "trajectories" not in shown.text


def test_each_source_of_error_is_isolated():
    """Weights that are powers of two are exact, so the inputs' half step of 1/32 is only scaled by them."""
    result = vcc.compile(network([[0.5, 0.25]]), ranges=[(-1, 1)], error=0.1, input_formats=["s6,2"])
    sources = error_sources(result.module)
    assert sources.alone["Rounding the inputs"] == pytest.approx(0.75 / 32)
    assert "Weights and biases of layer 1" not in sources.alone
    assert sum(sources.alone.values()) == pytest.approx(sources.together)
    assert sources.together <= result.error_bound


@pytest.mark.parametrize(
    ("run", "headline"),
    [
        (vcc.verify, "No fixed-point code was examined"),
        (vcc.check, "No controller was examined"),
        (lambda path: vcc.compile(path, timeout=1e-9), "vcc neither proved nor refuted"),
        (lambda path: vcc.compile(path, max_width=3), "No guarantee of safety is made"),
    ],
)
def test_every_goal_and_verdict_has_a_page(tmp_path, run, headline):
    shown = Page(run(write_spec(tmp_path)))
    assert headline in shown.text["header"]
    assert shown.pictures >= 1
    assert "could not be made" not in shown.source


def test_a_picture_that_fails_does_not_lose_the_report(refuted, monkeypatch):
    monkeypatch.setattr(pictures, "draw", lambda *_: 1 / 0)
    shown = Page(refuted)
    assert "Not shown: it could not be made (ZeroDivisionError" in shown.text["map"]
    assert shown.pictures == 1


def test_users_text_is_inert(bare):
    text, module = '</script><img src="x" onerror=1>$\\frac$\n\u202e', bare.module.clone()
    module.body.block.add_ops([spec.SourceOp("spec", text, "0"), spec.AssumptionOp(text)])
    shown = Page(replace(bare, module=module, warnings=(text,)))
    for section in ("header", "what-is-proved", "input-files"):
        assert '</script><img src="x" onerror=1>$\\frac$\\n\\u202e' in shown.text[section]
    assert "</script" not in shown.source
    assert not any("onerror" in attributes for _, attributes in shown.elements)


@pytest.mark.filterwarnings("error")
def test_users_text_starts_no_mathematics_in_a_plot():
    figure = new_figure(1)
    figure.suptitle(label("$\\frac$\n速"))
    assert figure.get_suptitle() == "\\$\\\\frac\\$\\n\\u901f"
    assert render(figure).startswith(b"\x89PNG")
