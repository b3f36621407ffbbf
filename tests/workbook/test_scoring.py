import math

import numpy as np
import pytest

from campus_covid import InputError
from campus_covid import workbook as wb
from campus_covid.workbook import Estimate
from campus_covid.workbook._scoring import read_published


def score(project, published, ours, se="", n="", reason=""):
    path = project.publish("01-a", f"x,emory,Table 2,Cases,{published},{se},{n},{reason}")
    return read_published(path)["x"].score(ours)


@pytest.mark.parametrize(
    ("published", "inside", "outside"),
    [
        ("3.6%", [3.55, 3.65], [3.549, 3.651]),
        ("3.60", [3.604], [3.606]),
        ("-0.2", [-0.24], [-0.26, 0.2]),
        ("0", [0.4], [0.6]),
        ("1.2e3", [1151, 1249], [1149, 1251]),
        ("1.4e-5", [1.44e-5], [1.46e-5]),
        ("about 200", [180, 220], [179, 221]),
        ("about 2", [1.5, 2.5], [2.6]),
        (">5", [5.01, 1e9], [5]),
        (">=5", [5], [4.99]),
        ("<0.1", [0.099], [0.1]),
        ("<=0.1", [0.1, -3], [0.101]),
        ("between 2 and 3", [2, 3], [1.99, 3.01]),
    ],
)
def test_the_range_that_the_papers_words_cover(project, published, inside, outside):
    for value in inside + outside:
        expected = "reproduced" if value in inside else "differs"
        assert score(project, published, Estimate(value))["verdict"] == expected


@pytest.mark.parametrize(
    ("facts", "combined_se"), [({}, 3), ({"se": 4}, 5), ({"n": 100}, math.hypot(3, 6))]
)
def test_chance_adds_three_combined_errors(project, facts, combined_se):
    edge = 100.5 + 3 * combined_se
    assert score(project, "100", Estimate(edge - 0.01, 3, 400), **facts)["verdict"] == "reproduced"
    assert score(project, "100", Estimate(edge + 0.01, 3, 400), **facts)["verdict"] == "differs"


@pytest.mark.parametrize(("published", "ours"), [("100", 160), (">0", -0.01), (">50%", 49)])
def test_a_huge_error_cannot_buy_agreement(project, published, ours):
    row = score(project, published, Estimate(ours, 1e6))
    assert row["verdict"] == "differs"
    assert "too large" in row["note"]


def test_only_a_difference_gets_a_reason(project):
    assert score(project, "10", Estimate(10), reason="A typo.")["note"] == ""
    assert score(project, "10", Estimate(20), reason="A typo.")["note"] == "A typo."
    assert score(project, "10", Estimate(20))["note"] == "No reason is known."


def test_ours_is_rounded_to_its_error(project):
    row = score(project, "250", Estimate(251.2345, 0.46))
    assert (row["ours"], row["error"]) == ("251.2", "0.5")


@pytest.mark.parametrize("ours", [Estimate(math.nan), Estimate(1, math.inf), Estimate(1, 0.1)])
def test_an_estimate_that_the_rule_cannot_use(project, ours):
    with pytest.raises(InputError, match="Score 'x' needs"):
        score(project, "1", ours, n=10)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("x,emory,T,Q,1,,,", "used twice"),
        ("y,emroy,T,Q,1,,,", "Did you mean 'emory'"),
        ("y,emory,T,Q,many,,,", "Cannot read"),
        ("y,emory,T,Q,1,200,,,", "Expected 8 fields"),
    ],
)
def test_a_bad_line_is_named(project, line, message):
    with pytest.raises(InputError, match=f"01-a.csv, line 3: .*{message}"):
        read_published(project.publish("01-a", "x,emory,T,Q,1,,,", line))


@pytest.mark.parametrize("estimate", [Estimate.mean, lambda x: Estimate.quantile(x, 0.9)])
def test_errors_match_the_spread_over_repeats(estimate):
    found = [estimate(x) for x in np.random.default_rng(1).exponential(size=(500, 400))]
    spread = np.std([each.value for each in found])
    assert np.mean([each.se for each in found]) == pytest.approx(spread, rel=0.12)


def test_unknown_and_forgotten_ids_are_errors(project):
    project.publish("01-a", "peak,emory,T,Q,1,,,", "total,emory,T,Q,1,,,")
    book = wb.Book("01-a", wb.Parameters, {"seed": 1, "quick": False})
    with pytest.raises(InputError, match="Did you mean 'peak'"):
        book.score({"peek": 1})
    book.score({"peak": 1})
    with pytest.raises(InputError, match=r"never scored: total\."):
        book.close()
