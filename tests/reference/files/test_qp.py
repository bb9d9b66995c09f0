import math

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose
from scipy import sparse

from ipadmm import InputWarning, load_case, solve
from ipadmm.files.cases.qps import parse_qps

INF = math.inf
# The twins hold up to 7e-13 for some zero bounds, so their error is not only relative.
ROUNDING = {"rtol": 1e-13, "atol": 1e-12}
TWINS = """CVXQP1_S DPKLO1 GENHS28 HS118 HS21 HS268 HS35MOD HS51 HS53 HS76 QAFIRO QFORPLAN
QPCBOEI2 QPTEST QSC205 QSHARE2B TAME"""


def objective(problem):
    n = problem.sizes[0]
    return problem.f.Q.sized(n).dense(), problem.f.gradient(np.zeros(n)), problem.f.constant


@pytest.mark.parametrize("name", TWINS.split())
def test_a_qps_file_is_its_mat_twin(data, name):
    """The twin is read by SciPy, so that no fault of ours can be on both sides."""
    problem = load_case(data / "qps" / f"{name}.QPS").problem
    twin = scipy.io.loadmat(data / "qp" / f"{name}.mat", spmatrix=False)
    bounds = np.hstack([twin["l"], twin["u"]]).astype(float)
    bounds = np.where(abs(bounds) > 9e19, np.copysign(INF, bounds), bounds)
    expected = np.hstack([twin["A"].toarray(), bounds])
    for read in problem, load_case(data / "qp" / f"{name}.mat").problem:
        P, q, r = objective(read)
        assert_allclose(P, twin["P"].toarray(), **ROUNDING)
        assert_allclose(q, twin["q"].ravel(), **ROUNDING)
        assert_allclose(r, twin["r"].item(), **ROUNDING)
        rows = np.column_stack([read.A.toarray(), read.q.lower, read.q.upper])
        assert_allclose(in_order(rows), in_order(expected), **ROUNDING)


def in_order(rows):
    """By a random sum of a row's entries, which rounding barely moves."""
    weights = np.random.default_rng(0).random(rows.shape[1])
    return rows[np.argsort(np.arctan(rows) @ weights)]


@pytest.fixture
def qp(tmp_path):
    def qp(**changes):
        parts = {"P": np.eye(2), "q": [0, 0], "A": [[1, 1]], "l": 0, "u": 1} | changes
        scipy.io.savemat(tmp_path / "qp.mat", {k: v for k, v in parts.items() if v is not None})
        return load_case(tmp_path / "qp.mat").problem

    return qp


@pytest.mark.parametrize("layout", [np.array, sparse.csc_array])
@pytest.mark.parametrize("part", [np.array, np.triu, np.tril])
def test_either_triangle_and_unsigned_types(qp, part, layout):
    full = np.array([[200, 150], [150, 250]], "u1")
    P, q, r = objective(qp(P=layout(part(full)), q=np.array([3, 255], "u1"), r=np.uint8(7)))
    assert (P.tolist(), q.tolist(), r) == (full.tolist(), [3, 255], 7)


def test_an_empty_p_is_an_lp(qp):
    assert qp(P=np.zeros((0, 0)), q=[1, 2]).f.value(np.array([3.0, 4])) == 11


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"P": [[1, 2], [3, 4]]}, "P is not symmetric"),
        ({"P": np.eye(2) * 1j}, "P: is complex"),
        ({"q": [1, math.nan]}, "q contains NaN"),
        ({"q": [1, 2, 3]}, "2 according to A (1 x 2), but 3 according to q"),
        ({"q": sparse.csc_array((10**6, 10**4))}, "q must be a vector"),
        ({"l": 2}, "l and u: the box is empty"),
        ({"u": None}, "no variable u"),
        ({"lb": [0, 0]}, "lb would be ignored"),
        ({"R": 1}, "has R but no r"),
        ({"A": "text"}, "A must hold numbers"),
    ],
)
def test_mat_refusals(qp, refusal, changes, cause):
    assert "qp.mat: " in (message := refusal(lambda: qp(**changes)))
    assert cause in message


def test_an_array_that_is_not_used_is_named(qp):
    with pytest.warns(InputWarning, match="qp.mat: lower, m not used"):
        assert qp(lower=[0, 0], n=2, m=[5, 6]).sizes == (2, 1, 1)


def solved(tmp_path, **arrays):
    scipy.io.savemat(tmp_path / "qp.mat", arrays)
    case = load_case(tmp_path / "qp.mat")
    return solve(case.problem, case.method, tol=1e-9)


QUADPROG = {"H": [[1, -1], [-1, 2]], "f": [-2, -6]}
NONE = np.zeros((0, 0))


@pytest.mark.parametrize(
    ("arrays", "x"),
    [
        (QUADPROG, [10, 8]),
        (QUADPROG | dict.fromkeys(["A", "b", "Aeq", "beq", "lb", "ub"], NONE), [10, 8]),
        ({"P": [[1, -1], [0, 2]], "q": [-2, -6]}, [10, 8]),
        ({"P": 2, "q": -6, "A": np.zeros((0, 1)), "l": NONE, "u": NONE}, [3]),
        (QUADPROG | {"A": [[1, 1], [-1, 2], [2, 1]], "b": [2, 2, 3]}, [2 / 3, 4 / 3]),
        (QUADPROG | {"Aineq": [[1, 0]], "bineq": 4}, [4, 5]),
        (QUADPROG | {"Aeq": sparse.csc_array([[1.0, 1]]), "beq": 0}, [-0.8, 0.8]),
        (QUADPROG | {"lb": [11, -INF], "ub": [1e30, 1]}, [11, 1]),
        ({"f": [1, -1], "A": [[1, 1]], "b": 3, "lb": [1, 0]}, [1, 2]),
    ],
)
def test_other_layouts_against_minimisers_worked_by_hand(tmp_path, arrays, x):
    result = solved(tmp_path, **arrays)
    assert result.status == "converged"
    assert_allclose(result.x, x, atol=1e-6)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        (QUADPROG | {"H": [[1, -1], [0, 2]]}, "H is not symmetric"),
        (QUADPROG | {"A": [[1, 1]]}, "A and b go together"),
        (QUADPROG | {"lb": 0}, "2 according to f, but 1 according to lb"),
        (QUADPROG | {"Aeq": [[1, 1, 1]], "beq": 0}, "but 3 according to Aeq"),
        ({"P": np.eye(2), "q": [1, 1], "G": [[1, 1]], "h": 1}, "G would be ignored"),
        ({"P": np.eye(2), "q": [1, 1], "A": [[1, 1]], "b": 1}, "no variable l, u"),
    ],
)
def test_other_layouts_refused(tmp_path, refusal, arrays, cause):
    assert cause in refusal(lambda: solved(tmp_path, **arrays))


def mps(tail="", row="E", head=""):
    columns = "COLUMNS\n a cost 1 r 2\n b cost -3 r 4"
    return f"NAME\n{head}ROWS\n N cost\n {row} r\n{columns}\n{tail}\nENDATA"


def plain(text):
    parts = parse_qps(text).items()
    return {k: np.asarray(v.toarray() if sparse.issparse(v) else v).tolist() for k, v in parts}


@pytest.mark.parametrize(
    ("row", "width", "ends"),
    [
        *(("E", None, (5, 5)), ("L", None, (-INF, 5)), ("G", None, (5, INF))),
        *(("E", 2, (5, 7)), ("L", 2, (3, 5)), ("G", 2, (5, 7))),
        *(("E", -2, (3, 5)), ("L", -2, (3, 5)), ("G", -2, (5, 7)), ("G", 0, (5, 5))),
    ],
)
def test_ranges(row, width, ends):
    parts = plain(mps("RHS\n b r 5" + ("" if width is None else f"\nRANGES\n w r {width}"), row))
    assert (parts["l"][0], parts["u"][0]) == ends


@pytest.mark.parametrize(
    ("lines", "ends"),
    [
        ("", (0, INF)),
        (" LO B a -2", (-2, INF)),
        (" UP B a 2", (0, 2)),
        (" UP a 0", (0, 0)),
        (" FX B a 2", (2, 2)),
        (" FR B a", (-INF, INF)),
        (" FR a", (-INF, INF)),
        (" MI B a 0", (-INF, INF)),
        (" PL B a", (0, INF)),
        (" UP B a -2\n MI B a", (-INF, -2)),
        (" FR B a\n LO B a 1", (1, INF)),
        (" LO B a -1e30\n UP B a Infinity", (-INF, INF)),
    ],
)
def test_bounds(case, lines, ends):
    box = case(mps("BOUNDS\n" + lines), "lp.mps").problem.q
    assert (box.lower[1], box.upper[1], box.lower[2], box.upper[2]) == (*ends, 0, INF)


@pytest.mark.parametrize(
    "section",
    [
        "QUADOBJ\n a a 2\n a b 1\n b b 4",
        "QUADOBJ\n a a 2\n b a 1 b 4",
        "QSECTION cost\n a a 2\n b a 1\n b b 4",
        "QMATRIX\n a a 2\n a b 1\n b a 1\n b b 4",
    ],
)
def test_quadratic_sections(section):
    assert plain(mps(section))["P"] == [[2, 1], [1, 4]]


@pytest.mark.parametrize("head", ["OBJSENSE\n    MAX\n", "OBJSENSE MAXIMIZE\n", "OBJSENSE\nmax\n"])
def test_a_maximum_is_negated(head):
    parts = plain(mps("RHS\n b cost -7\nQUADOBJ\n a a -2", head=head))
    assert (parts["P"], parts["q"], parts["r"]) == ([[2, 0], [0, 0]], [-1, 3], -7)


def test_a_second_n_row_is_no_constraint_and_may_be_named_the_objective():
    assert plain(mps(row="N"))["A"] == [[1, 0], [0, 1]]
    assert plain(mps(row="N"))["q"] == [1, -3]
    assert plain(mps(row="N", head="OBJNAME\n r\n"))["q"] == [2, 4]


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "\n".join("\t".join(line.split()) for line in text.splitlines()),
        lambda text: "\n".join("  " + line for line in text.splitlines()),
        lambda text: text.lower(),
        lambda text: text.replace("FLOOR", "F 1 R").replace("BND", "B D"),
        lambda text: text.replace("    RHS ", "        ").replace("BND", "   "),
        lambda text: text.replace("FLOOR", "    1").replace("ROOF", "   2").replace("RNG", "  1"),
        lambda text: text.replace(" 20.0", "2D+01").replace("6.0", "6.0   $ a remark"),
        lambda text: text.replace("9.0", "9.0".ljust(39) + "CARD0016"),
    ],
    ids=["free", "indented", "lower", "spaces", "no set names", "numbers", "remark", "card"],
)
def test_layouts(fixtures, change):
    text = (fixtures / "qp.qps").read_text()
    assert change(text) != text
    assert plain(change(text)) == plain(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (mps(" M 'MARKER' 'INTORG'"), "line 8: a MARKER line declares integer variables"),
        (mps("BOUNDS\n BV B a"), "line 9: BV declares a binary variable"),
        (mps("BOUNDS\n UI B a 3"), "UI declares an integer variable"),
        (mps("BOUNDS\n UP B a -2"), 'line 9: "a" has upper bound -2'),
        (mps("BOUNDS\n UP B a 2\n UP B a 3"), "line 10: UP replaces a bound"),
        (mps("BOUNDS\n UP B a 2\n LO B a 3"), '"a" is left with bounds from 3 to 2'),
        (mps("BOUNDS\n UP B c 2"), '"c" is not declared in COLUMNS'),
        (mps("RHS\n b s 2"), '"s" is not declared in ROWS'),
        (mps("RHS\n b r 2\n c cost 3"), 'two sets, "b" and "c"'),
        (mps("RHS\n b r 2,5"), '"2,5" is not a number'),
        (mps("RHS\n b r NaN"), "line 9: contains NaN"),
        (mps("RANGES\n b cost 2"), "has no range"),
        (mps(" a r 1"), 'line 8: "a" has two values for "r"'),
        (mps("QUADOBJ\n a b 1\n b a 1"), "line 10: " + '"b" and "a" are paired twice'),
        (mps("QMATRIX\n a b 1"), "line 9: QMATRIX is not symmetric"),
        (mps("QUADOBJ\nQMATRIX"), "QMATRIX comes after QUADOBJ"),
        (mps("QCMATRIX r"), "quadratic constraints are not supported"),
        (mps("QSECTION r"), "quadratic constraints are not supported"),
        (mps("SOS"), "special ordered sets"),
        (mps("BOUND"), 'did you mean "BOUNDS"?'),
        (mps(head="*SENSE:Maximize\n"), "is only a comment"),
        (mps(head="OBJSENSE\n"), "needs MIN or MAX"),
        (mps(head="OBJNAME profit\n"), 'no N row below is named "profit"'),
        (mps() + "\nQUADOBJ", "comes after ENDATA"),
        (mps().removesuffix("ENDATA"), "may have been cut short"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_qps_refusals(case, refusal, text, cause):
    message = refusal(case, text, "qp.qps")
    assert "qp.qps: line " in message
    assert cause in message
