"""Audit plain ADMM on ill-conditioned lassos, with a right linear system and with a wrong σ in it.

python benchmarks/conditioning.py > reports/results/conditioning.json
"""

import json
import sys
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np

from ipadmm_checks import audit
from ipadmm_reports.provenance import provenance

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import conditioned


def verdicts(dtype: type, condition: float) -> dict[str, object]:
    counts = {"right": Counter(), "wrong": Counter()}
    for seed, (shape, solver, keys) in enumerate(
        product(conditioned.SHAPES, conditioned.SOLVERS, ("xyz", "x"))
    ):
        for factor in 1, 1.1, 0.9, 4:
            problem, method, trace = conditioned.run(seed, shape, condition, dtype, solver, factor)
            result = audit(problem, method, {key: trace[key] for key in keys})
            counts["right" if factor == 1 else "wrong"][result.verdict] += 1
    return {"type": np.dtype(dtype).name, "condition": condition} | counts


if __name__ == "__main__":
    rows = [verdicts(t, 10.0**k) for t in (np.float32, np.float64) for k in range(1, 7)]
    print(json.dumps(provenance("python benchmarks/conditioning.py") | {"rows": rows}, indent=1))
