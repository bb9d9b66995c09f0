"""Problems that are badly scaled, break an assumption or have no solution, each with its truth.

Each begins as a planted instance, so the rest of it is sound and its optimum is known.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from ipadmm import L1, Problem, SeparableSum
from ipadmm.files.cases.case_file import case_from_table
from ipadmm.linalg.arrays import Vector
from ipadmm.state import State, initial_state
from ipadmm_checks.instances import own, planted
from ipadmm_checks.instances.choices import Choices, Rejected
from ipadmm_checks.instances.editing import Draft
from ipadmm_checks.instances.family import Family
from ipadmm_checks.instances.functions import ENTRIES, Table, plain

_BASE = Family(S="general", T="general", scaled=False)
# 2^±27 spans 16 orders of magnitude.
_WILD = (0, *range(-27, 28, 3))
_FREE, _POSITIVE = {"kind": "zero"}, {"kind": "nonnegative"}


@dataclass(frozen=True, eq=False)
class Awkward:
    """A random problem that is badly scaled, or breaks an assumption.

    `infimum` is the optimal value: infinite if the problem is infeasible or unbounded, and None
    if it is not known. `false` lists the ids of the assumptions that fail. `table` holds the keys
    of a case file, or None if the problem has parts that only Python can state.
    """

    family: str
    problem: Problem = field(repr=False)
    start: State = field(repr=False)
    infimum: float | None
    false: tuple[str, ...]
    table: Table | None


@dataclass
class _Work:
    """An instance in the making. `finish` exchanges parts of the problem once it is built."""

    choose: Choices
    draft: Draft
    z: Vector
    infimum: float | None
    false: tuple[str, ...] = ()
    finish: Callable[[Problem], dict[str, Any]] | None = None

    def pick(self, label: str, options: Sequence[Any]) -> Any:
        return self.choose.pick(f"awkward.{label}", options)

    def entries(self, label: str, count: int, options: Sequence[float] = ENTRIES) -> Vector:
        return self.choose.array(f"awkward.{label}", (count,), options)

    def column(self) -> Vector:
        return self.entries("column", len(self.draft.c))[:, None]


def _scaled(w: _Work) -> None:
    """Every other family is scaled now and then, too."""


def _many_solutions(w: _Work) -> None:
    if w.pick("repeated", ("both", "row", "variable")) != "row":
        # At the planted multiplier, these two entries cost nothing.
        column, kind = w.column(), w.pick("kind", (_FREE, _POSITIVE))
        slope = -float(w.z @ column[:, 0])
        w.draft.add_variables(kind, np.hstack([column, -column]), [slope, -slope])
    if w.pick("repeated", ("both", "row", "variable")) != "variable":
        w.draft.add_row(np.eye(len(w.draft.c))[0])


def _own_parts(w: _Work) -> None:
    """Nothing is wrong, so this tests the samples for false alarms."""
    w.finish = lambda problem: (
        {
            "p": own.Prox(problem.p),
            "f": own.Gradient(problem.f, problem.x_block.majorant),
        }
        | (
            {"A": own.matrix_free(A := w.draft.matrices["A"], A.T)}
            if w.pick("free", (0, 1))
            else {}
        )
    )


def _nearly_flat(w: _Work) -> None:
    """A fit to uncentred abscissae, such as years or timestamps, which is apart from the rest.

    Moving the abscissae changes only the intercept, so the centred fit gives the optimum exactly.
    """
    offset = w.pick("offset", (2020, 45_000, 2_460_000, 1_700_000_000))
    t = np.arange(count := w.pick("count", (3, 4, 7)))
    d = w.entries("values", count) + w.pick("trend", (1, -3, 0.25)) * t
    penalty = w.pick("penalty", (0, 0.125, 1))
    w.draft.add_apart({"kind": "l1", "weight": [penalty, 0]}, [0, 0])
    H = np.pad(np.c_[offset + t, np.ones(count)], [(0, 0), (w.draft.n - 2, 0)])
    w.draft.smooth["A"].append({"kind": "least_squares", "H": H, "d": d})
    t_c, d_c = ([Fraction(v) - sum(map(Fraction, a)) / count for v in a] for a in (t.tolist(), d))
    gain = max(abs(np.dot(t_c, d_c)) - Fraction(penalty), 0) ** 2 / np.dot(t_c, t_c)
    assert w.infimum is not None
    w.infimum += float(np.dot(d_c, d_c) - gain) / 2


def _add_ray(w: _Work) -> None:
    column, slope = w.column(), w.pick("slope", (1, 2.0**-10, 2.0**10))
    if w.pick("ray", ("line", "cone")) == "line":
        kind = w.pick("kind", (_POSITIVE, _FREE, {"kind": "l1", "weight": slope / 4}))
        w.draft.add_variables(kind, np.hstack([column, -column]), [-slope, 0])
    else:
        w.draft.add_apart({"kind": "second_order_cone"}, [slope / 2, -slope, 0], [0, 0, 1, 1])


def _unbounded(w: _Work) -> None:
    _add_ray(w)
    w.infimum, w.false = -np.inf, ("kkt_point",)


def _infeasible(w: _Work) -> None:
    gap, draft = w.pick("gap", (1, 2.0**-4, 2.0**-10)), w.draft
    match w.pick("company", ("none", "large", "ray")):
        case "large":
            size = w.pick("size", (2.0**20, 2.0**30))
            draft.add_apart(_POSITIVE, [1], [1, size])
        case "ray":
            _add_ray(w)
    match w.pick("conflict", ("rows", "box", "ball")):
        case "rows":
            draft.add_row(
                w.entries("combination", len(w.z), (1, 0, -1)) @ np.eye(len(w.z), len(draft.c)), gap
            )
        case "box":
            draft.add_apart({"kind": "box", "lower": 0, "upper": 1}, [1, 0], [1, 1, 2 + gap])
        case "ball":
            draft.add_apart({"kind": "l2_ball"}, [1, 1], [0, 1, 1 + gap])
    w.infimum, w.false = np.inf, ("kkt_point",)


def _no_multiplier(w: _Work) -> None:
    """The constraint only touches a curved domain, and the objective slopes along the contact."""
    slope = w.pick("slope", (1, 2.0**-6, 2.0**6))
    match w.pick("contact", ("ball", "cone", "matrix")):
        case "ball":
            w.draft.add_apart({"kind": "l2_ball"}, [slope, 0], [0, 1, 1])
        case "cone":
            w.draft.add_apart(
                {"kind": "second_order_cone"}, [0, 0, slope], [1, 0, 0, 1], [0, 1, 0, 1]
            )
        case "matrix":
            w.draft.add_apart(
                {"kind": "psd_cone"}, [0, slope, slope, 0], [1, 0, 0, 0, 0], [0, 0, 0, 1, 1]
            )
    w.false = ("kkt_point",)


def _no_minimiser(w: _Work) -> None:
    """The new part of the objective is positive, and tends to zero along a ray."""
    weight, draft = w.pick("weight", (1, 2.0**-6, 2.0**6)), w.draft
    kind = w.pick("tail", ("logistic", "log_sum_exp", "cone"))
    if kind == "cone":
        draft.add_apart({"kind": "second_order_cone"}, [weight, -weight, 0], [0, 0, 1, 1])
    else:
        draft.add_variables(
            _FREE,
            np.hstack([column := w.column(), -column]),
            [slope := -float(w.z @ column[:, 0]), -slope],
        )
        H = np.pad([[1.0, 1.0], [0, 0]], [(0, 0), (draft.n - 2, 0)])
        draft.smooth["A"].append(
            {"kind": kind, "H": H if kind == "log_sum_exp" else H[:1], "weight": weight}
        )
    w.false = ("kkt_point",)


def _with_last(problem: Problem, function: Any) -> dict[str, Any]:
    assert isinstance(problem.p, SeparableSum)
    return {"p": SeparableSum([*problem.p.parts[:-1], function], problem.p.sizes)}


def _two_more(w: _Work) -> None:
    """Two entries for a user's function to act on, drawn to a point by a quadratic."""
    w.draft.add_variables({"kind": "l2_ball"}, np.hstack([w.column(), w.column()]))
    H = np.eye(2, w.draft.n, w.draft.n - 2)
    w.draft.smooth["A"].append(
        {"kind": "least_squares", "H": H, "d": w.entries("target", 2, (3, -1, 20, 0.25))}
    )
    w.infimum = None


def _not_convex(w: _Work) -> None:
    _two_more(w)
    size = w.pick("size", (1, 2.0**-8, 2.0**8, 2.0**16))
    match w.pick("flaw", ("capped", "sphere", "quadratic", "well")):
        case "capped":
            w.false, w.finish = ("convex.p",), lambda problem: _with_last(problem, own.Capped(size))
        case "sphere":
            w.false, w.finish = ("convex.p",), lambda problem: _with_last(problem, own.Sphere(size))
        case "quadratic":
            Q = np.diag(np.eye(w.draft.n)[-1]) * -(1 + 1 / size)
            w.false = ("curvature.f",)
            w.draft.smooth["A"].append({"kind": "quadratic", "Q": Q})
        case "well":
            centre = w.pick("centre", (0, 3, -20))
            w.false, w.finish = ("curvature.f",), lambda problem: {"f": own.Well(centre)}


def _wrong_prox(w: _Work) -> None:
    _two_more(w)
    flaw = w.pick("flaw", ({"stretch": 2}, {"stretch": 0.5}, {"stretch": 1.01}, {"shift": 1e-3}))
    function = own.Prox(L1(w.pick("weight", (1, 2.0**-6, 2.0**6))), **flaw)
    w.false, w.finish = ("prox.p",), lambda problem: _with_last(problem, function)


def _wrong_gradient(w: _Work) -> None:
    _two_more(w)
    stretch = w.pick("stretch", (2, 0.5, 1.001))
    w.false = ("gradient.f",)
    w.finish = lambda problem: {"f": own.Gradient(problem.f, 2 * problem.x_block.majorant, stretch)}


def _wrong_majorant(w: _Work) -> None:
    """A Huber loss bends only near d, which lies far from the start."""
    w.draft.add_apart(_FREE, [0, 0])
    H = np.pad([[1.0, w.pick("H", ENTRIES)], [0, 1]], [(0, 0), (w.draft.n - 2, 0)])
    term = {"kind": "huber", "H": H, "d": w.entries("d", 2, (100, -1e4, 1e6, 3))}
    term |= {"delta": w.pick("delta", (1, 2.0**-6))}
    w.draft.smooth["A"].append(term | {"majorant": w.pick("share", (0.25, 0.5, 0.875)) * H.T @ H})
    w.infimum, w.false = None, ("curvature.f",)
    if w.pick("own", (False, True)):
        w.finish = lambda problem: {"f": own.Gradient(problem.f, problem.x_block.majorant)}


def _wrong_adjoint(w: _Work) -> None:
    def finish(problem: Problem) -> dict[str, Any]:
        A = w.draft.matrices["A"]
        corner = np.where(abs(A) == abs(A).max(), -A, A)
        wrong = w.pick("flaw", (2 * A, 1.001 * A, corner, np.roll(A, 1, axis=0)))
        if np.array_equal(wrong, A):
            raise Rejected
        return {"A": own.matrix_free(A, wrong.T)}

    w.false, w.finish = ("adjoint.A",), finish


FAMILIES: dict[str, Callable[[_Work], None]] = {
    build.__name__[1:]: build
    for build in (
        *(_scaled, _many_solutions, _own_parts, _infeasible, _unbounded, _no_multiplier),
        *(
            _no_minimiser,
            _not_convex,
            _wrong_adjoint,
            _wrong_prox,
            _wrong_gradient,
            _wrong_majorant,
            _nearly_flat,
        ),
    )
}


def draw_awkward(choose: Choices, family: str) -> Awkward:
    """Raises Rejected for a few combinations of choices."""
    base = planted.draw(choose, _BASE)
    assert base.solution is not None
    optimum = base.problem.objective(base.solution.x, base.solution.y)
    w = _Work(choose, Draft(base.table), base.solution.z, optimum)
    FAMILIES[family](w)
    draft, m = w.draft, len(w.draft.c)
    draft.mix(w.pick("source", range(m)), m - 1)
    scaling = w.pick("scaling", ("both", "rows", "columns", *["none"] * 5 * (family != "scaled")))
    rows = 2.0 ** w.entries("rows", m, _WILD if scaling in ("both", "rows") else (0,))
    draft.scale_rows(rows)
    for key, matrix in draft.matrices.items() if scaling in ("both", "columns") else ():
        draft.scale_columns(key, 2.0 ** w.entries(key, matrix.shape[1], _WILD))
    table = plain(draft.table())
    problem = case_from_table(table, family).problem
    # A start that is feasible is often optimal too, and a run from there would test nothing.
    start = initial_state(problem)
    is_warm = w.pick("warm", (False, True)) or not problem.residual(start.x, start.y).any()
    z = is_warm * w.entries("start", m, (30, -30)) / rows
    table["start"] = {"z": plain(z)}
    if w.finish:
        parts = {key: getattr(problem, key) for key in "Acpfqg"}
        parts["B"] = problem.B if problem.y_block.size else None
        problem = Problem(**parts | w.finish(problem))
    start = initial_state(problem, z=z)
    return Awkward(family, problem, start, w.infimum, w.false, None if w.finish else table)
