"""Management strategy evaluation for fisheries.

>>> import perchlib
>>> results = perchlib.run("michigan")
>>> results.summary
"""

from perchlib._version import __version__
from perchlib.advice import quotas, recommend, set_tacs, walk_tree
from perchlib.api import assess, explore, load_study, run
from perchlib.data import Data
from perchlib.errors import InputError, PerchlibError, RuleError, UnavailableError
from perchlib.io.new import new_study
from perchlib.io.saved import load_results
from perchlib.io.tables import read_table
from perchlib.refpts import equilibrium_curves, reference_points, stochastic_reference_points
from perchlib.results import Results
from perchlib.rules.base import rule
from perchlib.study import Study
from perchlib.trace import Trace
from perchlib.tuning import UnreachableError, pareto, tune

__all__ = [
    "Data",
    "InputError",
    "PerchlibError",
    "Results",
    "RuleError",
    "Study",
    "Trace",
    "UnavailableError",
    "UnreachableError",
    "__version__",
    "assess",
    "equilibrium_curves",
    "explore",
    "load_results",
    "load_study",
    "new_study",
    "pareto",
    "quotas",
    "read_table",
    "recommend",
    "reference_points",
    "rule",
    "run",
    "set_tacs",
    "stochastic_reference_points",
    "tune",
    "walk_tree",
]
