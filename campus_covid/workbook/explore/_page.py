"""The pieces that a panel is made of, and the one way in which a panel is shown."""

import io
import threading
from html import escape
from importlib.resources import files

import ipywidgets as widgets
from IPython.display import display
from matplotlib.figure import Figure

DRAWING = threading.RLock()
"""Held while drawing: each panel has its own thread, and matplotlib is not safe across them."""

_DOTS_PER_INCH = 144
_CSS_PIXELS_PER_INCH = 96


def png(figure: Figure) -> bytes:
    """The figure at its own size, so that one picture can replace another without a jump."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 1})
    return drawn.getvalue()


def picture(width_inches: float) -> widgets.Image:
    """A place for `png` pictures, which takes no room until it has one."""
    layout = {"width": f"{width_inches * _CSS_PIXELS_PER_INCH}px", "display": "none"}
    image = widgets.Image(format="png", layout=layout).add_class("cc-picture")
    image.observe(lambda _: setattr(image.layout, "display", None), "value")
    return image


def quoted(sentence: str) -> str:
    """A computed sentence as HTML, in the look of `wb.say`."""
    return f'<blockquote aria-live="polite">{escape(sentence)}</blockquote>' if sentence else ""


def show(panel: widgets.Widget) -> None:
    """Display a panel. Where widgets cannot run, as in an exported page, one line stands in."""
    css = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    style = widgets.HTML(f"<style>{css}</style>", layout={"display": "none"})
    page = widgets.VBox([style, panel]).add_class("cc-panel")
    stand_in = {"text/plain": "Run this cell in JupyterLab to move the controls."}
    display(page._repr_mimebundle_() | stand_in, raw=True)
