"""A case: a problem together with the method and the start to use on it."""

from dataclasses import dataclass

from ipadmm.method import Method
from ipadmm.problem import Problem
from ipadmm.state import State


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    problem: Problem
    method: Method
    start: State


class Maximisation(Case):
    """Its file asks for a maximum. `problem` minimises the negated objective."""
