"""A map over (τ, ρ): where a theorem certifies the method, and where it really converges."""

from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ipadmm import Case, InputError, Linearized, Method, Rule, SubproblemError, solve
from ipadmm_checks import certify, spectral_radius
from ipadmm_reports.jobs import Piece, results
from ipadmm_reports.records import FORMAT, Record

Point = tuple[float, float]
"""(τ, ρ)."""


def stability_map(
    case: Case, size: int, tol: float, max_iter: int, executor: Executor | None
) -> Record:
    """τ runs up to 2.2, and ρ up to 1.2 times the value that makes S semidefinite."""
    base = replace(case.method, S=Rule("semidefinite")).resolve(case.problem)
    centres = (np.arange(size) + 0.5) / size
    taus, rhos = (2.2 * centres).tolist(), (1.2 * base.S.rho * centres).tolist()
    # The first centres are half a cell from zero.
    shared = rhos, (taus[0], rhos[0]), tol, max_iter
    pieces = [Piece(_column, (case, replace(base, tau=tau), *shared)) for tau in taus]
    cells = [cell for column in results(pieces, None, executor, "map") for cell in column]
    return {
        "format": FORMAT,
        "case": case.name,
        "sigma": base.sigma,
        "rho_semidefinite": base.S.rho,
        "tau": taus,
        "rho": rhos,
        "cells": cells,
    }


def _column(
    case: Case, base: Method, rhos: list[float], half: Point, tol: float, max_iter: int
) -> list[Record]:
    """A cell's `region` is that of its centre. In `whole`, a theorem counts if it covers the cell.

    Each theorem's conditions get easier as ρ grows, and at one ρ they hold on an interval of τ.
    So it covers a cell if it covers the two lower corners, and then it covers the cells above.
    """
    cells, whole = [], set[str]()
    # τ = 0 is no method, so the first column is tested from just above it.
    edges = max(base.tau - half[0], half[0] / 1024), base.tau + half[0]
    for rho in rhos:
        outcome = _outcome(case, replace(base, S=Linearized(rho)), tol, max_iter)
        centre = _covering(case, base, (base.tau, rho))
        if centre - whole:
            left, right = (_covering(case, base, (tau, rho - half[1])) for tau in edges)
            whole |= left & right
        regions = {
            key: "certified"
            if "part_b" in found
            else "other_theorem"
            if found
            else outcome["outcome"]
            for key, found in (("region", centre), ("whole", whole & centre))
        }
        cells.append({"tau": base.tau, "rho": rho} | regions | outcome)
    return cells


def _covering(case: Case, base: Method, point: Point) -> set[str]:
    certificate = certify(case.problem, replace(base, tau=point[0], S=Linearized(point[1])))
    return {key for key in ("part_b", "alm", "sharp") if getattr(certificate, key) == "holds"}


def _outcome(case: Case, method: Method, tol: float, max_iter: int) -> dict[str, Any]:
    """By the spectral radius where the iteration is linear, and by a run where it is not."""
    with suppress(InputError):
        rate = spectral_radius(case.problem, method).rate
        # An eigenvalue 1 is left out of the rate, and is harmless only if a solution exists.
        if rate > 1 or spectral_radius(case.problem, method).radius < 1:
            return {"outcome": "diverges" if rate > 1 else "converges", "rate": rate}
    try:
        run = solve(case.problem, method, case.start, tol=tol, max_iter=max_iter)
    except SubproblemError:
        return {"outcome": "undefined"}
    outcome = {"converged": "converges", "diverged": "diverges"}.get(run.status, "slow")
    return {"outcome": outcome, "iterations": run.iterations}
