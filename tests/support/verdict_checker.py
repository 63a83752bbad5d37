"""Holds each sentence of a verdict to raw runs. It imports nothing of maintroute.

A run sends one van to all sites of a case. Each visit takes an hour and a load of 1, and the drives
take nothing, so its cost is the van's price and every limit has a closed form.
"""

import re
from collections import Counter
from itertools import combinations
from math import inf
from statistics import fmean
from typing import NamedTuple

TIE = 1e-4
DEEDS = {
    "crashed": "crashed",
    "hung": "overran",
    "ran out of memory": "memory_cap",
    "could not be run": "not_run",
    "gave an unreadable answer": "not_routes",
    "had trouble": "unrecorded",
    "changed the batch": "changed_batch",
    "found no routes": "nothing",
    "did not support the batch": "unsupported",
    "broke rules": "violating",
    "ended on broken routes": "broken_routes",
}
BREACHES = {"violating", "broken_routes"}
FAILURE, BREACH, INFEASIBLE, GAP, LIMIT, REFERENCES = range(6)

NAMES = r"([ri]\d+(?:(?:, | and )[ri]\d+)*(?: and \d+ more)?)"
PERCENT = r"([\d.]+%|∞)"
TEST = r"\(Wilcoxon over instances, Holm-corrected p ≤ 0\.05(, failures ranked last)?\)"
DEED = (
    rf"({'|'.join(DEEDS)}) in (?:(\d+) of (\d+) runs|all (\d+) runs|(the only run)|(\d+))"
    r"(?: \(and in (\d+) on infeasible instances\)| \((\d+ |)(after) reporting routes\))?"
)


class Van(NamedTuple):
    price: float
    hours: float
    capacity: float
    starts: float


class Case(NamedTuple):
    """``known`` is proved, published, infeasible or None. The first site may be due at 09:00."""

    name: str
    sites: int
    vans: tuple[Van, ...]
    appointment: bool
    known: str | None = None
    cause: str = ""


class Raw(NamedTuple):
    """``van`` is None without routes. A run that ``forgets`` leaves out the last site."""

    case: Case
    solver: str
    seed: int
    van: int | None = None
    forgets: bool = False
    trouble: str | None = None
    unsupported: bool = False

    @property
    def limits(self):
        """``(label, use, limit)`` of each limit, also of the vans that stay at home."""
        if self.van is None:
            return []
        case, visits = self.case, self.case.sites - self.forgets
        found = [("vehicles", 1, len(case.vans))]
        for k, van in enumerate(case.vans):
            used = visits * (k == self.van)
            found += [("hours", used, van.hours), ("load", used, van.capacity)]
        late = max(case.vans[self.van].starts - 9, 0)
        return found + [("window", late, 0)] * case.appointment

    @property
    def broken(self):
        excess = {label: use - limit for label, use, limit in self.limits if use > limit}
        return excess | ({"visits": None} if self.forgets else {})

    @property
    def cost(self):
        """None unless it is feasible."""
        return None if self.van is None or self.broken else self.case.vans[self.van].price

    @property
    def deeds(self):
        """All that it did wrong, or would have if the case had feasible routes."""
        found = {self.trouble, "violating" if self.broken else None}
        if self.van is None and self.trouble in (None, "changed_batch"):
            found.add("unsupported" if self.unsupported else "nothing")
        return found - {None}

    @property
    def faults(self):
        excused = {"nothing", "unsupported", "violating"}
        return self.deeds - excused if self.case.known == "infeasible" else self.deeds


def optimum(case):
    costs = (Raw(case, "", 0, van).cost for van in range(len(case.vans)))
    return min((cost for cost in costs if cost is not None), default=None)


def names_in(words):
    """The names of a list, and how many it counts without naming them."""
    more = re.search(r" and (\d+) more$", words)
    return re.findall(r"[ri]\d+", words), int(more[1]) if more else 0


def assert_lists(words, expected):
    named, more = names_in(words)
    assert len(set(named)) == len(named)
    assert set(named) <= set(expected)
    assert len(named) + more == len(set(expected))
    assert not more or len(named) + more > 10


def assert_percent(words, value):
    assert value == inf if words == "∞" else abs(float(words[:-1]) - value) <= 0.00501
    assert words != "0.00%" or value <= TIE


def exact_p(differences):
    """Of Wilcoxon's two-sided test, by counting all signs, and the sum of the signed ranks."""
    sizes = [abs(d) for d in differences]
    ranks = [2 * sum(s < size for s in sizes) + sizes.count(size) + 1 for size in sizes]
    seen = sum(rank if d > 0 else -rank for rank, d in zip(ranks, differences, strict=True))
    sums = [0]
    for rank in ranks:
        sums = [total + sign * rank for total in sums for sign in (-1, 1)]
    return fmean(abs(total) >= abs(seen) for total in sums), seen


class Checker:
    def __init__(self, cases, runs):
        self.cases, self.runs = {case.name: case for case in cases}, runs
        self.own = {r.solver: [s for s in runs if s.solver == r.solver] for r in runs}
        self.wrong = {s: fmean(bool(r.faults) for r in own) for s, own in self.own.items()}
        self.feasible = [run for run in runs if run.cost is not None]
        self.solved = {run.case.name for run in self.feasible}
        self.infeasible = {case.name for case in cases if case.known == "infeasible"}
        self.reference = {case.name: self._reference(case) for case in cases}
        self.gaps = {solver: self._mean_gaps(own) for solver, own in self.own.items()}
        self.mean = {s: fmean(gaps.values()) if gaps else None for s, gaps in self.gaps.items()}
        self.leaders = self._leaders()
        self.missing = Counter(run.solver for run in self.feasible if self._misses(run))
        self.told = {topic: Counter() for topic in (FAILURE, BREACH, INFEASIBLE, "misses")}
        self.forms = Counter()

    def _reference(self, case):
        if case.known in ("proved", "published"):
            return optimum(case)
        found = [run for run in self.feasible if run.case is case]
        return min(run.cost for run in found) if len({run.solver for run in found}) > 1 else None

    def _gap(self, run):
        base = self.reference[run.case.name]
        if run.cost is None or base is None:
            return None
        return 0 if run.cost == base else 100 * (run.cost - base) / base if base else inf

    def _mean_gaps(self, runs):
        known = [run for run in runs if self._gap(run) is not None]
        names = {run.case.name for run in known}
        return {n: fmean(self._gap(run) for run in known if run.case.name == n) for n in names}

    def _misses(self, run):
        return run.case.known == "proved" and run.cost > self.reference[run.case.name]

    def _leaders(self):
        able = {run.solver for run in self.feasible}
        able = {s for s in able if all(self.wrong[s] <= self.wrong[other] for other in able)}
        means = {s: self.mean[s] for s in able if self.mean[s] is not None}
        return {s for s in means if means[s] <= min(means.values()) + TIE} or able

    def _beats_on_gaps(self, solver, rival):
        if not (both := self.gaps[solver].keys() & self.gaps[rival].keys()):
            return False
        own, other = (fmean(self.gaps[name][case] for case in both) for name in (solver, rival))
        return own + TIE < other and self.mean[solver] + TIE < self.mean[rival]

    def _tests(self):
        """For each ordered pair: whether it is significant, who leads, and its differing cases."""
        seeds = len({run.seed for run in self.runs})
        finite = [gap for run in self.runs if (gap := self._gap(run)) not in (None, inf)]
        top = 2 * max(finite, default=0) + 1
        scores = {}
        for run in self.runs:
            if run.case.name in self.solved or self.reference[run.case.name] is not None:
                score = 2 * seeds * top if run.cost is None else min(self._gap(run) or 0, top)
                scores.setdefault(run.solver, {}).setdefault(run.case.name, []).append(score)
        raw = []
        for a, b in combinations(self.own, 2):
            first, second = scores.get(a, {}), scores.get(b, {})
            every = [round(fmean(second[n]) - fmean(first[n]), 7) for n in first if n in second]
            differing = [d for d in every if abs(d) > TIE]
            raw.append((*exact_p(differing), len(differing), a, b))
        tests, passing = {}, True
        for place, (p, lead, count, a, b) in enumerate(sorted(raw)):
            passing = passing and p * (len(raw) - place) <= 0.05
            tests[a, b], tests[b, a] = (passing, lead, count), (passing, -lead, count)
        return tests

    def check(self, verdict):
        topics = [self._check_sentence(sentence) for sentence in verdict]
        assert topics == sorted(topics), "out of order"
        faults = {s: {f for run in own for f in run.faults} for s, own in self.own.items()}
        expected = {
            FAILURE: [s for s in faults if faults[s] - BREACHES],
            BREACH: [s for s in faults if faults[s] & BREACHES],
            INFEASIBLE: self.infeasible,
            "misses": self.missing.keys(),
        }
        for topic, names in expected.items():
            told = self.told[topic]
            assert told.total() == len(names), f"incomplete in {topic}"
            assert all(told[name] <= 1 for name in names)
        is_alone = len(self.own) == 1 and not any(self.gaps.values())
        assert self.forms["lead"] == (bool(self.leaders) and not is_alone)
        assert self.forms["binding"] == bool(self.feasible)
        assert self.forms["references"] == 1
        unsolved = {run.case.name for run in self.runs} - self.solved - self.infeasible
        assert self.forms["unsolved"] + self.forms["nothing_solved"] or not unsolved

    def _check_sentence(self, sentence):
        for pattern, check in FORMS:
            if match := re.fullmatch(pattern + r"\.", sentence):
                self.forms[check.__name__] += 1
                try:
                    return check(self, *match.groups())
                except AssertionError as error:
                    raise AssertionError(f"false: {sentence}") from error
        raise AssertionError(f"not recognised: {sentence}")

    def _tell(self, topic, words):
        named, more = names_in(words)
        assert not more or len(named) + more > 10
        self.told[topic].update(named + [None] * more)
        return named

    def story(self, who, each, story, rules):
        clauses = re.findall(DEED, story)
        assert re.fullmatch("(, | and )*", re.sub(DEED, "", story))
        kinds = {DEEDS[clause[0]] for clause in clauses}
        topic = BREACH if kinds & BREACHES else FAILURE
        assert bool(each) == (len(names_in(who)[0]) > 1)
        for solver in self._tell(topic, who):
            own = self.own[solver]
            faults = {fault for run in own for fault in run.faults}
            assert kinds == (faults & BREACHES if topic == BREACH else faults - BREACHES)
            for deed, part, whole, every, only, bare, excused, some, after in clauses:
                kind = DEEDS[deed]
                struck = [run for run in own if kind in run.faults]
                assert len(struck) == int(part or every or bare or 1)
                assert bare or len(own) == int(whole or every or bool(only))
                assert int(excused or 0) == sum(kind in run.deeds - run.faults for run in own)
                if kind not in ("violating", "changed_batch"):
                    reported = sum(run.van is not None for run in struck)
                    assert reported == (int(some or len(struck)) if after else 0)
            self._rules(rules, [r for r in own if topic == BREACH and "violating" in r.faults])
        return topic

    def _rules(self, words, runs):
        expected = set()
        for label in {label for run in runs for label in run.broken}:
            if label != "visits":
                most = max(run.broken.get(label, 0) for run in runs)
                label += f" by up to {most:.3g}{'' if label == 'load' else ' h'}"
            expected.add(label)
        assert expected == set(re.split(", | and ", words) if words else ())

    def more_failures(self, words):
        bare = re.sub(r" \(\d+ of \d+\)", "", words)
        assert re.fullmatch(NAMES, bare)
        self._tell(FAILURE, bare)
        for solver, count, total in re.findall(r"(r\d+) \((\d+) of (\d+)\)", words):
            own = self.own[solver]
            assert (int(count), int(total)) == (sum(bool(run.faults) for run in own), len(own))
            assert any(run.faults - BREACHES for run in own)
        return FAILURE

    def more_breaches(self, who):
        for solver in self._tell(BREACH, who):
            assert any(run.faults & BREACHES for run in self.own[solver])
        return BREACH

    def infeasible_cases(self, which, cause):
        for name in self._tell(INFEASIBLE, which):
            assert name in self.infeasible
            assert not cause or re.match(re.escape(cause) + "($|[:;] )", self.cases[name].cause)
        assert cause or self.forms["infeasible_cases"] > 3
        return INFEASIBLE

    def nothing_solved(self):
        assert not self.feasible
        return INFEASIBLE

    def unsolved(self, which):
        assert_lists(which, {run.case.name for run in self.runs} - self.solved - self.infeasible)
        return INFEASIBLE

    def lead(self, who, standing, gap, clean, or_more, wrong, fallen):
        assert_lists(who, self.leaders)
        alone = "has" if len(self.own) == 1 else "leads, with"
        assert standing == (alone if len(self.leaders) == 1 else "are level, each with")
        for solver in self.leaders:
            if gap or self.mean[solver] is not None:
                assert_percent(gap, self.mean[solver])
            assert abs(float(wrong or 0) - 100 * self.wrong[solver]) <= 0.0501
            assert wrong or len(self.own[solver]) == int(clean) or or_more
            assert wrong or len(self.own[solver]) >= int(clean)
        rivals = [s for s in self.own if self.wrong[s] and s not in self.leaders]
        ahead = [r for r in rivals if not all(self._beats_on_gaps(s, r) for s in self.leaders)]
        assert_lists(fallen or "", ahead)
        return GAP

    def no_gap(self):
        assert not any(self.gaps.values())
        return GAP

    def better(self, who, whom, ranked):
        tests, losers = self._tests(), names_in(whom)[0]
        for winner in names_in(who)[0]:
            for loser in losers:
                assert tests[winner, loser][0] and tests[winner, loser][1] > 0
                assert not self.wrong[loser] or (ranked and self._beats_on_gaps(winner, loser))
        return GAP

    def worse(self, who, whom, _):
        tests = self._tests()
        assert all(tests[who, s][0] and tests[who, s][1] < 0 for s in names_in(whom)[0])
        return GAP

    def unclear(self, who, whom):
        tests = self._tests()
        for other in names_in(whom)[0]:
            assert not (tests[who, other][0] or self.wrong[who] or self.wrong[other])
        return GAP

    def too_few(self, who, whom, needed):
        tests, needed = self._tests(), int(needed)
        assert 2 / 2**needed <= 0.05 / (len(tests) / 2) < 4 / 2**needed
        assert all(tests[who, other][2] < needed for other in names_in(whom)[0])
        return self.unclear(who, whom)

    def misses(self, who, count, total, where_known, worst, below):
        feasible = [run for run in self.feasible if run.solver == who]
        judged = [run for run in feasible if run.case.known == "proved"]
        missed = [run for run in judged if self._misses(run)]
        assert (int(count), int(total)) == (len(missed), len(judged))
        assert where_known or len(judged) == len(feasible)
        assert_percent(worst, max(map(self._gap, missed)))
        assert not below or min(run.case.sites for run in missed) == int(below)
        assert not below or min(run.case.sites for run in judged) < int(below)
        self._tell("misses", who)
        return GAP

    def more_misses(self, count):
        self.told["misses"][None] += int(count)
        return GAP

    def binding(self, words):
        having, binding = {}, {}
        for run in self.feasible:
            if run.cost == min(other.cost for other in self.feasible if other.case is run.case):
                for label, use, limit in run.limits:
                    having.setdefault(label, set()).add(run.case.name)
                    if use >= 0.98 * limit:
                        binding.setdefault(label, set()).add(run.case.name)
        expected = {f"{n} on {len(binding[n])} of {len(having[n])} instance" for n in binding}
        assert {part.rstrip("s") for part in re.split(", | and ", words)} == (expected or {"none"})
        return LIMIT

    def room(self, words):
        assert self.solved == set(self.cases)
        assert all(run.trouble != "broken_routes" for run in self.runs)
        for name in re.split(", | or ", words):
            uses = [(u, limit) for run in self.runs for n, u, limit in run.limits if n == name]
            assert uses and all(use < 0.98 * limit for use, limit in uses)
        return LIMIT

    def references(self, words, caveat):
        def kind(case):
            known = {"infeasible": "proved infeasible", "proved": "proved optimal"}
            found = "unknown" if self.reference[case.name] is None else "only the best found"
            return known.get(case.known, case.known) or found

        counts = Counter(map(kind, self.cases.values()))
        assert set(words.split(", ")) == {f"{count} {name}" for name, count in counts.items()}
        assert bool(caveat) == ("only the best found" in counts)
        return REFERENCES


FORMS = [
    (rf"{NAMES}( each)? ((?:{'|'.join(DEEDS)}) in [^:]*)(?:: (.*))?", Checker.story),
    (r"Runs also went wrong for (.*)", Checker.more_failures),
    (rf"Rules were also broken by {NAMES}", Checker.more_breaches),
    (rf"{NAMES} (?:is|are) proved infeasible(?:: (.+)| too)", Checker.infeasible_cases),
    (r"No solver found feasible routes", Checker.nothing_solved),
    (
        rf"{NAMES} (?:is|are) not proved infeasible, but no solver found feasible routes there",
        Checker.unsolved,
    ),
    (
        rf"{NAMES} (leads, with|has|are level, each with) (?:a mean gap of {PERCENT} and )?"
        r"(?:no failure in (\d+) runs?( or more)?|([\d.]+)% of its runs gone wrong)"
        rf"(?:, but the lead over {NAMES} comes only from failures)?",
        Checker.lead,
    ),
    (r"No gap is known", Checker.no_gap),
    (rf"{NAMES} (?:is|are) better than {NAMES} {TEST}", Checker.better),
    (rf"Instance by instance, (r\d+) is worse than {NAMES} {TEST}", Checker.worse),
    (rf"The data show no clear difference between (r\d+) and {NAMES}", Checker.unclear),
    (
        rf"The data are too few to tell (r\d+) from {NAMES}: "
        r"that takes at least (\d+) instances on which two solvers differ",
        Checker.too_few,
    ),
    (
        r"(r\d+) misses the proved optimum in (\d+) of (\d+) feasible runs?( where it is known)?, "
        rf"by up to {PERCENT}(?:, but never below (\d+) sites)?",
        Checker.misses,
    ),
    (r"It is also missed by (\d+) other solvers?", Checker.more_misses),
    (r"Limits that bind in the best runs, with at most 2% left: (.*)", Checker.binding),
    (r"No run uses 98% or more of its limit on (.*)", Checker.room),
    (
        r"References: ([^.]*)(\. A gap to the best found may understate the gap to the optimum)?",
        Checker.references,
    ),
]
