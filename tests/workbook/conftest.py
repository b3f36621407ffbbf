"""Throw-away notebooks, and a data folder for them."""

import subprocess
import sys

import matplotlib
import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

matplotlib.use("agg")

PARAMETERS = 'seed = 1\nquick = False\nreplications = 400\nstart = "2020-09-02"\nsheet = "a"'
OPENING = """\
from datetime import date
from pathlib import Path

import matplotlib.pyplot as plt

from campus_covid import paths, workbook as wb

class Parameters(wb.Parameters):
    replications: wb.Samples
    start: date
    sheet: str

paths.DATA = Path({data!r})
book = wb.Book({name!r}, Parameters, globals())
p = book.parameters
"""
COMMAND = """\
import pathlib, sys
from campus_covid import cli, paths
paths.DATA = pathlib.Path(sys.argv.pop(1))
cli.main()
"""


class Project:
    def __init__(self, root):
        self.root = root
        self.notebooks = root / "notebooks"
        self.data = root / "data"
        for folder in (self.notebooks, self.data / "published", self.data / "index"):
            folder.mkdir(parents=True)

    def plain(self, name, *cells, parameters="seed = 1\nquick = False", text="# Why?"):
        """A notebook that does not open a book, and so starts quickly."""
        first = [
            new_markdown_cell(text),
            new_code_cell(parameters, metadata={"tags": ["parameters"]}),
        ]
        path = self.notebooks / f"{name}.ipynb"
        nbformat.write(new_notebook(cells=first + [new_code_cell(cell) for cell in cells]), path)
        return path

    def book(self, name, *cells, text="# Why?"):
        opening = OPENING.format(data=str(self.data), name=name)
        return self.plain(name, opening, *cells, parameters=PARAMETERS, text=text)

    def publish(self, name, *lines):
        path = self.data / "published" / f"{name}.csv"
        path.write_text("\n".join(["id,paper,where,quantity,published,se,n,reason", *lines]))
        return path

    def command(self, *arguments):
        start = [sys.executable, "-c", COMMAND, str(self.data)]
        return [*start, "report", "--notebooks", str(self.notebooks), *arguments]

    def report(self, *arguments, **options):
        return subprocess.run(
            self.command(*arguments), cwd=self.root, capture_output=True, text=True, **options
        )


@pytest.fixture(scope="module")
def new_project(tmp_path_factory):
    return lambda: Project(tmp_path_factory.mktemp("a {b} c"))


@pytest.fixture
def project(new_project, monkeypatch):
    project = new_project()
    monkeypatch.setattr("campus_covid.paths.DATA", project.data)
    return project
