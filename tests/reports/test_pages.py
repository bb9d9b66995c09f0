import csv
import html
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

from ipadmm_checks import CLAIMS
from ipadmm_reports.cli import app
from ipadmm_reports.page import report_folder, write_report
from ipadmm_reports.paper.layout import paper_tables
from ipadmm_reports.typeset import typeset

RESULTS = Path(__file__).parents[2] / "reports/results/paper.json"
FIGURES = ["residuals", "objective", "lyapunov", "nonergodic", "ergodic", "spectra", "intervals"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def built_in(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    assert CliRunner().invoke(app, ["report", "-o", str(folder)]).exit_code == 0
    return folder


def test_the_built_in_report_has_an_indefinite_S_and_says_its_verdict_first(built_in):
    record, page = json.loads((built_in / "report.json").read_text()), Page(built_in / "index.html")
    assert record["spectra"]["S"][0] < 0 < record["spectra"]["S"][1]
    assert 0 < page.text.index(record["summary"]) < page.text.index("Residuals")
    assert page.text.index("Residuals") < page.text.index("curvature.f")
    assert all(claim in page.text for claim in CLAIMS)
    assert [attrs["id"] for tag, attrs in page.tags if tag == "figure"] == FIGURES
    assert "ipadmm report sparse-qp" in page.text
    assert str(built_in) not in page.text


def test_the_page_fetches_nothing(built_in):
    tags = Page(built_in / "index.html").tags
    assert not {"script", "link", "iframe"} & {tag for tag, _ in tags}
    sources = [attrs[key] for _, attrs in tags for key in ("src", "href") if key in attrs]
    assert len(sources) == len(FIGURES)
    assert all(source.startswith("data:image/svg+xml") for source in sources)


def test_figures_and_series_lie_beside_the_page(built_in):
    for name in FIGURES:
        assert (built_in / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert imread(built_in / "figures" / f"{name}.png").std() > 0.01
    with (built_in / "series.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    V, fall = (np.array([float(row[key]) for row in rows[1:200]]) for key in ("V", "fall"))
    assert -np.diff(V) == pytest.approx(fall[1:], rel=1e-9)


needs_chromium = pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not on PATH")


def chromium(page, folder, *options):
    flags = [
        "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
        "--disable-background-networking", "--disable-component-update",
        f"--user-data-dir={folder / 'profile'}", *options,
    ]  # fmt: skip
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    words = ["chromium", *flags, page.as_uri()]
    return subprocess.run(words, check=True, capture_output=True, timeout=120).stdout.decode()


@needs_chromium
def test_the_page_renders_in_chromium(built_in, tmp_path):
    options = "--window-size=1200,1500", f"--screenshot={tmp_path / 'page.png'}"
    chromium(built_in / "index.html", tmp_path, *options)
    pixels = np.round(255 * imread(tmp_path / "page.png")[..., :3])
    # The verdict's green bar, then the blue and orange that only the figures have.
    assert (pixels[:250] == (0x00, 0x69, 0x4A)).all(axis=-1).sum() > 200
    for colour in (0x00, 0x72, 0xB2), (0xE6, 0x9F, 0x00):
        assert (abs(pixels - colour).max(axis=-1) < 12).sum() > 200


# Chromium's window has a least width, so each page lies in a frame of an outer page.
MEASURE = """<script>onload = () => {
  const found = [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, verdicts = [];
    page.querySelectorAll("details").forEach(part => part.open = true);
    const texts = page.createTreeWalker(page.body, NodeFilter.SHOW_TEXT), range = new Range();
    while (texts.nextNode()) {
      const text = texts.currentNode.data.trim();
      if (!/^(holds|violated|undecided|not applicable|not needed|yes$|no$)/i.test(text))
        continue;
      range.selectNode(texts.currentNode);
      const box = range.getBoundingClientRect();
      verdicts.push([text, box.left, box.right]);
    }
    const {clientWidth, scrollWidth} = page.documentElement;
    return {widths: [clientWidth, scrollWidth], verdicts};
  });
  document.body.textContent = JSON.stringify(found);
}</script>"""


@needs_chromium
def test_no_verdict_is_off_screen_on_a_phone(ipadmm, scalars, built_in, drawn, tmp_path):
    long_name = "a_name_that_has_no_place_to_break_" * 3 + ".toml"
    Path(scalars(0, 0)).rename(long_name)
    ipadmm("solve", long_name, "--iterations", 5, "--trace", "t.npz")
    commands = [
        ["report", "diverging"],
        ["report", long_name, "--prove", "--max-iter", 5],
        ["compare", long_name, "diverging", "--iterations", 5],
        ["map", "diverging", "--grid", 2],
        ["audit", long_name, "t.npz"],
    ]
    pages = [built_in / "index.html"]
    for number, words in enumerate(commands):
        ipadmm(*words, "-o", number)
        pages.append(Path(str(number), "index.html"))
    # The paper's sizes take long, so its page is made from stored rows.
    rows = json.loads(RESULTS.read_bytes())["rows"][:2]
    values = {"title": "", "note": "", "command": "", "tables": paper_tables(rows)}
    folder = report_folder(tmp_path, [], force=False)
    pages.append(write_report(folder, "tables.html", {"summary": ""}, [], {}, **values))
    sources = (html.escape(page.read_text("utf-8")) for page in pages)
    frames = (f'<iframe width="390" scrolling="no" srcdoc="{text}"></iframe>' for text in sources)
    outer = tmp_path / "phones.html"
    outer.write_text(f'<meta charset="utf-8">{MEASURE}{"".join(frames)}', encoding="utf-8")
    dom = chromium(outer, tmp_path, "--dump-dom")
    found = json.loads(html.unescape(re.search("<body>(.*)</body>", dom)[1]))
    assert len(found[0]["verdicts"]) > len(CLAIMS)
    for page, measured in zip(pages, found, strict=True):
        hidden = [v for v in measured["verdicts"] if not 0 <= v[1] < v[2] <= 390]
        assert (page, hidden, measured["widths"]) == (page, [], [390, 390])
        assert measured["verdicts"]


def test_users_text_stays_text(ipadmm, scalars, drawn):
    name = "<img src=x onerror=alert(1)>[bold]$x^$.toml"
    Path(scalars(0, 0)).rename(name)
    run = ipadmm("compare", name, "both-indefinite", "-o", "out", "--iterations", 5)
    page = Page("out/index.html")
    assert name in page.text
    assert name in run.out
    assert not [attrs for _, attrs in page.tags if "onerror" in attrs]


def test_compare_runs_each_rule(ipadmm):
    rules = ["--rule", "semidefinite", "--rule", "example_4_1"]
    run = ipadmm("compare", "sparse-qp", *rules, "--iterations", 10, "--json")
    lowest = [method["spectra"]["S"][0] for method in run.json["methods"]]
    assert (run.code, lowest[0] >= 0, lowest[1] < 0) == (0, True, True)


def test_the_stability_map_of_the_theta_family(ipadmm):
    """With σ = 1, ρ is θ. The method converges exactly when θ > (2+τ)/4, for τ < 2."""
    run = ipadmm("map", "diverging", "-o", "out", "--grid", 7, "--json")
    assert (run.code, len(run.json["cells"])) == (0, 49)
    for cell in run.json["cells"]:
        tau, theta = cell["tau"], cell["rho"]
        if tau < 2:
            assert (cell["outcome"] == "converges") == (theta > (2 + tau) / 4)
        assert (cell["region"] == "certified") == (theta >= 1 and tau**2 < tau + 1)


def test_formulas_are_well_formed_and_lose_no_letter():
    for claim in CLAIMS.values():
        text = "".join(ElementTree.fromstring(f"<p>{typeset(claim.formula)}</p>").itertext())
        assert set(filter(str.isalpha, claim.formula)) - set("ᵀŵȳ") <= set(text)
    assert typeset("x^(k+1)_f") == (
        "<math><msubsup><mi>x</mi><mrow><mi>f</mi></mrow><mrow><mi>k</mi>"
        '<mo stretchy="false" lspace="0" rspace="0">+</mo><mn>1</mn></mrow></msubsup></math>'
    )
