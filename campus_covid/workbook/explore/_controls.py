"""Labelled controls. Each is a plain description until `widget` is called."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import ipywidgets as widgets


@dataclass(frozen=True)
class Slider:
    """A number from `low` to `high`. It is an `int` if all four numbers are.

    It shows with the decimals of `step`, or by a `format` such as `".0%"`. Put units in the label.
    """

    label: str
    value: float
    low: float
    high: float
    step: float = 1
    format: str = ""

    def widget(self) -> widgets.Widget:
        numbers = {"value": self.value, "min": self.low, "max": self.high, "step": self.step}
        whole = all(isinstance(number, int) for number in numbers.values())
        kind = widgets.IntSlider if whole else widgets.FloatSlider
        decimals = len(f"{self.step:.9f}".rstrip("0").partition(".")[2])
        slider = kind(**numbers, readout_format=self.format or f".{decimals}f")
        return labelled(slider, self.label)


@dataclass(frozen=True)
class Choice:
    """One of some `options`: a list, or a dictionary from words shown to values. First is first."""

    label: str
    options: Sequence[Any] | Mapping[str, Any]

    def widget(self) -> widgets.Widget:
        options = self.options.items() if isinstance(self.options, Mapping) else self.options
        return labelled(widgets.Dropdown(options=list(options)), self.label)


def labelled(control: widgets.Widget, label: str) -> widgets.Widget:
    """The control, with a label above it that wraps rather than being cut off."""
    # Labels go through MathJax, and may hold the name of someone's group.
    control.description = label.replace("\\", "\\\\").replace("$", r"\$")
    return control.add_class("cc-control")
