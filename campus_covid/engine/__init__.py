"""Runs simulations in batches, on threads or a Dask cluster, through a cache of finished work."""

from campus_covid.engine._engine import Engine, simulate
from campus_covid.engine._measures import Daily, Total

__all__ = ["Daily", "Engine", "Total", "simulate"]
