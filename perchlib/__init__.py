"""Management strategy evaluation for fisheries.

>>> import perchlib
>>> results = perchlib.run("michigan")
>>> results.summary
"""

from perchlib import assessment, decisions
from perchlib._version import __version__
from perchlib.advice import quotas, recommend, set_tacs, walk_tree
from perchlib.api import (
    assess,
    equilibrium_curves,
    explore,
    load_study,
    pareto,
    reference_points,
    run,
    stochastic_reference_points,
    tune,
)
from perchlib.data import Data
from perchlib.errors import InputError, PerchlibError, RuleError, UnavailableError
from perchlib.io.assessment_files import write_assessment_data
from perchlib.io.new import new_study
from perchlib.io.saved import load_results
from perchlib.io.tables import read_table
from perchlib.results import Results
from perchlib.rules.base import rule
from perchlib.study import Study
from perchlib.trace import Trace
from perchlib.tuning import UnreachableError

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
    "assessment",
    "decisions",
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
    "write_assessment_data",
]
