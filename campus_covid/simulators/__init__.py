"""One module per model, turning its validated inputs into arrays and its record into `Runs`.

Each is named by its scenario's `model` and offers `run(scenario, streams) -> Runs`, with one
replication for each random stream. Modules load on first use, so one model never compiles another.
"""

from importlib import import_module

from campus_covid.inputs.base import Scenario
from campus_covid.models.draws import Streams
from campus_covid.runs import Runs


def home(scenario: Scenario) -> str:
    """The name of the module that runs a scenario."""
    return f"{__name__}.{scenario.model}"


def run(scenario: Scenario, streams: Streams) -> Runs:
    """Run a scenario once for each stream, in this thread."""
    return import_module(home(scenario)).run(scenario, streams)
