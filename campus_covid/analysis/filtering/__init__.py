"""Fits a campus to its reported cases with a particle filter. docs/forecasts.md has the method."""

from campus_covid.analysis.filtering._fit import MAX_WEEKS, fit, project
from campus_covid.analysis.filtering._result import Fit

__all__ = ["MAX_WEEKS", "Fit", "fit", "project"]
