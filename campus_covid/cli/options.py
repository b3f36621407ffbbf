"""Options and output that several commands share."""

import json
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from campus_covid.engine import Engine

Seed = Annotated[
    int, typer.Option("--seed", metavar="N", min=0, help="The same seed gives the same results.")
]
Workers = Annotated[
    int | None,
    typer.Option(
        "--workers", metavar="N", min=1, max=1024, help="Threads to use.  [default: every core]"
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
]
NoCache = Annotated[bool, typer.Option("--no-cache", help="Neither read nor store results.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]


def engine(workers: int | None, scheduler: str | None, no_cache: bool) -> "Engine":
    """The engine that the shared options ask for, with progress on standard error."""
    from tqdm import tqdm

    from campus_covid.engine import Engine

    def progress(label: str, total: int) -> Any:
        return tqdm(desc=label, total=total, unit="batch", delay=1, leave=False, disable=None)

    return Engine(workers, scheduler, cache=not no_cache, progress=progress)


def print_json(result: object) -> None:
    """Write a result to standard output as strict JSON."""
    print(json.dumps(result, indent=2, allow_nan=False))


def warn(notes: Iterable[str]) -> None:
    """Write cautions to standard error."""
    for note in notes:
        print(f"Warning: {note}", file=sys.stderr)
