from dataclasses import replace
from datetime import date, timedelta

import pytest

from maintroute.models import InputError, PlanSettings, RecordedVisit
from maintroute.planner.model.date_notices import notice_dates
from maintroute.planner.model.inputs import PlanInputs
from support.planning import START, on, town


@pytest.fixture
def notices(caplog):
    """What is said, on the day ``today``, of a plan that follows visits on these days."""

    def said(days, today, start=None, network=None):
        history = [RecordedVisit("s1", on(day), "cm", source=f"row {day}") for day in days]
        inputs = PlanInputs(network or town(3, deployed=START), PlanSettings(start=start), history)
        caplog.clear()
        notice_dates(inputs, on(today))
        return "\n".join(caplog.messages)

    return said


@pytest.mark.parametrize(
    ("deployed", "logged", "start"),
    [(-900, [], 0), (-900, [-400], 0), (-900, [0], 0), (-900, [-5, 20], 21), (30, [], 0)],
)
def test_a_users_network_starts_today_or_after_its_history(deployed, logged, start):
    today = date.today()
    network = replace(town(3, deployed=today + timedelta(deployed)), first_start=None)
    history = [RecordedVisit("s1", today + timedelta(day), "cm") for day in logged]
    assert PlanInputs(network, PlanSettings(), history).start == today + timedelta(start)


def test_a_generated_network_keeps_its_own_start():
    assert PlanInputs(town(3), PlanSettings()).start == START


def test_a_history_up_to_today_needs_no_notice(notices):
    assert notices([], today=0) == notices([0], today=0) == notices([9], today=9) == ""


def test_visits_in_the_future_are_named(notices):
    told = notices([5, 20, 400], today=10)
    assert "(row 400)" in told and "(row 20)" in told and "(row 5)" not in told


def test_a_start_before_the_last_visit_is_told(notices):
    assert f"`start={on(31)!r}` plans from there" in notices([30], today=900, start=START)


def test_what_lies_beyond_the_horizon_is_named(notices):
    assert "no day of the plan is left" in notices([364], today=900, start=START)
    network = town(3, deployed=START)
    sites = (*network.sites[:2], replace(network.sites[2], id="late", deployed=on(365)))
    assert f"last day: late ({on(365)})" in notices([], 0, network=replace(network, sites=sites))


def test_all_visits_that_do_not_fit_are_refused_at_once():
    history = [RecordedVisit("gone", on(1), "cm"), RecordedVisit("s1", on(-1), "cm")]
    with pytest.raises(InputError, match=r"(?s)history\[0\]: unknown.*history\[1\]: .*before"):
        PlanInputs(town(3, deployed=START), PlanSettings(), history)
