"""Li, Sun and Toh's majorized ADMM with indefinite proximal terms (arXiv:1412.1911).

The names in `__all__` are the public interface. The modules behind them are not.
"""

from ipadmm import recurrences
from ipadmm.errors import InputError, InputWarning, SubproblemError
from ipadmm.files.cases.case import Case
from ipadmm.files.cases.cvxpy_model import from_cvxpy
from ipadmm.files.cases.load import load_case
from ipadmm.files.cases.save import save_case
from ipadmm.functions.adapters import PyProximal
from ipadmm.functions.fits import Hinge, LogDet, Poisson
from ipadmm.functions.hull import ConvexHull
from ipadmm.functions.losses import Huber, LeastSquares, Logistic, LogSumExp, SquaredHinge
from ipadmm.functions.nonsmooth import L1, Box, ElasticNet, Nonnegative, SeparableSum
from ipadmm.functions.norms import GroupL1, L2Norm, NuclearNorm
from ipadmm.functions.sets import AffineSet, L1Ball, L2Ball, PSDCone, SecondOrderCone, Simplex
from ipadmm.functions.smooth import Quadratic, Sum, Zero
from ipadmm.iteration import Scheme, step
from ipadmm.method import Method
from ipadmm.parameters.rules import Rule
from ipadmm.parameters.terms import Linearized
from ipadmm.problem import Problem
from ipadmm.run.driver import iterate
from ipadmm.solver import Result, solve
from ipadmm.state import Restart, State

__all__ = [
    "L1", "AffineSet", "Box", "Case", "ConvexHull",
    "ElasticNet", "GroupL1", "Hinge", "Huber", "InputError",
    "InputWarning", "L1Ball", "L2Ball", "L2Norm", "LeastSquares", "Linearized", "LogDet",
    "LogSumExp", "Logistic", "Method", "Nonnegative", "NuclearNorm", "PSDCone", "Poisson",
    "Problem", "PyProximal", "Quadratic", "Restart", "Result", "Rule", "Scheme", "SecondOrderCone",
    "SeparableSum", "Simplex", "SquaredHinge", "State", "SubproblemError", "Sum", "Zero",
    "from_cvxpy", "iterate", "load_case", "recurrences", "save_case", "solve", "step",
]  # fmt: skip
