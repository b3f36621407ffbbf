"""One campus in three models: what is matched, and what levelling leaves."""

import numpy as np
import pytest

import campus_covid as cc
from campus_covid.studies import three_models
from campus_covid.studies.three_models import ASSUMPTIONS, levelled, matched

CAMPUS = {"people": 20_000, "days": 100, "r0": 2.5, "outside_risk": 2e-4, "test_sensitivity": 0.7}
MODELS = matched(**CAMPUS)
each_model = pytest.mark.parametrize("name", MODELS)


def infections(scenario, replications=50):
    return cc.simulate(scenario, replications, seed=1).total("infections").mean()


@each_model
def test_with_no_spread_the_same_people_face_the_same_risk_for_the_same_days(name):
    campus = matched(**CAMPUS | {"r0": 0.0, "days": 10, "outside_risk": 0.004})[name]
    assert infections(campus) == pytest.approx(20_000 * (1 - np.exp(-0.04)), rel=0.02)


@each_model
def test_left_alone_each_reaches_the_final_size_of_its_r0(name):
    models = matched(**CAMPUS | {"r0": 2.0, "days": 400, "outside_risk": 1e-5})
    unchecked = levelled(models, ["tracing", "symptoms"])[name]
    assert infections(unchecked, 10) / 20_000 == pytest.approx(0.797, abs=0.015)


@each_model
def test_levelled_models_spread_for_as_long_as_people_wait_for_a_positive(name):
    """Below the threshold, each import leads to 1 / (1 − R) infections."""
    large = matched(**CAMPUS | {"people": 2_000_000, "days": 600, "outside_risk": 2e-6})
    found = 0.7 * 5 / 7  # the daily chance, or in Emory's model the rate
    missed = 1 - found
    if name == "cornell":  # a Poisson number of days, each starting with the chance of a test
        free_days = missed / found * (1 - np.exp(-7 * found))
    elif name == "princeton":  # four geometric stays
        ends = np.array([2 / 3, 2 / 3, 1 / 2, 1 / 2])
        free_days = missed / found * (1 - np.prod(ends * missed / (1 - (1 - ends) * missed)))
    else:  # tests still see the tenth of a latent day
        free_days = 1 / (1 / 7 + found) / (1 + 0.1 * found)
    campus = levelled(large, ASSUMPTIONS)[name].replace(tests_per_week=5)
    assert infections(campus, 20) == pytest.approx(2400 / (1 - 2.5 / 7 * free_days), rel=0.025)


@pytest.mark.parametrize("assumption", ASSUMPTIONS)
def test_each_step_changes_a_model_and_keeps_r0(assumption):
    alike = levelled(MODELS, [assumption])
    assert alike != MODELS
    for campus in alike.values():
        assert campus.facts().get("next_generation_r0", campus.r0) == pytest.approx(2.5)


def test_an_unknown_assumption_is_named():
    with pytest.raises(cc.InputError, match="Did you mean 'tracing'"):
        levelled(MODELS, ["traceing"])


def test_individuals_on_random_days_follow_the_june_model_and_a_rotation_does_better():
    june = three_models.june_without_tracing()
    at_random = infections(june["princeton"])
    assert at_random == pytest.approx(infections(june["cornell"]), rel=0.1)
    assert infections(june["princeton"].replace(test_schedule="rotation")) < 0.9 * at_random
