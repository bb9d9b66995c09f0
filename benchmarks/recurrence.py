"""The cost of following a recurrence, against the paper's `step`, with one thread.

python benchmarks/recurrence.py > reports/results/recurrence.json
"""

import json
from collections import deque
from itertools import islice

from speed import quickest, section_6
from threadpoolctl import threadpool_limits

from ipadmm import Method, iterate
from ipadmm.recurrences import sweep
from ipadmm_reports.provenance import provenance

STEPS, ROUNDS = 100, 15


def measure(m: int, n: int) -> dict:
    _, problem, method = section_6(m, n)
    recorded = Method(method.sigma, S=method.S, T=method.T, recurrence=sweep([0, 1], method.tau))
    box, moves = iterate(problem, method), iterate(problem, recorded)
    seconds = quickest(
        lambda: deque(islice(box, STEPS), 0), lambda: deque(islice(moves, STEPS), 0), rounds=ROUNDS
    )
    step_ms, recurrence_ms = (1000 * time / STEPS for time in seconds)
    return {"m": m, "n": n, "step_ms": step_ms, "recurrence_ms": recurrence_ms}


if __name__ == "__main__":
    record = provenance("python benchmarks/recurrence.py")
    with threadpool_limits(1):
        record["rows"] = [measure(2000, 4000), measure(20, 40)]
    print(json.dumps(record, indent=1))
