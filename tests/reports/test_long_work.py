import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from ipadmm_reports import jobs, standard_error, workers
from ipadmm_reports.falsify import falsify
from ipadmm_reports.paper import problems, tables

SMALL = ["--size", "40x80", "--tau", "1.618"]


def plain_count(data, rho_of, chi, sigma, tau):
    """Section 6 written out with dense arrays."""
    H, Q, weight = data.H.toarray(), (data.F.T @ data.F).toarray(), 5 * len(data.b) ** 0.5
    rho = rho_of(lambda a, b: np.linalg.eigvalsh(a * Q + b * H.T @ H)[-1])
    x, y, z = np.zeros(H.shape[1]), np.zeros(len(H)), np.zeros(len(H))

    def gradient(x):
        return Q @ x - data.b - chi * H.T @ np.maximum(data.d - H @ x, 0)

    for k in range(1, 20001):
        point = x - (gradient(x) + H.T @ (z + sigma * (H @ x + y - data.c))) / rho
        x = np.sign(point) * np.maximum(abs(point) - weight / rho, 0)
        y = np.maximum(data.c - H @ x - z / sigma, 0)
        r = H @ x + y - data.c
        xi, z = z + sigma * r, z + tau * sigma * r
        dual = np.linalg.norm(gradient(x) + H.T @ xi + rho * (point - x)) / (
            1 + np.linalg.norm(data.b)
        )
        if max(np.linalg.norm(r) / (1 + np.linalg.norm(data.c)), dual) <= 1e-6:
            return k
    return None


def test_counts_equal_a_plain_transcription():
    data, sigma, chi = problems.generate(40, 80, 0), 5 * 80**0.5, 10 * 80**0.5
    one, two, three = tables.reproduce([(40, 80)], taus=[1.618])
    expected = [
        (one["spadmm_iterations"], lambda top: top(1, sigma), 0),
        (one["ipadmm_iterations"], lambda top: 1.01 * top(0.5, sigma), 0),
        (three["spadmm_iterations"], lambda top: top(1, chi + sigma), chi),
        (three["sharp_iterations"], lambda top: 1.01 * top(0.5, chi / 2 + sigma), chi),
    ]
    if not two["restarts"]:
        expected.append((two["ipadmm_iterations"], lambda top: top(0.5, 1.1 * 0.51 * sigma), 0))
    if not three["restarts"]:
        expected.append(
            (three["ipadmm_iterations"], lambda top: top(0.5, 0.51 * sigma + chi / 4), chi)
        )
    for count, rho_of, penalty in expected:
        assert count == pytest.approx(plain_count(data, rho_of, penalty, sigma, 1.618), abs=1)


def test_the_data_are_section_6s():
    data = problems.generate(600, 500, 1)
    assert (data.H.shape, data.F.shape) == ((600, 500), (50, 500))
    assert (data.H.nnz / 300_000, data.F.nnz / 25_000) == pytest.approx((0.2, 0.1), abs=0.006)
    assert np.linalg.norm(data.H.toarray(), axis=1) == pytest.approx(np.ones(600))
    # Before scaling c - d was 5, and a row of H had length about √(0.2n) = 10.
    assert np.mean(data.c - data.d) == pytest.approx(0.5, rel=0.03)
    assert len(tables.all_sizes()) == 11
    assert tables.published()[2, 2000, 4000, 1.618] == (1224, 659)


def test_a_sweep_ends_at_a_sigma_better_than_both_neighbours():
    best = problems.best_sigma(40, 80, 0, False, "example_4_1", 300.0, 1.618, 20000)
    counts = [
        problems.count_steps(40, 80, 0, False, "example_4_1", best["sigma"] * factor, 1.618, 20000)
        for factor in (1, 0.5, 2)
    ]
    assert best["iterations"] == counts[0]["iterations"] == min(c["iterations"] for c in counts)


def test_a_killed_run_resumes_to_the_same_counts(ipadmm):
    words = ["paper", *SMALL, "--seed", "0", "--seed", "1", "-o", "killed"]
    command = [sys.executable, "-m", "ipadmm_reports", *words]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while len(list(Path("killed/pieces").glob("*.json"))) < 3 and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    saved = {path: path.stat().st_mtime_ns for path in Path("killed/pieces").glob("*.json")}
    assert 3 <= len(saved) < 12
    resumed = ipadmm(*words, "--json")
    assert f"resuming with {len(saved)} of 12" in resumed.err
    assert all(path.stat().st_mtime_ns == moment for path, moment in saved.items())
    with ThreadPoolExecutor(1) as executor:
        whole = tables.reproduce([(40, 80)], taus=[1.618], seeds=[0, 1], executor=executor)
    assert (resumed.code, resumed.json["rows"]) == (0, whole)


def test_processes_and_a_dask_cluster_give_the_same_rows(ipadmm):
    distributed = pytest.importorskip("distributed")
    words = ["paper", *SMALL, "--table", 1, "--json"]
    alone = ipadmm(*words, "-o", "alone").json["rows"]
    assert ipadmm(*words, "-o", "jobs", "--jobs", 2).json["rows"] == alone
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, processes=False, **options
    ) as c:
        assert (
            ipadmm(*words, "-o", "dask", "--scheduler", c.scheduler_address).json["rows"] == alone
        )


def square(number):
    return number**2


def test_damaged_pieces_and_those_of_other_code_are_computed_again(tmp_path, monkeypatch):
    pieces = [jobs.Piece(square, (number,)) for number in (2, 3)]
    assert list(jobs.results(pieces, tmp_path, None, "test")) == [4, 9]
    pieces[0].path(tmp_path).write_text('{"key": ')
    pieces[1].path(tmp_path).write_text(json.dumps({"key": pieces[1].key, "result": "saved"}))
    assert list(jobs.results(pieces, tmp_path, None, "test")) == [4, "saved"]
    monkeypatch.setattr(jobs, "_fingerprint", lambda: "edited")
    assert list(jobs.results(pieces, tmp_path, None, "test")) == [4, 9]


def test_a_campaign_counts_its_instances_whatever_runs_it(ipadmm):
    run = ipadmm("falsify", "--instances", 27, "--steps", 3, "--json")
    assert (run.code, run.json["counts"]["instances"], run.json["counterexample"]) == (0, 27, None)
    assert run.json["claims"]["step.z"]["counts"]["resolved"] == 27 * 3
    with ThreadPoolExecutor(2) as executor:
        assert falsify(27, steps=3, executor=executor)["claims"] == run.json["claims"]


def test_a_dropped_hypothesis_gives_a_case_file_that_shows_the_failure(ipadmm):
    run = ipadmm("falsify", "--drop", "b.tau", "--json")
    example = run.json["counterexample"]
    check = ipadmm("check", example["file"], "--assume", "b.tau", "--iterations", 30, "--json")
    verdicts = {claim["id"]: claim["verdict"] for claim in check.json["claims"]}
    assert (run.code, check.code) == (1, 1)
    assert verdicts["b.tau"] == verdicts[example["claim"]] == "violated"


def test_a_cluster_with_no_workers_is_waited_for_with_a_warning(ipadmm, monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, processes=False, **options) as cluster:

        def tell_and_start_a_worker(*line):
            standard_error.tell(*line)
            cluster.scale(1)

        monkeypatch.setattr(workers, "tell", tell_and_start_a_worker)
        run = ipadmm("falsify", "--instances", 1, "--scheduler", cluster.scheduler_address)
    assert (run.code, run.err.count("warning: the scheduler has no workers")) == (0, 1)
