"""`campus-covid simulate`."""

import tomllib
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from campus_covid.cli import options
from campus_covid.errors import InputError


def simulate(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO", help="A campus file, or a bundled name such as cornell-residential."
        ),
    ],
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change one input. Repeatable."),
    ] = None,
    replications: Annotated[int, typer.Option(metavar="N", help="How many runs.")] = 100,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    no_cache: options.NoCache = False,
    as_json: options.AsJson = False,
) -> None:
    """Simulate a scenario and summarise its outcomes."""
    from campus_covid.scenarios import load

    values: dict[str, Any] = {}
    for key, value in map(_change, changes or []):
        if key in values:
            raise InputError(f"--set gives {key} twice. Keep one value.")
        values[key] = value
    inputs = load(scenario).replace(**values)
    engine = options.engine(workers, scheduler, no_cache)
    runs = engine.simulate(inputs, replications=replications, seed=seed, daily=False)
    summary = runs.summary()
    notes = [*runs.notes, *(note for key in values for note in _overruled(key, inputs))]
    options.warn(notes)
    if as_json:
        heading = {"scenario": scenario, "replications": replications, "seed": seed}
        outcomes = summary.to_dict(orient="index")
        options.print_json({**heading, **runs.facts, "outcomes": outcomes, "notes": notes})
        return
    print(f"{scenario}: {replications:,} replications, seed {seed}")
    for name, value in runs.facts.items():
        print(f"{name}: {value:,.2f}")
    print()
    print(summary.to_string(float_format="{:,.1f}".format, index_names=False))


def _overruled(key: str, inputs: Any) -> Iterator[str]:
    """Cautions where the scenario holds something that wins over a value given by --set."""
    name, _, field = key.rpartition(".")
    changes, groups = getattr(inputs, "changes", ()), getattr(inputs, "groups", ())
    if name:
        changes = [change for change in changes if getattr(change, "group", None) in (None, name)]
        groups = [group for group in groups if group.name == name]
    if dates := [change.date for change in changes if getattr(change, field, None) is not None]:
        yield f"The scenario's dated changes to {field} still apply, from {min(dates)}."
    if field == "tests_per_week" and any(
        getattr(part, "vaccinated_tests_per_week", None) is not None for part in (inputs, *groups)
    ):
        yield "The vaccinated are tested at vaccinated_tests_per_week, not at tests_per_week."


def _change(text: str) -> tuple[str, Any]:
    """KEY=VALUE, with the value read as in a campus file; a bare word is text."""
    key, equals, value = (part.strip() for part in text.rpartition("="))
    if not (key and equals and value):
        raise InputError(f"--set {text!r} is not KEY=VALUE. Write it as in --set r0=3.")
    for read in (lambda: tomllib.loads(f"value = {value}")["value"], lambda: float(value)):
        try:
            return key, read()
        except ValueError:
            continue
    return key, value
