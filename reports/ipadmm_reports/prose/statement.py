"""The problem, the method and its Lyapunov function, in symbols."""

import re
from typing import Any, NamedTuple

from scipy.sparse.linalg import LinearOperator

from ipadmm import Case
from ipadmm.files.cases.case import Maximisation
from ipadmm_checks import Verification
from ipadmm_checks.judgement import certified
from ipadmm_checks.run.segment import shown_theorem
from ipadmm_reports.phrases import number
from ipadmm_reports.prose.functions import described
from ipadmm_reports.prose.steps import X, Y, part_letters


class Statement(NamedTuple):
    """`formulas` are for `typeset`, and `facts` are labelled lines of plain text."""

    formulas: list[str]
    facts: list[tuple[str, str]]


def problem(case: Case) -> Statement:
    given, m = case.problem, len(case.problem.c)
    parts = given.x_block.parts
    letters = [*map(part_letters, range(len(parts)))] if parts else [X]
    blocks = list(zip([*letters, Y], given.blocks, strict=False))
    facts = [
        (_plain(f"{name}({names.x})"), described(function, _plain(names.x)))
        for names, block in blocks
        for name, function in ((names.p, block.nonsmooth), (names.f, block.smooth))
    ]
    facts += [(_plain(names.A), _matrix(block.matrix)) for names, block in blocks]
    facts.append(("c", f"a vector of length {m}" if given.c.any() else "0"))
    if isinstance(case, Maximisation):
        facts.append(("Sense", "its source asks for a maximum, so this is its objective negated"))
    objective = " + ".join(f"{names.p}({names.x}) + {names.f}({names.x})" for names, _ in blocks)
    constraint = " + ".join(names.A + names.x for names, _ in blocks)
    formulas = [f"minimise {objective}", f"subject to {constraint} = c"]
    if parts:
        x, A = (", ".join(getattr(names, key) for names in letters) for key in "xA")
        formulas.append(f"where x = ({x}) and A = ({A}), and p and f are the sums of their parts")
    return Statement(formulas, facts)


def _plain(text: str) -> str:
    """Return plain text in which the number of a block, as in x_1, is a subscript."""
    digits = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉", "_()")
    return re.sub(r"_(\d|\(\d+\))", lambda match: match[0].translate(digits), text)


def _matrix(matrix: Any) -> str:
    (m, n), shape = matrix.shape, "{} × {}".format(*matrix.shape)
    if isinstance(matrix, LinearOperator):
        return f"a linear operator, {shape}"
    entries = (matrix != 0).sum()
    diagonal = set(matrix.diagonal().tolist())
    if m == n == entries and len(diagonal) == 1 and (scale := diagonal.pop()):
        factor = {1: "", -1: "minus "}.get(scale, f"{number(scale)} times ")
        return f"{factor}the {shape} identity"
    return f"a matrix, {shape}, with {entries} nonzero {'entry' if entries == 1 else 'entries'}"


def lyapunov(verification: Verification) -> Statement | None:
    """The V_k and a_k of the series, as `ipadmm_checks.definitions` has them."""
    certificate = verification.certificate
    ops, chosen = certificate.workings.operators, certificate.workings.parameters
    if ops.outside_the_paper:
        return None
    theorem = shown_theorem(certificate)
    source, alpha = {
        "b": ("Theorem 4.1(b)", chosen.alpha),
        "alm": ("Remark 4", chosen.alm_alpha),
        "sharp": ("Chen, Sun, Toh and Zhang's Theorem 4.1", (1 + ops.tau / ops.nu) / 2),
    }[theorem]
    curvature = "Σ̂" if theorem == "sharp" else "Σ"
    H = f"H_f = ½{curvature}f + S + ½(1-α)σAᵀA"
    phi = "φ̄_k = ‖z^k - z̄‖²/(τσ) + ‖x^k - x̄‖²_(Σ̂f+S)"
    if theorem == "alm":
        formulas = [
            "V_k = φ̄_k + (1-α)σ‖r^k‖²",
            "a_k = ‖x^(k+1) - x^k‖²_H_f + (2α-τ)σ‖r^(k+1)‖²",
        ]
    else:
        of_y = not ops.one_block
        formulas = [
            "V_k = φ̄_k + (1 - α·min(τ, 1/τ))σ‖r^k‖²" + " + α‖y^k - y^(k-1)‖²_(Σ̂g+T)" * of_y,
            f"a_k = ‖x^(k+1) - x^k‖²_H_f {'+ ‖y^(k+1) - y^k‖²_M_g ' * of_y}+ (αν - τ)σ‖r^(k+1)‖²",
        ]
    if ops.one_block:
        formulas += [phi, "r^k = Ax^k - c", H]
    else:
        formulas += [
            f"{phi} + ‖y^k - ȳ‖²_(Σ̂g+T) + σ‖B(y^k - ȳ)‖²",
            "r^k = Ax^k + By^k - c",
            H,
            f"M_g = ½{curvature}g + T + μασBᵀB",
        ]
    if certified(certificate) != "holds":
        source += ", which does not certify these settings"
    facts = [("From", source), ("α", number(float(alpha), 10))]
    if certificate.method.recurrence:
        facts += [("τ", f"{number(float(ops.tau), 10)}, with which the steps are the paper's")]
    if theorem != "alm":
        facts += [("ν", f"min(1+τ, 1+1/τ) = {number(float(ops.nu))}")]
    if not ops.one_block:
        facts += [("μ", f"min(τ, 1+τ−τ²) = {number(float(ops.mu))}")]
    return Statement(formulas, facts)
