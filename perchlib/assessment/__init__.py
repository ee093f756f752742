"""Models that are fitted to data: catch at age, incoming recruits, and stock and recruitment.

Only `fit` and `retrospective` need JAX, which is imported when they are first called.
"""

from perchlib.assessment.bridge import as_study, forecast, year_classes
from perchlib.assessment.data import CatchAtAgeData, FleetData, SurveyData
from perchlib.assessment.fitting import fit
from perchlib.assessment.incoming import predict_recruits
from perchlib.assessment.results import Fit
from perchlib.assessment.retro import retrospective
from perchlib.assessment.settings import FitSettings
from perchlib.assessment.simulate import simulate_data
from perchlib.assessment.stock_recruit import (
    extend_by_regression,
    fit_ricker,
    fit_ricker_hierarchy,
    rescale_series,
)

__all__ = [
    "CatchAtAgeData",
    "Fit",
    "FitSettings",
    "FleetData",
    "SurveyData",
    "as_study",
    "extend_by_regression",
    "fit",
    "fit_ricker",
    "fit_ricker_hierarchy",
    "forecast",
    "predict_recruits",
    "rescale_series",
    "retrospective",
    "simulate_data",
    "year_classes",
]
