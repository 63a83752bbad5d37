"""A plan in the terminal."""

from maintroute.app.cli.terminal import STATUS_STYLES, figure, plain, print_table, say
from maintroute.planner.files.plan_files import cycle_table, responses
from maintroute.planner.model.calendar import EVERY_DAY
from maintroute.planner.model.luck import Risks
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.settings import DEFAULT_CURRENCY, PlanSettings

_CYCLE_DIGITS = {
    "sites": 0,
    "left_out": 0,
    "vehicles": 0,
    "total_cost": 0,
    "km": 1,
    "max_hours": 2,
    "co2_tonnes": 3,
    "availability": 4,
}
_LEGENDS = {
    "window": "working hours from a site's opening until the work begins",
    "shift": "working hours from the start of a shift to the end of its trip",
    "respond_days": "working days from a failure to its visit",
}


def show_plan(plan: Plan) -> None:
    """Print the cycles, the failures, each limit beside its use, and last the verdict and costs."""
    settings = plan.settings
    for print_part in (_print_cycles, _print_responses, _print_limits):
        print_part(plan)
    if settings.calendar != EVERY_DAY:
        say(_working_days(plan))
    say(
        f"{plan.network.name}, {settings.days} days from {plan.start}, {settings.scheduler} with "
        f"{settings.solver}: {plan.status}",
        STATUS_STYLES[plan.status],
    )
    if plan.message:
        say(plan.message, "red")
    parts = (figure(x, cost_digits(plan)) for x in (plan.maintenance_cost, plan.transport_cost))
    say("maintenance cost {} + transport cost {} = {}".format(*parts, total_cost(plan)))
    say(
        f"lowest reliability of a site {plan.lowest_reliability.min():.3f}; "
        f"availability on the last day {plan.availability[-1]:.4f}"
    )
    say(risks_line(plan.risks, settings))
    if settings.repeats > 1:
        say(f"This is the cheapest of {settings.repeats} runs, chosen in hindsight.", "dim")


def risks_line(risks: Risks, settings: PlanSettings) -> str:
    """How often luck breaks the limits, beside what the margins allow."""

    def share(chance: float, risk: float | None) -> str:
        return f"{chance:.1%} ({'no margin' if risk is None else f'{100 * risk:g}% allowed'})"

    floors = "availability or reliability" if settings.min_reliability else "availability"
    return (
        f"some limit breaks in {risks.any_limit:.1%} of {risks.draws:,} draws: "
        f"{floors} in {share(risks.availability, settings.availability_risk)}, the riskiest route "
        f"in {share(risks.overtime, settings.overtime_risk)}"
    )


def cost_digits(plan: Plan) -> int:
    """The decimals of a cost. A unit of another currency may be worth much more."""
    return 0 if plan.settings.currency == DEFAULT_CURRENCY else 2


def total_cost(plan: Plan) -> str:
    """The plan's cost, with its currency if that is not the default."""
    amount, currency = figure(plan.total_cost, cost_digits(plan)), plan.settings.currency
    return amount if currency == DEFAULT_CURRENCY else f"{amount} {currency}"


def _print_cycles(plan: Plan) -> None:
    if not plan.cycles:
        return
    digits = _CYCLE_DIGITS | {"total_cost": cost_digits(plan)}
    rows = [
        (
            *(row["cycle"], row["day"], f"{row['date']:%a} {row['date']}"),
            *(figure(row[name], places) for name, places in digits.items()),
        )
        for row in cycle_table(plan).to_dict("records")
    ]
    print_table(("cycle", "day", "date", *(name.replace("_", " ") for name in digits)), rows)
    say("")


def _print_responses(plan: Plan) -> None:
    if not (found := responses(plan)):
        return
    rows = [(r.site, r.failed, r.due or "-", r.visited or plain("never", "red")) for r in found]
    print_table(("failed site", "failed on", "due by", "visited on"), rows, left=("failed site",))
    say("")


def _working_days(plan: Plan) -> str:
    calendar, days = plan.settings.calendar, plan.settings.days
    kept = [*calendar.regions, *(["your own table"] if calendar.holidays else [])]
    holidays = f", less the holidays of {' and '.join(kept)}" if kept else ""
    worked = calendar.working(plan.start, days).sum()
    return f"{worked} of {days} days are working days: {','.join(calendar.workdays)}{holidays}"


def _print_limits(plan: Plan) -> None:
    rows = [
        (
            use.name,
            *(figure(x, use.style.digits) for x in (use.use, use.limit, use.slack)),
            use.day,
            plain("" if use.holds else "broken", "red"),
        )
        for use in plan.limits
    ]
    print_table(
        ("constraint", "tightest", "limit", "slack", "day", ""), rows, left=("constraint", "")
    )
    for name in (use.name for use in plan.limits if use.name in _LEGENDS):
        say(f"{name}: {_LEGENDS[name]}", "dim")
    say("")
