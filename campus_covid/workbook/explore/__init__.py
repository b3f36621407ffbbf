"""Controls that redraw a result as they move, in JupyterLab. See docs/explorer.md."""

from campus_covid.workbook.explore._campus_panel import campus_explorer
from campus_covid.workbook.explore._controls import Choice, Slider
from campus_covid.workbook.explore._emory_panel import emory_explorer
from campus_covid.workbook.explore._file_panel import file_explorer
from campus_covid.workbook.explore._live import live

__all__ = ["Choice", "Slider", "campus_explorer", "emory_explorer", "file_explorer", "live"]
