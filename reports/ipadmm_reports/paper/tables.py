"""Tables 1 to 3 beside the paper's counts, and each rule at its own best σ."""

import csv
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import cache
from importlib.resources import files
from itertools import product
from pathlib import Path
from typing import Any

from ipadmm.errors import InputError
from ipadmm.linalg.arrays import as_count, as_positive
from ipadmm_reports.jobs import Piece, results
from ipadmm_reports.paper.problems import best_sigma, count_steps, default_sigma

Size = tuple[int, int]
Row = dict[str, Any]

# For each table: whether χ = 2ϱ, and the rule that it sets against the semi-proximal ADMM.
TABLES = {1: (False, "example_4_1"), 2: (False, "rho2"), 3: (True, "rho3")}
TAUS = (1.618, 1.0)
# A row agrees if its ratio of steps is within this many percentage points of the paper's.
AGREEMENT = 10


@cache
def published() -> dict[tuple[int, int, int, float], tuple[int, int]]:
    """The counts of Li, Sun and Toh, by (table, m, n, τ)."""
    text = (files(__package__) / "tables.csv").read_text(encoding="utf-8")
    rows = list(csv.reader(text.splitlines()))[1:]
    return {(int(t), int(m), int(n), float(tau)): (int(s), int(i)) for t, m, n, tau, s, i in rows}


def all_sizes() -> list[Size]:
    return list(dict.fromkeys((m, n) for _, m, n, _ in published()))


def reproduce(
    sizes: Sequence[Size] = ((2000, 2000),),
    *,
    tables: Sequence[int] = (1, 2, 3),
    taus: Sequence[float] = TAUS,
    seeds: Sequence[int] = (0,),
    sigma: float | None = None,
    sweep: bool = False,
    max_iter: int = 20000,
    folder: Path | None = None,
    executor: Executor | None = None,
    force: bool = False,
) -> list[Row]:
    """One row for each table, size, τ and seed. With `sweep`, each rule has its own best σ.

    Finished runs are saved in `folder`, and a later call takes them from there. `force` lets them
    replace other files.
    """
    if not set(tables) <= set(TABLES) or not all(0 <= seed < 2**32 for seed in seeds):
        raise InputError("tables are 1, 2 and 3, and a seed is a whole number from 0 to 2^32 - 1")
    if any(as_count(m, "m") * as_count(n, "n") > 2**30 for m, n in sizes):
        raise InputError("a size may have at most 2^30 entries, eight times the paper's largest")
    function, limit = best_sigma if sweep else count_steps, as_count(max_iter, "max_iter")
    plan: list[tuple[Row, dict[str, Piece]]] = []
    for (m, n), seed, table, tau in product(sizes, seeds, sorted(set(tables)), taus):
        penalised, rule = TABLES[table]
        start = default_sigma(n) if sigma is None else as_positive(sigma, "sigma")
        # With χ = 0, Σ = Σ̂, and the sharp rule is Example 4.1.
        rules = {
            "spadmm": "semidefinite",
            "ipadmm": rule,
            "sharp": "sharp" if penalised else "example_4_1",
        }
        row = {
            "table": table,
            "m": m,
            "n": n,
            "tau": as_positive(tau, "tau"),
            "sigma": start,
            "seed": seed,
        }
        arguments = {
            key: (m, n, seed, penalised, name, start, row["tau"], limit)
            for key, name in rules.items()
        }
        plan.append((row, {key: Piece(function, value) for key, value in arguments.items()}))
    pieces = list(dict.fromkeys(piece for _, columns in plan for piece in columns.values()))
    counts = results(pieces, folder, executor, "paper", force=force)
    found = dict(zip(pieces, counts, strict=True))
    rows = [
        _row(row, {key: found[piece] for key, piece in columns.items()}) for row, columns in plan
    ]
    return sorted(rows, key=lambda row: row["table"])


def _row(row: Row, runs: dict[str, Row]) -> Row:
    row = row | {f"{key}_iterations": run["iterations"] for key, run in runs.items()}
    row["restarts"] = runs["ipadmm"]["restarts"]
    for key, run in runs.items():
        if "tried" in run:
            row |= {f"{key}_sigma": run["sigma"], f"{key}_tried": run["tried"]}
    paper = published().get((row["table"], row["m"], row["n"], row["tau"]), (None, None))
    ratio, theirs = (
        _percent(row["ipadmm_iterations"], row["spadmm_iterations"]),
        _percent(*paper[::-1]),
    )
    agrees = None if theirs is None else ratio is not None and abs(ratio - theirs) <= AGREEMENT
    return row | {
        "ratio": ratio,
        "sharp_ratio": _percent(row["sharp_iterations"], row["spadmm_iterations"]),
        "paper_spadmm_iterations": paper[0],
        "paper_ipadmm_iterations": paper[1],
        "paper_ratio": theirs,
        "agrees": agrees,
    }


def _percent(part: int | None, whole: int | None) -> float | None:
    return round(100 * part / whole, 1) if part and whole else None
