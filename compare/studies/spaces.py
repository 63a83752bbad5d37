"""The values that a tuned parameter may take, and which of them to try next."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from math import exp, floor, inf, log, log10
from random import Random
from typing import Any

from maintroute.models.checks import LARGEST_VALUE, InputError, located, shown
from maintroute.models.fields import declared
from maintroute.models.loader import literal_values, split_list
from maintroute.solvers.params import Params

_RANGE = re.compile(r"([^,]+?)\s*\.\.\s*([^,]+?)\s*(:\s*log)?")
_FORMS = "LOW..HIGH, LOW..HIGH:log or A,B,C"
_AT_RANDOM = 5  # the first trials, and one more for each parameter after the first
_STEPS = 0.4, 0.6  # of the way to a neighbour: nearly the golden sections
_DRAWS = 10_000  # without an untried point, after which a space counts as used up

Point = dict[str, Any]


@dataclass(frozen=True)
class Span:
    """The numbers from ``low`` to ``high``: whole ones if both are `int`."""

    low: float
    high: float
    log: bool

    def __str__(self) -> str:
        kind = "whole numbers" if isinstance(self.low, int) else "real numbers"
        return f"{kind} from {self.low} to {self.high}{', on a logarithmic scale' * self.log}"

    def share(self, value: float) -> float:
        """Where a value lies, from 0 to 1."""
        low, at, high = map(log if self.log else float, (self.low, value, self.high))
        return (at - low) / (high - low)

    def value(self, share: float) -> float:
        """The value that lies there."""
        if self.log:
            return self.rounded(self.low * exp(share * log(self.high / self.low)))
        return self.rounded(self.low + share * (self.high - self.low))

    def rounded(self, value: float) -> float:
        """With no more digits than are worth typing."""
        size = min(value if self.log else inf, self.high - self.low)
        digits = None if isinstance(self.low, int) else 3 - floor(log10(size))
        return min(max(round(value, digits), self.low), self.high)


Space = Mapping[str, Span | Sequence[Any]]


def own_space(params: Params) -> dict[str, str]:
    """The space that a router's parameters declare."""
    return {item.name: text for item in fields(params) if (text := item.metadata.get("space"))}


def read_space(given: Mapping[str, str | Sequence[Any]], params: Params | None) -> Space:
    """The values of each key. ``params`` tell which are real numbers, if they are declared."""
    kinds = {} if params is None else {n: item.kind for n, item in declared(type(params)).items()}
    space = {}
    for key, values in given.items():
        with located(f"the space of {key}"):
            space[key] = _values(values, kinds.get(key))
    return space


def _values(given: str | Sequence[Any], kind: type | None) -> Span | Sequence[Any]:
    if isinstance(given, str) and (match := _RANGE.fullmatch(given.strip())):
        return _span(match[1], match[2], bool(match[3]), kind)
    if isinstance(given, tuple) or not isinstance(given, str | list | range):
        raise InputError(f"must be a list, or text such as {_FORMS}, not {shown(given)}")
    listed = split_list(given) if isinstance(given, str) else given[:_DRAWS]
    values = literal_values({str(value): value for value in listed})
    if len(values) < 2 or len(listed) == _DRAWS:
        raise InputError(f"needs 2 to {_DRAWS - 1:,} values, as {_FORMS}, not {shown(given)}")
    return list(values.values())


def _span(first: str, last: str, is_log: bool, kind: type | None) -> Span:
    is_whole = kind is int or (
        kind is None and all(re.fullmatch(r"[-+]?\d+", x) for x in (first, last))
    )
    try:
        low, high = float(first), float(last)
    except ValueError:
        raise InputError(f"{shown(f'{first}..{last}')} is none of {_FORMS}") from None
    if not -LARGEST_VALUE <= low < high <= LARGEST_VALUE:
        raise InputError(f"{first} must be less than {last}, and both within {LARGEST_VALUE:g}")
    if is_log and low <= 0:
        raise InputError(f"a logarithmic scale must begin above 0, not at {first}")
    if is_whole and not (low.is_integer() and high.is_integer()):
        raise InputError(f"the ends must be whole numbers, not {first} and {last}")
    return Span(int(low), int(high), is_log) if is_whole else Span(low, high, is_log)


class Proposer:
    """Optuna's Parzen estimator, or for a lone `Span` steps that close in on the best point.

    It proposes no point twice, and the same points whenever it is told the same scores.
    """

    def __init__(self, space: Space, seed: int) -> None:
        try:
            import optuna
        except ImportError:
            remedy = "in maintroute's source folder, run pip install '.[tune]'"
            raise InputError("tuning needs Optuna", remedy=remedy) from None
        from optuna import distributions as kinds

        self._space, self._rng = space, Random(seed)
        self._scored: list[tuple[float, Point]] = []
        self._kinds: dict[str, kinds.BaseDistribution] = {
            key: kinds.CategoricalDistribution(range(len(values)))
            if not isinstance(values, Span)
            else kinds.IntDistribution(values.low, int(values.high), values.log)
            if isinstance(values.low, int)
            else kinds.FloatDistribution(values.low, values.high, values.log)
            for key, values in space.items()
        }
        verbosity = optuna.logging.get_verbosity()
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        sampler = optuna.samplers.TPESampler(
            seed=seed, n_startup_trials=_AT_RANDOM + len(space) - 1
        )
        self._study = optuna.create_study(sampler=sampler)
        optuna.logging.set_verbosity(verbosity)

    def propose(self) -> Point | None:
        """The next point, or None if all have been tried."""
        tried = [point for _, point in self._scored]
        return next((point for point in self._candidates() if point not in tried), None)

    def tell(self, point: Point, score: float) -> None:
        """Note a point's score, of which less is better."""
        from optuna.trial import create_trial

        self._scored.append((score, point))
        params = {
            key: point[key] if isinstance(values, Span) else values.index(point[key])
            for key, values in self._space.items()
        }
        self._study.add_trial(create_trial(params=params, distributions=self._kinds, value=score))

    def _candidates(self) -> Iterator[Point]:
        from optuna.trial import TrialState

        (name, span), *others = self._space.items()
        if isinstance(span, Span) and not others and len(self._scored) >= _AT_RANDOM:
            yield from ({name: value} for value in self._steps(name, span))
        trial = self._study.ask(self._kinds)
        self._study.tell(trial, state=TrialState.FAIL)  # it comes back through `tell`, rounded
        yield {
            key: values.rounded(x) if isinstance(values, Span) else values[x]
            for key, values in self._space.items()
            for x in [trial.params[key]]
        }
        for _ in range(_DRAWS):
            yield {
                key: x.value(self._rng.random()) if isinstance(x, Span) else self._rng.choice(x)
                for key, x in self._space.items()
            }

    def _steps(self, name: str, span: Span) -> Iterator[float]:
        """Into the gaps beside the best value, on which the estimator alone seldom lands."""
        least = min(score for score, _ in self._scored)
        line = [(span.share(point[name]), score) for score, point in self._scored]
        at, *level = (share for share, score in line if score == least)
        if len(level) < 2:  # on a plateau, nothing says that its neighbours are better
            below = max((share for share, _ in line if share < at), default=0.0)
            above = min((share for share, _ in line if share > at), default=1.0)
            for far in sorted((below, above), key=lambda far: -abs(far - at)):
                yield from (span.value(at + step * (far - at)) for step in _STEPS)
