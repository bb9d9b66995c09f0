"""A limit on work. Work is counted, never timed, so that a verdict is the same on every machine."""

# The unit is one entry of a sparse product, as in `linalg.saddle`. This many take about a second.
SECOND = 1e9


class BudgetSpentError(Exception):
    """The work that was asked for is more than is left."""


class Budget:
    """The work that a search may still do."""

    def __init__(self, limit: float) -> None:
        self.limit, self.spent = limit, 0.0

    def spend(self, work: float) -> None:
        """Take account of work that is about to be done, or raise if it cannot be afforded."""
        if self.spent + work > self.limit:
            raise BudgetSpentError
        self.spent += work
