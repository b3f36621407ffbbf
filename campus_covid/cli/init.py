"""`campus-covid init`: a copy of the workbook to edit."""

import shlex
import shutil
from pathlib import Path
from typing import Annotated

import typer

from campus_covid import paths
from campus_covid.cli import options
from campus_covid.errors import InputError


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if it is missing.")],
) -> None:
    """Copy the notebooks and the example campus and case files. Nothing is overwritten."""
    examples = [paths.DATA / "examples" / name for name in ("campus.toml", "cases.csv")]
    sources = [*sorted(paths.NOTEBOOKS.glob("*.ipynb")), *sorted(examples)]
    kept = [source for source in sources if (folder / source.name).exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for source in sources:
            if source not in kept:
                shutil.copyfile(source, folder / source.name)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Choose another folder."
        ) from None
    options.warn(f"{folder / source.name} already exists, and was kept." for source in kept)
    print(f"Copied {len(sources) - len(kept)} files to {folder}.")
    print(f"Open them with: jupyter lab {shlex.quote(str(folder))}")
