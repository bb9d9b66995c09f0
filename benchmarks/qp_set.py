"""Solve the Maros-Mészáros QPs with default settings, and prove their KKT points.

    IPADMM_DATA=FOLDER python benchmarks/qp_set.py > reports/results/qp_set.json

FOLDER holds qp/*.mat and optima.csv, with the columns name and optimum. Its folder more_qp holds
larger problems and their own optima.csv. Those are only solved.
"""

import csv
import json
import os
import sys
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from ipadmm import load_case, solve
from ipadmm_checks import verify
from ipadmm_reports.provenance import provenance


def error(objective: float, optimum: float) -> float:
    return float(f"{abs(objective - optimum) / max(1, abs(optimum)):.1e}")


def measure(path: Path, optimum: float, prove: bool) -> dict:
    case, began = load_case(path), time.process_time()
    result = solve(case.problem, case.method, case.start)
    row = {
        "name": path.stem,
        "status": result.status,
        "warned": bool(result.warning),
        "iterations": result.iterations,
        "error": error(result.objective, optimum),
        "seconds": round(time.process_time() - began, 2),
    }
    if not prove:
        return row
    began = time.process_time()
    checked = verify(case.problem, case.method, case.start, prove=True)
    finding, point = checked.claims["kkt_point"], checked.solution
    return row | {
        "verdict": checked.verdict,
        "kkt_point": finding.verdict,
        "evidence": finding.evidence,
        "detail": finding.detail,
        "kkt_error": point and error(case.problem.objective(point.x, point.y), optimum),
        "verify_seconds": round(time.process_time() - began, 2),
    }


def measure_all(problems: Path, table: Path, *, prove: bool) -> list[dict]:
    with table.open() as file:
        optima = {row["name"]: float(row["optimum"]) for row in csv.DictReader(file)}
    return [measure(path, optima[path.stem], prove) for path in sorted(problems.glob("*.mat"))]


if __name__ == "__main__":
    folder = Path(os.environ.get("IPADMM_DATA") or sys.exit(__doc__))
    record = provenance("IPADMM_DATA=FOLDER python benchmarks/qp_set.py")
    record["error"] = "|objective - optimum| / max(1, |optimum|)"
    with threadpool_limits(1):
        record["rows"] = measure_all(folder / "qp", folder / "optima.csv", prove=True)
        record["more"] = measure_all(folder / "more_qp", folder / "more_qp/optima.csv", prove=False)
    print(json.dumps(record, indent=1))
