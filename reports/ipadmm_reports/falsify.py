"""A campaign of random instances, as long work."""

from concurrent.futures import Executor
from contextlib import closing
from pathlib import Path
from typing import Any

from ipadmm.errors import InputError
from ipadmm.linalg.arrays import as_count
from ipadmm_checks.instances import truth
from ipadmm_checks.instances.campaign import Campaign, merged
from ipadmm_reports.jobs import Piece, results

_BATCH = 25


def _batch(campaign: Campaign | truth.AwkwardCampaign, first: int, count: int) -> dict[str, Any]:
    return campaign.batch(first, count)


def falsify(
    instances: int = 200,
    *,
    seed: int = 0,
    steps: int = 30,
    drop: str | None = None,
    folder: Path | None = None,
    executor: Executor | None = None,
    awkward: bool = False,
    force: bool = False,
) -> dict[str, Any]:
    """Check random instances up to the first that violates a claim, and shrink that one.

    With `drop`, each instance lacks that one hypothesis of Theorem 4.1(b). With `awkward`, the
    instances are badly scaled or ill-posed, and the search is for a verdict or a status that
    contradicts what is known of one; it then goes through them all. Finished batches are saved in
    `folder`, and a later call takes them from there. `force` lets them replace other files.
    """
    if awkward and drop:
        raise InputError("give drop or awkward, not both")
    steps, total = as_count(steps, "steps"), as_count(instances, "instances")
    campaign = truth.AwkwardCampaign(seed, steps) if awkward else Campaign(seed, steps, drop)
    pieces = [
        Piece(_batch, (campaign, first, min(_BATCH, total - first)))
        for first in range(0, total, _BATCH)
    ]
    summaries = []
    with closing(results(pieces, folder, executor, "falsify", force=force)) as batches:
        for summary in batches:
            summaries.append(summary)
            if summary["counterexample"] and not awkward:
                break
    return truth.merged(summaries) if awkward else merged(summaries)
