"""What a page says is true, and is in words."""

import re
from itertools import islice

import pytest

import ipadmm
from ipadmm import L1, Box, Case, LeastSquares, Method, Problem, Quadratic, State, iterate
from ipadmm.functions.nonsmooth import Multiple
from ipadmm.recurrences import (
    averaged,
    chambolle_pock,
    douglas_rachford,
    halpern,
    inertial,
    jacobi,
    sweep,
)
from ipadmm_checks import certify, verify
from ipadmm_checks.claims import ALL_CLAIMS
from ipadmm_reports.prose import functions, outline, statement
from ipadmm_reports.prose.names import NAMES, in_words
from ipadmm_reports.prose.steps import steps
from ipadmm_reports.records import check_record

F = Quadratic(2, 1, minorant=0.5, majorant=3)
TWO = Problem(A=2, B=-3, c=1, f=F, g=Quadratic(1, 2, minorant=0.25, majorant=2))
ONE = Problem(A=2, c=1, f=F)
DATA = {
    "A": 2,
    "B": -3,
    "Aᵀ": 2,
    "Bᵀ": -3,
    "c": 1,
    "Σf": 0.5,
    "Σ̂f": 3,
    "Σg": 0.25,
    "Σ̂g": 2,
    "½": 0.5,
}


def start(problem):
    return State([3.0], [-2.0] * problem.sizes[1], [1.0])


def evaluate(formula, values):
    """The right side of a formula in scalars, read as it is printed."""
    text = re.sub(r"‖([^‖]*)‖²(?:_(\(.*?\)|[HM]_[fg]))?", r"(\1)(\1)\2", formula.split(" = ")[1])
    text = re.sub(r"argmin .\(.\) \+|·", "", re.sub(r"⟨(.*), (.)⟩", r"(\1)\2", text))
    symbols = "|".join(map(re.escape, sorted(values, key=len, reverse=True)))
    code = re.sub(
        rf"min|{symbols}|[\d.]+",
        lambda m: m[0] if m[0] == "min" else f"({values.get(m[0], m[0])})",
        text,
    )
    return eval(re.sub(r"\)(?=[(m])", ")*", code))


@pytest.mark.parametrize(
    ("problem", "method", "source"),
    [
        (TWO, Method(0.5, 1.25, -0.3, 0.1), "Theorem 4.1(b)"),
        (ONE, Method(0.5, 0.75, -0.3), "Theorem 4.1(b)"),
        (ONE, Method(0.5, 1.75, -0.3), "Remark 4"),
        (TWO, Method(0.5, 1.25, -1.25, 0.1), "Chen, Sun, Toh and Zhang's Theorem 4.1"),
    ],
)
def test_the_printed_V_and_a_are_the_plotted_ones(problem, method, source):
    result = verify(problem, method, start(problem), iterations=4)
    formulas, facts = statement.lyapunov(result)
    assert facts[0] == ("From", source)
    values = DATA | {"σ": method.sigma, "τ": method.tau, "S": method.S, "T": method.T}
    values |= {symbol: float(text.split(" = ")[-1]) for symbol, text in facts[1:]}
    solution = ipadmm.solve(problem, method, tol=1e-13)
    states = [solution, *islice(iterate(problem, method, start(problem)), 1, 4)]
    for key, bar in zip("xyz", ("x̄", "ȳ", "z̄"), strict=True):
        for name, w in zip((bar, f"{key}^(k-1)", f"{key}^k", f"{key}^(k+1)"), states, strict=True):
            values[name] = getattr(w, key).sum()
    values["r^(k+1)"] = problem.residual(states[3].x, states[3].y)[0]
    for formula in reversed(formulas):
        values[formula.split(" = ")[0]] = evaluate(formula, values)
    plotted = result.series["V"][1], result.series["a"][2]
    assert (values["V_k"], values["a_k"]) == pytest.approx(plotted, rel=1e-5)


@pytest.mark.parametrize(
    ("problem", "variant"),
    [(TWO, {}), (TWO, {"relaxation": 1.5, "order": "yx"}), (ONE, {"relaxation": 1.5})],
)
def test_the_printed_method_is_the_one_that_runs(problem, variant):
    method = Method(0.5, 1.25, -0.3, 0.1, **variant)
    values = DATA | {"σ": 0.5, "τ": 1.25, "S": -0.3, "T": 0.1, "ω": method.relaxation}
    values |= {"x^k": 3, "y^k": -2, "z^k": 1, "∇f(x^k)": 5, "∇g(y^k)": -4}
    for formula in steps(certify(problem, method).workings.operators.bound):
        name = formula.split(" = ")[0]
        if "argmin" in formula:
            left, middle, right = (evaluate(formula, values | {name[0]: t}) for t in (-1, 0, 1))
            values[name] = (left - right) / (2 * (left - 2 * middle + right))
        else:
            values[name] = evaluate(formula, values)
    _, new = islice(iterate(problem, method, start(problem)), 2)
    printed = [values.get(f"{key}^(k+1)", 0) for key in "xyz"]
    assert printed == pytest.approx([getattr(new, key).sum() for key in "xyz"])


@pytest.mark.parametrize(
    "step",
    [
        *(sweep([1, 0, 1, 0], 1.5), jacobi(2, 0.5), chambolle_pock(0.25), douglas_rachford()),
        *(inertial(sweep(2), 0.3), halpern(averaged(douglas_rachford(), 2))),
    ],
    ids=repr,
)
def test_a_printed_recurrence_is_the_one_that_runs(step):
    method = Method(0.5, S=-0.3, T=0.1, recurrence=step)
    *states, new = islice(iterate(TWO, method, start(TWO)), 4)
    values = DATA | {"σ": 0.5, "S": -0.3, "T": 0.1, "k": 2}
    for count, w in zip(("0", "(k-1)", "k"), states, strict=True):
        values |= {f"{key}^{count}": getattr(w, key)[0] for key in "xyz"}
    for formula in steps(certify(TWO, method).workings.operators.bound):
        name = formula.split(" = ")[0]
        values |= {f"∇f({key})": 2 * values[key] - 1 for key in values if key[:2] == "x^"}
        values |= {f"∇g({key})": values[key] - 2 for key in values if key[:2] == "y^"}
        if "argmin" in formula:
            left, middle, right = (evaluate(formula, values | {name[0]: t}) for t in (-1, 0, 1))
            values[name] = (left - right) / (2 * (left - 2 * middle + right))
        else:
            values[name] = evaluate(formula, values)
    printed = [values[f"{key}^(k+1)"] for key in "xyz"]
    assert printed == pytest.approx([getattr(new, key)[0] for key in "xyz"])


def test_functions_are_described_with_their_constants():
    class Mine(L1):
        pass

    for function, words in (
        (L1(0.1), "Σ 0.1·|yᵢ|, an ℓ₁ norm"),
        (L1([1, 2]), "Σ weightᵢ·|yᵢ|, an ℓ₁ norm"),
        (Box(upper=2.1), "the constraint −∞ ≤ yᵢ ≤ 2.1"),
        (LeastSquares() + ipadmm.Zero(), "the sum of ½·‖Hy − d‖², least squares; and 0"),
        (Multiple(Mine(), 0.5), "0.5 times (a function of the class Mine)"),
        (Mine(), "a function of the class Mine"),
    ):
        assert functions.described(function, "y") == words


def test_each_formula_names_only_attributes_that_its_function_has():
    eye = [[1.0]]
    arguments = {
        "GroupL1": ([0],), "NuclearNorm": ((1, 1),), "AffineSet": (eye, [1]), "ConvexHull": (eye,),
        "Hinge": ([1],), "Poisson": ([1],), "LogDet": (eye,), "Logistic": (eye, [1]),
    }  # fmt: skip
    for name in ipadmm.__all__:
        kind = getattr(ipadmm, name)
        if hasattr(kind, "value") and name not in ("Sum", "SeparableSum", "PyProximal"):
            words = functions.described(kind(*arguments.get(name, ())), "x")
            assert not re.search("[{}]|of the class", words)


def test_ids_become_words():
    assert set(NAMES) == set(ALL_CLAIMS)
    assert len(set(NAMES.values())) == len(NAMES)
    for key, name in NAMES.items():
        assert in_words(f"({key} violated); needs {key}") == f"(they fail {name}); needs {name}"
    assert in_words("rests on prox.p, P, rate.ergodic_ball, sampled") == (
        f"rests on the prox of p, {NAMES['P']} and the ergodic rate on a ball, sampled"
    )
    assert in_words("without the assumed b.tau") == f"without what was assumed: {NAMES['b.tau']}"
    assert in_words("p is not convex (convex.p): so.") == "p is not convex: so."
    for text in "not defined (P = 2, and Q is 3).", "a QP's P) of t.b.f and b.fit":
        assert in_words(text) == text


@pytest.mark.parametrize(
    ("problem", "method", "unfolded"),
    [
        (TWO, Method(0.5, 1.25, 0, 0), [("Theorem", "holds")]),
        (ONE, Method(0.5, 1.75, 0), [("Remark", "holds")]),
        (
            TWO,
            Method(0.5, 1.7, 0, 0),
            [("Theorem", "violated"), ("Chen,", "violated"), ("Theorem", "undecided")],
        ),
        (TWO, Method(0.5, 1, 0, 0, relaxation=1.5), []),
    ],
)
def test_only_the_theorems_that_matter_are_unfolded(problem, method, unfolded):
    case = Case("", problem, method, start(problem))
    record = check_record(case, verify(problem, method, case.start, iterations=3))
    groups = outline.conditions(record)
    assert [(g.title.split()[0], g.verdict) for g in groups if g.matters] == unfolded
    listed = {c["id"] for g in (*groups, *outline.conclusions(record)) for c in g.claims}
    assert listed == {claim["id"] for claim in record["claims"]}
