"""A saved case repeats its run bit for bit, and saving loses nothing."""

import json
import os
import shutil
import tomllib

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import ipadmm as ip
from ipadmm.files.cases.case import Maximisation
from ipadmm.files.cases.case_file import NONSMOOTH, SMOOTH
from ipadmm.method import unstated

N = 25
normal = np.random.default_rng(0).standard_normal
H, d = normal((N, N)).T, normal(N)
BAND = sparse.diags_array([np.full(N, 2.0), normal(N - 1)], offsets=[0, 1])
PROXES = [
    ip.Zero(), ip.L1(abs(d)), 0.3 * ip.ElasticNet(2), ip.L2Norm(0.1), ip.NuclearNorm((5, 5)),
    ip.GroupL1(np.arange(N) % 3 * 7, [1, 2, 3]), ip.Box(upper=np.where(d > 0, np.inf, d)),
    ip.Nonnegative(), ip.L2Ball(2, d), ip.L1Ball(3), ip.Simplex(2), ip.ConvexHull(H[:3]),
    ip.AffineSet(H[:2], 1), ip.SecondOrderCone(), ip.PSDCone(), ip.Hinge(d > 0, margin=2),
    0.7 * ip.Huber(2, d, delta=0.3), ip.Poisson(abs(d)), 0.1 * ip.LogDet(np.eye(5) + 0.1),
    ip.SeparableSum([ip.Box(0, [1]), ip.SeparableSum([ip.L1(), ip.Zero()], [4, 20])], [1, 24]),
]  # fmt: skip
GRADIENTS = [
    ip.Zero(), 0.1 * ip.Quadratic(H.T @ H, d, constant=2) / 3, ip.Quadratic(factor=BAND),
    0.3 * ip.LeastSquares(H, d, 0.7, minorant=0, majorant=H.T @ H), ip.SquaredHinge(BAND, d),
    ip.Huber(H, d, delta=0.5), ip.Logistic(H, d > 0), ip.LogSumExp(H[:1]),
    ip.Quadratic(3) + (ip.Huber(H) + ip.Logistic(H)) + ip.Quadratic(b=d),
    sum(ip.Quadratic(k) for k in range(40)),
]  # fmt: skip
METHODS = [
    ip.Method(tau=1.618, weights="auto"),
    ip.Method(abs(d) + 1, S=H.T @ H, T=sparse.eye_array(N) / 3),
    ip.Method(2, 1, ip.Rule("example_4_2", rank=3), "classical", relaxation=1.5, order="yx"),
    ip.Method(1, S=ip.Linearized(200, factor=H[:2], matrix=BAND.T @ BAND), weights=abs(d) + 1),
    ip.Method(S=ip.Rule("example_4_3", sizes=(5, 20)), T=ip.Rule("rho2", guard="printed")),
]
LASSO = ip.Problem(A=H, B=-1, c=0.1, f=ip.LeastSquares(d=d), q=ip.L1())
CASES = [
    *(ip.Case("", ip.Problem(A=1, B=-1, c=d, f=ip.Quadratic(1), q=q)) for q in PROXES),
    *(ip.Case("", ip.Problem(A=BAND, c=d, f=f)) for f in GRADIENTS),
    *(ip.Case("", LASSO, method, {"x": d}) for method in METHODS),
    ip.Case("", ip.Problem(A=sparse.eye_array(3), B=2, c=0.1, p=ip.L1())),
    ip.Case("", ip.Problem(A=[[2]], c=[1], f=ip.LeastSquares([[3]], [1]))),
    Maximisation("", LASSO),
    ip.load_case("sparse-qp"),
]


def iterates(case):
    states = ip.iterate(case.problem, case.method, case.start)
    return [np.concatenate([w.x, w.y, w.z]).tolist() for w in map(next, [states] * 4)]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_every_kind_is_tried():
    functions = [getattr(case.problem, key) for case in CASES for key in "pfqg"]
    assert {*NONSMOOTH.values(), *SMOOTH.values()} <= set(map(type, functions))


@pytest.mark.parametrize("case", CASES)
def test_a_saved_case_repeats_its_run(case, tmp_path):
    expected = iterates(case)
    for name in "my: case.toml", "case.json":
        ip.save_case(case, tmp_path / name)
        loaded = ip.load_case(tmp_path / name)
        assert iterates(loaded) == expected
        assert loaded.problem.objective(loaded.start.x, loaded.start.y) == pytest.approx(
            case.problem.objective(case.start.x, case.start.y)
        )
        assert (type(loaded), loaded.start.stated) == (type(case), case.start.stated)
        assert unstated(loaded.method) == unstated(case.method)


def test_a_small_case_is_one_plain_file(tmp_path):
    problem = ip.Problem(A=[[1, 2]], B=-1, p=0.5 * ip.L1(), q=ip.Box(upper=[np.inf]))
    expected = {"format": 1, "A": [[1, 2]], "B": -1, "c": 0, "p": {"kind": "l1", "weight": 0.5}}
    for name, parse, infinity in ("a.toml", tomllib.loads, np.inf), ("a.json", json.loads, "inf"):
        ip.save_case(ip.Case("small", problem), tmp_path / name)
        box = {"q": {"kind": "box", "upper": [infinity]}}
        assert parse((tmp_path / name).read_text()) == expected | box
    assert len(contents(tmp_path)) == 2


class Subclass(ip.L1):
    pass


@pytest.mark.parametrize(
    ("parts", "method", "words"),
    [
        ({"p": Subclass()}, None, "p: Subclass.. is not a built-in function"),
        ({"p": 2 * Subclass()}, None, "not a built-in function"),
        ({"A": aslinearoperator(H)}, None, "A is an operator"),
        ({"f": ip.Quadratic(1) + ip.Huber(aslinearoperator(H))}, None, "f: H is an operator"),
        ({}, ip.Method(S=ip.Linearized(1, factor=aslinearoperator(H))), "factor is an operator"),
        ({}, ip.Method(x_solver=print), "x_solver is a Python function"),
    ],
)
def test_what_no_file_can_hold_writes_nothing(parts, method, words, tmp_path):
    case = ip.Case("", ip.Problem(**{"A": H} | parts), method)
    with pytest.raises(ip.InputError, match=words):
        ip.save_case(case, tmp_path / "new" / "case.toml")
    assert contents(tmp_path) == {}


def test_other_files_are_never_replaced(tmp_path):
    (tmp_path / "pyproject.toml").write_text('[project]\nname = "mine"')
    np.savez(tmp_path / "case.npz", mine=1)
    before = contents(tmp_path)
    for name, words in ("pyproject.toml", "not a case file"), ("case.npz", "must end in"):
        with pytest.raises(ip.InputError, match=words):
            ip.save_case(CASES[-1], tmp_path / name)
    ip.save_case(CASES[-1], tmp_path / "case.toml")
    shutil.copy(tmp_path / "case.toml", tmp_path / "copy.toml")
    ip.save_case(CASES[-2], tmp_path / "case.toml")
    assert before.items() <= contents(tmp_path).items()
    assert iterates(ip.load_case(tmp_path / "copy.toml")) == iterates(CASES[-1])
    assert iterates(ip.load_case(tmp_path / "case.toml")) == iterates(CASES[-2])


def test_a_full_disk_leaves_the_earlier_case_whole(tmp_path, monkeypatch):
    ip.save_case(CASES[-1], tmp_path / "case.toml")
    before, calls = contents(tmp_path), []

    def sync(descriptor):
        calls.append(descriptor)
        if len(calls) == 2:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", sync)
    with pytest.raises(ip.InputError, match="No space left"):
        ip.save_case(CASES[-2], tmp_path / "case.toml")
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "text",
    [
        '{"a": 0.5, "results": [1, 2, 3]}',
        '{"a": 0.5}',
        '{"a": 1, "b": 2, "c": 3}',
        '{"A": 1, "B": 2, "C": 3}',
        '{"A": "excellent", "B": "good"}',
        '{"format": 1, "A": [[1]], "notes": "mine"}',
        '{"a": 1, "p": 0.05}',
        "[1, 2]",
    ],
)
def test_a_file_that_only_shares_a_key_with_a_case_is_replaced_only_by_force(tmp_path, text):
    (path := tmp_path / "results.json").write_text(text)
    with pytest.raises(ip.InputError, match=r"results\.json .* not a case file.*force=True"):
        ip.save_case(CASES[-1], path)
    assert contents(tmp_path) == {"results.json": text.encode()}
    ip.save_case(CASES[-1], path, force=True)
    assert iterates(ip.load_case(path)) == iterates(CASES[-1])


@pytest.mark.parametrize(
    "text", ["", "A = [[1, 2]]", 'a = 1\np.kind = "l1"', 'format = 1\nA = "deleted.npz"']
)
def test_a_case_file_is_replaced(tmp_path, text):
    (path := tmp_path / "case.toml").write_text(text)
    ip.save_case(CASES[-1], path)
    ip.save_case(ip.load_case(path), path)
    assert iterates(ip.load_case(path)) == iterates(CASES[-1])


def test_neither_the_cases_own_data_nor_a_file_named_like_its_arrays_is_replaced(tmp_path):
    (tmp_path / "A.json").write_text("1.5,2\n3,4\n")
    (tmp_path / "case.toml").write_text('A = "A.json"')
    with pytest.raises(ip.InputError, match="is an input"):
        ip.save_case(ip.load_case(tmp_path / "case.toml"), tmp_path / "A.json", force=True)
    ip.save_case(case := ip.Case("", ip.Problem(A=np.ones((5, 5)))), tmp_path / "large.toml")
    next(tmp_path.glob("*.npz")).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(ip.InputError, match="is not the arrays of this case"):
        ip.save_case(case, tmp_path / "large.toml")
    assert contents(tmp_path) == before
