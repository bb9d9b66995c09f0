"""Faults that are another recurrence: the moves are right, but not their order or their points."""

from collections.abc import Iterator
from functools import partial

from ipadmm.moves.recording import Moves, Symbol
from ipadmm.moves.recurrence import Recurrence
from ipadmm.moves.two_blocks import TwoBlockStep
from ipadmm.recurrences import as_recurrence


def wrong_recurrences(right: TwoBlockStep) -> Iterator[tuple[str, str, Recurrence]]:
    """Yield the id, the description and the recurrence of each such fault in this step."""
    a, b = right.order[0], right.order[1]
    i, j = right.recurrence.minimised
    tau, extra = right.tau, right.relaxation - 1

    def first_half(L: Moves, w: Symbol) -> Symbol:
        return L.ascend(L.minimise(w, i), extra)

    def jacobi(L: Moves, w: Symbol) -> Symbol:
        return L.ascend(first_half(L, w).replace(L.minimise(L.ascend(w, extra), j), j), tau)

    def z_between(L: Moves, w: Symbol) -> Symbol:
        return L.minimise(L.ascend(first_half(L, w), tau), j)

    def z_first(L: Moves, w: Symbol) -> Symbol:
        return L.minimise(first_half(L, L.ascend(w, tau)), j)

    def z_twice(L: Moves, w: Symbol) -> Symbol:
        return L.ascend(z_between(L, w), tau)

    def second_unrelaxed(L: Moves, w: Symbol) -> Symbol:
        half = L.minimise(w, i)
        return L.ascend(L.ascend(half, extra).replace(L.minimise(half, j), j), tau)

    def z_from_old(blocks: tuple[int, ...], L: Moves, w: Symbol) -> Symbol:
        new = L.minimise(first_half(L, w), j)
        half = L.ascend(new.replace(w, *blocks, j, "z"), extra)
        return new.replace(L.ascend(new.replace(w, *blocks).replace(half, "z"), tau), "z")

    early = f'{b} is updated before {a} (if that is meant, state order = "{b}{a}")'
    yield f"{b}_from_old_{a}", f"{b} is updated from the old {a}", as_recurrence(jacobi)
    yield f"{b}_before_{a}", early, right._replace(order=b + a).recurrence
    yield "z_early", f"z is updated early, before {b}", as_recurrence(z_between)
    yield "z_early", f"z is updated early, before {a}", as_recurrence(z_first)
    yield "z_twice", f"z is updated after {a}, and again after {b}", as_recurrence(z_twice)
    if extra:
        words = f"z's update is relaxed, but {b}'s is not"
        yield "half_relaxed", words, as_recurrence(second_unrelaxed)
    for name, words, blocks in (
        ("z_from_old_y", "z is updated from the old y", (1,)),
        ("z_from_old_x", "z is updated from the old x", (0,)),
        ("z_from_old_residual", "z is updated from the old x and the old y", (0, 1)),
    ):
        yield name, words, as_recurrence(partial(z_from_old, blocks))
