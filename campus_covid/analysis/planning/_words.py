"""A plan in sentences and tables, the same for the command line, the notebook and the report."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from campus_covid.analysis.planning._results import Advice, Plan, Policy
from campus_covid.analysis.policies import Difference
from campus_covid.analysis.pooling import Assay


def findings(plan: Plan) -> dict[str, str]:
    """What the plan found, by topic, in plain text. Each ± is two standard errors."""
    period = f"from {plan.dates[0]:%Y-%m-%d} to {plan.dates[-1]:%Y-%m-%d}"
    if (advice := plan.advice) is None:
        return {"Recommendation": f"None {period}. {plan.reason}"}
    policy = advice.policy
    schedule = "; ".join(f"{name}: {_often(n)}" for name, n in policy.tests_per_week.items())
    return {
        "Recommendation": (
            f"Schedule {policy.tests_per_day:,.0f} tests a day {period} ({schedule}). {plan.reason}"
        ),
        "Infections": (
            f"Expect {_range(policy, 'infections')}, and "
            f"{policy.outcomes['hospitalisations'].mean():,.1f} hospital admissions. That is "
            f"{_fewer(policy.prevents(plan.policies[0]))} with no testing, and "
            f"{_fewer(policy.prevents(advice.uniform))} with the same tests spread evenly."
        ),
        "Beds": _space(policy, "peak_isolated", "isolation beds", plan.limits.beds, plan),
        "Rooms": _space(policy, "peak_quarantined", "quarantine rooms", plan.limits.rooms, plan),
        "Confidence": (
            f"Allowing for the noise of simulation, the chance is {_percent(advice.chance_best)} "
            "that no rival among the policies compared has fewer infections on average."
        ),
        "If things go badly": _pessimistic(advice),
        "Laboratory": _laboratory(advice),
    }


def schedule_table(plan: Plan) -> pd.DataFrame:
    """A row per group on campus: its people, and its tests a week if there is a recommendation."""
    people = dict(zip(plan.campus.names, plan.campus.sizes, strict=True))
    table = pd.DataFrame(
        {"people": {name: people[name] for name in plan.policies[0].tests_per_week}}
    )
    if plan.recommended is not None:
        table["tests a week"] = pd.Series(plan.recommended.tests_per_week)
    return table.rename_axis("group").reset_index()


def policy_table(plan: Plan) -> pd.DataFrame:
    """A row per policy compared, cheapest first. Rates are in the order of the groups."""
    front = plan.front
    return pd.DataFrame(
        {
            "tests a week": _rates(policy.tests_per_week.values()),
            "tests a day": round(policy.tests_per_day),
            "infections": round(policy.infections),
            **_capacity(policy),
            "within limits": "yes" if policy.affordable and policy.fits else "no",
            "note": "recommended"
            if policy is plan.recommended
            else "efficient" * (policy in front),
        }
        for policy in plan.policies
    )


def adaptive_table(plan: Plan) -> pd.DataFrame:
    """A row per adaptive rule, set against the recommendation."""
    rows = []
    for option in plan.advice.adaptive if plan.advice else ():
        assert plan.recommended is not None
        extra = plan.recommended.prevents(option.policy)
        budget = plan.limits.tests_per_day
        over = budget is not None and option.peak_tests_per_day > budget
        rows.append(
            {
                "usual": _rates(option.rule.usual),
                "cases in 7 days": option.rule.threshold,
                "then": _rates(option.rule.response),
                "chance it fires": _percent(option.chance_triggered),
                "mean tests a day": round(option.policy.tests_per_day),
                "peak tests a day": f"{option.peak_tests_per_day:,.0f}" + " (over budget)" * over,
                "extra infections": _with_error(extra.mean, extra.error, "+"),
                **_capacity(option.policy),
            }
        )
    return pd.DataFrame(rows)


def _capacity(policy: Policy) -> dict[str, int]:
    return {"beds": policy.needs("peak_isolated"), "rooms": policy.needs("peak_quarantined")}


def _rates(rates: Iterable[float]) -> str:
    return " / ".join(f"{rate:g}" for rate in rates)


def _often(rate: float) -> str:
    words = {0: "no testing", 0.5: "every two weeks", 1: "weekly", 2: "twice a week", 7: "daily"}
    return words.get(rate, f"{rate:g} tests a week")


def _percent(chance: float) -> str:
    """A finite number of runs cannot show that anything is certain."""
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"


def _range(policy: Policy, outcome: str) -> str:
    low, high = np.quantile(policy.outcomes[outcome], [0.1, 0.9])
    return f"{policy.outcomes[outcome].mean():,.0f} {outcome} (80% range {low:,.0f} to {high:,.0f})"


def _with_error(value: float, error: float, sign: str = "") -> str:
    decimals = 0 if error >= 1 else 1
    return f"{value:{sign}z,.{decimals}f} ± {2 * error:,.{decimals}f}"


def _fewer(gain: Difference) -> str:
    if not gain.clear:
        return f"not clearly different ({_with_error(-gain.mean, gain.error, '+')}) from the number"
    more = "fewer" if gain.mean > 0 else "more"
    return f"{_with_error(abs(gain.mean), gain.error)} {more} than"


def _space(policy: Policy, outcome: str, what: str, limit: int | None, plan: Plan) -> str:
    words = (
        f"Hold {policy.needs(outcome):,} {what} to be {1 - plan.limits.risk:.0%} sure of enough; "
        f"the busiest day typically needs {np.median(policy.outcomes[outcome]):,.0f}."
    )
    if limit is None:
        return words
    chance = _percent(policy.exceeds(outcome, limit))
    return f"{words} With {limit:,}, the chance of running out is {chance}."


def _pessimistic(advice: Advice) -> str:
    values = "; ".join(f"{key} = {value:,.3g}" for key, value in advice.pessimistic_values.items())
    needed = _capacity(advice.pessimistic)
    return (
        f"In the pessimistic scenario ({values}), expect {_range(advice.pessimistic, 'infections')}"
        f", and hold {needed['beds']:,} beds and {needed['rooms']:,} rooms."
    )


def _laboratory(advice: Advice) -> str:
    if advice.policy.tests_per_day == 0:
        return "No PCR reactions are needed for screening."
    setting = f"With {advice.prevalence:.2%} of the campus free and infectious"
    if advice.pooling.size == 1:
        return (
            f"{setting}, pooling does not pay: run {advice.reactions_per_day:,.0f} reactions a day."
        )
    return (
        f"{setting}, pools of {advice.pooling.size} cut the work to about "
        f"{advice.reactions_per_day:,.0f} PCR reactions a day. By our assumed model of dilution "
        f"they miss {1 - advice.pooling.sensitivity / Assay().sensitivity:.0%} of what single "
        "reactions would find, so test_sensitivity should be that of the pooled test."
    )
