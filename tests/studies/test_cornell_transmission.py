"""Computed transmission matrices against the supplement's tables."""

import numpy as np
import pytest

from campus_covid.errors import InputError
from campus_covid.studies import cornell_calibration
from campus_covid.studies.cornell_transmission import published, residential_rates, virtual_rates


def test_table_s9_follows_from_the_residential_contacts():
    printed = published("residential")
    assert list(residential_rates().index) == list(printed.index)
    assert residential_rates().to_numpy() == pytest.approx(printed.to_numpy(), rel=0.05)


def test_table_s11_follows_from_the_virtual_contacts_but_for_three_cells_ten_times_too_small():
    ratio = (virtual_rates() / published("virtual")).stack()
    misprinted = [("ug_low", "ithaca"), ("gs_class", "ithaca"), ("ithaca", "ug_low")]
    assert ratio[misprinted].to_numpy() == pytest.approx(10, rel=0.05)
    assert ratio.drop(misprinted).to_numpy() == pytest.approx(np.ones(46), rel=0.05)


def test_table_s9_is_reciprocal_at_the_balanced_sizes_and_not_at_those_printed():
    def worst_imbalance(column):
        flows = published("residential").mul(published("groups")[column], axis="index")
        return (flows / flows.T).to_numpy().max()

    assert worst_imbalance("balanced_size") < 1.1  # Cells are printed to one or two digits.
    assert worst_imbalance("residential_size") > 2


def test_table_s15_follows_from_its_counts():
    printed = [[0.736, 0.028, 0], [0.023, 0.148, 0.023], [0, 0, 0.067]]
    assert cornell_calibration.fall_matrix().to_numpy() == pytest.approx(
        np.array(printed), abs=5e-4
    )


def test_an_unknown_table_is_explained():
    with pytest.raises(InputError, match="virtual"):
        published("virtal")
