"""Every sentence of a verdict is true of the runs, and the weightiest come first."""

from collections import Counter
from dataclasses import replace
from random import Random

import numpy as np
import pytest

from maintroute.compare import Comparison
from maintroute.instances import Instance
from maintroute.models import Batch, Site, Vehicle
from maintroute.models.routing.result import Trouble
from maintroute.solvers import Answer
from maintroute.solvers.scoring import RunScorer
from support.studies import comparison_of, proof_of, study_of
from support.verdict_checker import FORMS, Case, Checker, Raw, Van, optimum

MISHAPS = ("nothing", "unsupported", "any van", "forgets", *Trouble)
CAUSES = (
    "the limit on hours cannot be met: needs {} h in place of 0.5",
    "the capacity cannot be met: needs a capacity of {}; " + "and much more " * 12,
    "no vehicle can reach site s{} within its window",
)


def random_case(rng, name, is_hard):
    sites = rng.randint(2, 4)
    prices = [100, 100, 100.003, 104, 111, 125, 160] + [0] * (rng.random() < 0.03)
    vans = [Van(price, 9, 9, 8) for price in rng.sample(prices, rng.choice([1, 3, 4, 5]))]
    for k in rng.sample(range(len(vans)), rng.randint(0, len(vans) // 2 + is_hard)):
        changes = [{"hours": sites + rng.choice([-1.5, 0, 0.03])}, {"starts": 16}]
        changes.append({"capacity": rng.choice([0, sites - 1, sites])})
        vans[k] = vans[k]._replace(**rng.choice(changes))
    case = Case(name, sites, tuple(vans), appointment=rng.random() < 0.3)
    if is_hard and rng.random() < 0.4:
        case = case._replace(vans=tuple(van._replace(hours=0.5) for van in vans))
    if optimum(case) is None:
        cause = rng.choice(CAUSES).format(rng.randint(1, 4))
        return case._replace(known=rng.choice(["infeasible"] * 4 + [None]), cause=cause)
    known = rng.choice(["proved", "proved", "published", None])
    return case._replace(known=known if optimum(case) else "proved")  # a cost of 0 proves itself


def random_run(rng, case, solver, seed, skill, mishap):
    options = [Raw(case, solver, seed, van) for van in range(len(case.vans))]
    sound = sorted((run for run in options if run.cost is not None), key=lambda run: run.cost)
    empty = Raw(case, solver, seed)
    run = rng.choice([empty, *options])
    if sound:
        run = sound[0] if rng.random() < skill else rng.choice(sound[1:] or sound)
    if mishap == "broken_routes":
        return run._replace(trouble=mishap) if sound else run
    if isinstance(mishap, Trouble):
        return rng.choice([empty, run, rng.choice(options)])._replace(trouble=mishap)
    return {
        None: run,
        "nothing": empty,
        "unsupported": empty._replace(unsupported=True),
        "any van": rng.choice(options),
        "forgets": rng.choice(options)._replace(forgets=True),
    }[mishap]


def random_runs(rng, solvers, instances):
    is_hard, sickly, seeds = rng.random() < 0.4, rng.choice([0, 0.4, 0.9]), rng.randint(1, 2)
    cases = [random_case(rng, f"i{k}", is_hard) for k in range(instances)]
    runs = []
    for solver in range(solvers):
        skill, mishaps = rng.choice([0, 0.5, 1]), rng.sample(MISHAPS, rng.randint(1, 3))
        rate = rng.choice([0.1, 0.5, 1]) * (rng.random() < sickly)
        for case in cases:
            for seed in range(seeds):
                mishap = rng.choice(mishaps) if rng.random() < rate else None
                runs.append(random_run(rng, case, f"r{solver}", seed, skill, mishap))
    is_unfinished = rng.random() < 0.15
    return cases, rng.sample(runs, rng.randint(1, len(runs))) if is_unfinished else runs


def batch_of(case):
    sites = [Site(f"s{k}", service_minutes=60, demand=1) for k in range(case.sites)]
    if case.appointment:
        sites[0] = replace(sites[0], opens=9, closes=9)
    vehicles = [
        Vehicle(f"v{k}", 10, fixed_cost=price, hours=hours, capacity=capacity, shift_start=starts)
        for k, (price, hours, capacity, starts) in enumerate(case.vans)
    ]
    matrix = np.zeros((case.sites + 1,) * 2)
    return Batch(name=case.name, sites=sites, vehicles=vehicles, matrix_km=matrix)


def routes_of(run):
    return [[]] * run.van + [list(range(run.case.sites - run.forgets))]


def result_of(batch, run):
    scorer = RunScorer(batch, run.solver)
    if run.van is not None:
        scorer.consider(routes_of(run), 0.1)
    if run.trouble == "broken_routes":
        return scorer.finished([[]], 0.5)
    if run.trouble in (None, "changed_batch"):
        result = scorer.finished(Answer(unsupported=run.unsupported), 0.5)
        return replace(result, trouble=run.trouble and Trouble(run.trouble))
    return scorer.failed(run.trouble, "it went wrong", 0.5)


def verdicts(cases, runs, rng):
    """The verdict, and then that of the same runs in another order."""
    instances, proofs = {}, {}
    for case in cases:
        batch, best = batch_of(case), optimum(case)
        instances[case.name] = Instance(batch, best if case.known == "published" else None)
        if case.known == "infeasible":
            proofs[case.name] = [proof_of(batch, Answer(infeasible=True, message=case.cause))]
        elif case.known == "proved":
            options = (Raw(case, "", 0, van) for van in range(len(case.vans)))
            routes = routes_of(next(run for run in options if run.cost == best))
            proofs[case.name] = [proof_of(batch, Answer(routes, best))]
    results = [((r.case.name, *r[1:3]), result_of(instances[r.case.name].batch, r)) for r in runs]
    listed = list(instances.values())
    while True:
        yield Comparison(*study_of(listed, dict(results)), beside=proofs).verdict
        rng.shuffle(results)
        rng.shuffle(listed)


def check_random_comparison(seed):
    """Gives how often each form of sentence came up."""
    rng = Random(seed)
    cases, runs = random_runs(rng, rng.choice([1, 2, 2, 3, 3, 4, 8]), rng.choice([1, 2, 4, 7, 9]))
    given, checker = verdicts(cases, runs, rng), Checker(cases, runs)
    verdict = next(given)
    planned = len(cases) * len({run.solver for run in runs}) * len({run.seed for run in runs})
    try:
        is_unfinished = verdict[0].startswith("The study is unfinished")
        assert is_unfinished == (len(runs) < planned)
        checker.check(verdict[is_unfinished:])
        assert next(given) == verdict
    except AssertionError as error:
        raise AssertionError("\n".join([f"seed {seed}: {error}", *verdict])) from error
    return checker.forms


SEEDS = [*range(20), 25, 56, 71, 90, 377, 974]  # the last bring up the rarest sentences


def test_each_sentence_is_true_of_random_runs_in_any_order():
    forms = sum(map(check_random_comparison, SEEDS), Counter())
    assert set(forms) == {check.__name__ for _, check in FORMS}


def test_it_stays_short_with_ten_routers_and_a_hundred_instances():
    rng = Random(0)
    cases = [random_case(rng, f"i{k}", is_hard=True) for k in range(100)]
    runs = [
        random_run(rng, case, f"r{k}", 0, 0.5, rng.choice([None, MISHAPS[k], MISHAPS[-k]]))
        for k in range(10)
        for case in cases
    ]
    verdict = next(verdicts(cases, runs, rng))
    assert len(verdict) <= 20
    assert len(" ".join(verdict).split()) <= 400
    assert all(f"r{k} " in " ".join(verdict).replace(",", " ") for k in range(10))


def test_a_router_that_always_crashes_is_the_story():
    cases = [Case(f"i{k}", 2, (Van(100, 9, 9, 8),), False, "proved") for k in range(2)]
    runs = [Raw(case, "sound", 0, van=0) for case in cases]
    runs += [Raw(case, "shaky", 0, trouble=Trouble.CRASHED) for case in cases]
    assert next(verdicts(cases, runs, None))[:2] == (
        "shaky crashed in all 2 runs.",
        "sound leads, with a mean gap of 0.00% and no failure in 2 runs, "
        "but the lead over shaky comes only from failures.",
    )


@pytest.mark.parametrize(("rival", "is_through_failures"), [(250, True), (350, False)])
def test_a_lead_is_judged_on_the_instances_that_both_solved(rival, is_through_failures):
    costs = {"a": [[100], [300]], "b": [[None], [rival]], "c": [[None], [200]]}
    lead = next(sentence for sentence in comparison_of(costs).verdict if " leads" in sentence)
    assert f"over {'b and c' if is_through_failures else 'c'} comes only" in lead
