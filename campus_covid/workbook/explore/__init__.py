"""Controls that redraw a result as they move, in JupyterLab. See docs/explorer.md."""

from campus_covid.workbook.explore._controls import Choice, Slider
from campus_covid.workbook.explore._live import live

__all__ = ["Choice", "Slider", "live"]
