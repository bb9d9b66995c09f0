"""Numbers and settings in words, for the terminal and the page alike."""

import math
from typing import Any, NamedTuple

from ipadmm.files.cases.case_writer import to_toml
from ipadmm_reports.records import Record

_ANSWERS = {
    "holds": "yes",
    "violated": "no",
    "undecided": "undecided",
    "not_applicable": "the settings are not known",
}


class Table(NamedTuple):
    title: str
    columns: list[str]
    rows: list[list[str]]


def number(value: Any, digits: int = 6) -> str:
    return "" if value is None or math.isnan(value) else f"{float(value):.{digits}g}"


def unrounded(value: float) -> str:
    """Return the shortest decimal that reads back as this double, as a case file would give it.

    A verdict at τ = 1.99999999999 must not be shown as one at τ = 2.
    """
    return repr(float(value)).removesuffix(".0")


def sigma(value: Any) -> str:
    return number(value) if isinstance(value, float) else "one for each row"


def verdict(word: str) -> str:
    return word.replace("_", " ")


def headline(record: Record) -> tuple[str, str, str]:
    """The verdict's label, the verdict whose colour it takes, and the summary that follows it.

    Green is kept for a verdict with no reservation.
    """
    word, summary = record["verdict"], record["summary"]
    if word == "holds" and not record.get("converged", True):
        rest = summary.removeprefix("Not converged: ")
        return "holds, but not converged", "undecided", rest[0].upper() + rest[1:]
    if word == "holds" and record.get("certified") in ("violated", "undecided"):
        return "holds, but not certified", "undecided", summary
    return verdict(word), word, summary


def _interval(ends: list[float] | None, closing: str) -> str:
    return f"({number(ends[0], 10)}, {number(ends[1], 10)}{closing}" if ends else "none found"


def _term(setting: Any, ends: list[float] | None, subtracted: str) -> str:
    if ends is None:
        return "none (one block)"
    if setting == 0:
        return "0"
    low, high = ends
    kind = "indefinite" if low < 0 < high else "negative" if low < 0 else "semidefinite"
    if isinstance(setting, float):
        return f"{number(setting)}·I ({kind})"
    form = "a matrix"
    if isinstance(setting, list):
        form = "a term for each part of x"
    elif setting.get("rule") == "sgs":
        form = "symmetric Gauss-Seidel, U·D⁻¹·Uᵀ"
    elif "rho" in setting:
        more = "".join(
            words for key, words in (("factor", " + UᵀU"), ("matrix", " + M")) if key in setting
        )
        form = f"{number(setting['rho'])}·I{more} - {subtracted}"
    return f"{form} ({kind}: eigenvalues from {number(low, 4)} to {number(high, 4)})"


def _recurrence(method: Record) -> str:
    """Return a built-in recurrence's name, or a few words for one that is stored as its moves."""
    recurrence = method["recurrence"]
    return recurrence if isinstance(recurrence, str) else f"a step of {len(recurrence)} moves"


def _step(method: Record) -> list[tuple[str, str]]:
    if "recurrence" in method:
        return [("σ", sigma(method["sigma"])), ("Recurrence", _recurrence(method))]
    return [("σ, τ", f"{sigma(method['sigma'])}, {unrounded(method['tau'])}")]


def settings(record: Record) -> list[tuple[str, str]]:
    """The facts of a check, as labelled lines."""
    method, spectra, chosen = record["method"], record["spectra"], record["checked_with"]
    lines = [
        ("Sizes", ", ".join(f"{key}: {size}" for key, size in record["sizes"].items())),
        *_step(method),
        *([("Relaxation", unrounded(method["relaxation"]))] if "relaxation" in method else []),
        *([("Order", "y, then x")] if "order" in method else []),
        ("S", _term(method["S"], spectra["S"], "Σ̂f - σAᵀA")),
        ("T", _term(method["T"], spectra["T"], "Σ̂g - σBᵀB")),
        ("Part (a), summability aside", verdict(record["part_a"])),
        ("Part (b)", verdict(record["part_b"])),
        ("Admissible α", _interval(record["alpha"], "]")),
        ("Admissible η", _interval(record["eta"], ")")),
    ]
    if radius := record["spectral_radius"]:
        rate = f"; {number(radius['rate'], 8)} apart from 1" * (radius["rate"] != radius["radius"])
        lines.append(
            ("Spectral radius", f"{number(radius['radius'], 8)} ({radius['evidence']}){rate}")
        )
    if "weights" in method:
        lines.insert(
            1, ("Constraints", "weighted; σ, S, T and the claims are for the weighted ones")
        )
    if record["run"] and record["run"]["restarts"]:
        lines.insert(1, ("Segments", "the settings and conditions shown are those of the last one"))
    if record["run"]:
        used = f"α = {number(chosen['alpha'], 10)}, η = {number(chosen['eta'], 10)}"
        lines += [("Run checked with", used), *run(record["run"])]
    limit = next(claim for claim in record["claims"] if claim["id"] == "b.tau")
    is_papers = limit["verdict"] != "not_applicable"
    moot = () if is_papers else ("Admissible α", "Admissible η", "Run checked with")
    return [line for line in lines if line[0] not in moot]


def _restarts(restarts: list[Record]) -> str:
    if not restarts:
        return ""
    what = "σ or the weights changed" if restarts[0]["reason"] == "sigma" else "restarted"
    return f"; {what} after step {', '.join(str(restart['k']) for restart in restarts)}"


def run(record: Record) -> list[tuple[str, str]]:
    label, value = "Objective", record["objective"]
    if record["maximum"] is not None:
        reached = record["status"] == "converged" and not record.get("not_convex")
        label, value = "Maximum" if reached else "Objective, to be maximised", record["maximum"]
    caveat = "; the problem is not convex" if record.get("not_convex") else ""
    return [
        ("Status", record["status"] + " after polishing" * record["polished"] + caveat),
        ("Steps", f"{record['iterations']}{_restarts(record['restarts'])}"),
        (label, number(value, 10)),
        ("Relative KKT residual", number(record["kkt_residual"], 3)),
        ("Relative duality gap", number(record["duality_gap"], 3)),
    ]


def rates(record: Record) -> list[tuple[str, str]]:
    labels = {"nonergodic": "min aᵢ, o(1/k)", "ergodic": "Ergodic gap, O(1/k)"}
    lines = []
    for name, rate in record["rates"].items():
        slope = "" if rate["slope"] is None else f"slope {rate['slope']:.2f} over the last decade; "
        shares = number(rate["tightness"], 2), number(rate["final_tightness"], 2)
        lines.append(
            (labels[name], slope + "at most {} of its bound, and {} at the end".format(*shares))
        )
    return lines


def audit(record: Record) -> list[tuple[str, str]]:
    modes = {
        "steps": "each step, from the row before",
        "run": "x alone, against a whole run",
        "point": "one point",
    }
    lines = [("Tested", modes[record["mode"]]), ("Precision", number(record["precision"], 2))]
    lines.append(("Certified by a theorem", _ANSWERS[record["certified"]]))
    if deviation := record["first_deviation"]:
        lines.append(("First deviation", f"row {deviation['k']}, block {deviation['block']}"))
    for cause in record["diagnosis"]:
        lines.append(
            (
                f"Cause {cause['id']}",
                f"{cause['description']} (wrong rows replayed: {cause['rows']})",
            )
        )
    return lines


def fitted(record: Record) -> str:
    """The settings that a trace shows, to paste into its case file."""
    if not record["fitted"]:
        return ""
    options = record["fitted_options"]
    words = [f"--{key}" for key in ("scaled", "negated") if options[key]]
    changes = options["sigma_changes"]
    if all(isinstance(value, float) for value in changes.values()):
        words += [f"--sigma-change {k}:{value!r}" for k, value in changes.items()]
    comments = [f"Audit it with {' '.join(words)}"] if words else []
    return to_toml({"method": record["fitted"]}, comments).replace("\n\n", "\n").strip()


def method_name(record: Record) -> str:
    """For a legend. A σ that changed along the run is no name for it."""
    method, is_fixed = record["method"], not (record["run"] and record["run"]["restarts"])
    penalty = (
        f"σ = {number(method['sigma'], 4)}, "
        if is_fixed and isinstance(method["sigma"], float)
        else ""
    )
    step = _recurrence(method) if "recurrence" in method else f"τ = {number(method['tau'], 4)}"
    return f"{record['case']} ({penalty}{step})"


def comparison(methods: list[Record]) -> Table:
    rows = []
    for i, record in enumerate(methods, start=1):
        facts, result = dict(settings(record)), record["run"] or {}
        steps = [str(result.get("iterations", "")), str(len(result.get("restarts", [])))]
        value = number(result.get("objective"), 10)
        if result.get("maximum") is not None:
            value = f"{number(result['maximum'], 10)} (maximised)"
        outcome = [result.get("status", "refused"), *steps, value]
        step = ", ".join(text for _, text in _step(record["method"]))
        rows.append([str(i), record["case"], step, facts["S"], headline(record)[0], *outcome])
    any_recurrence = any("recurrence" in record["method"] for record in methods)
    step = "σ, τ or recurrence" if any_recurrence else "σ, τ"
    columns = ["method", "case", step, "S", "verdict", "status", "steps", "restarts", "objective"]
    return Table("Methods", columns, rows)


def campaign(record: Record) -> Table:
    keys = ["instances", "resolved", "below_resolution", "doubtful", "violated"]
    rows = [
        [claim, *(str(part["counts"][key]) for key in keys), number(part["margin"], 2)]
        for claim, part in record["claims"].items()
    ]
    return Table("Steps by claim", ["claim", *map(verdict, keys), "least margin"], rows)


def families(record: Record) -> Table:
    rows = [
        [verdict(name), *map(str, counts.values())] for name, counts in record["families"].items()
    ]
    return Table(
        "Verdicts and statuses by family",
        ["family", *next(iter(record["families"].values()))],
        rows,
    )
