"""Calls of users' rules, seen from outside: one that never returns, and one that has raised.

A thread looks at the others' stacks now and then, so that a call costs nothing more.
"""

import inspect
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from queue import SimpleQueue
from threading import Event, Thread, current_thread, main_thread
from traceback import walk_stack, walk_tb
from types import CodeType, FrameType
from typing import Any, TypeVar

from maintroute.models.routing.asked import RuleError, Subject
from maintroute.models.routing.constraints import Constraint
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.routing.own_rules import Rule
from maintroute.models.routing.trip import Trip

LONGEST_CALL = 10.0  # seconds

_TICK = 0.05  # time is counted in these, so a process that is suspended uses none

Value = TypeVar("Value")


class _Stuck(BaseException):
    """Ends a call. No ``except Exception`` of a rule's or a router's holds it up."""


def _by_code(rules: Iterable[Constraint]) -> dict[CodeType, Rule]:
    functions = ((inspect.unwrap(rule.code), rule) for rule in rules if isinstance(rule, Rule))
    return {each.__code__: rule for each, rule in functions if hasattr(each, "__code__")}


def _subject(call: FrameType) -> Subject | None:
    """The trip or the trips that a rule was given, if it still has them."""
    for value in [*call.f_locals.values()]:
        trips = value if isinstance(value, tuple | list) else [value]
        if trips and all(isinstance(trip, Trip) for trip in trips):
            return value
    return None


def rule_fault(rules: Iterable[Constraint], error: BaseException) -> RuleError | None:
    """What a rule did, if that is behind an exception out of a router."""
    if isinstance(error, RuleError):
        return error
    codes = _by_code(rules)
    for frame, _ in walk_tb(error.__traceback__):  # the router called the rule itself
        if frame.f_code in codes and (subject := _subject(frame)):
            return codes[frame.f_code].raised(error, subject)
    return rule_fault(codes.values(), error.__context__) if error.__context__ else None


def _calls(codes: dict[CodeType, Rule]) -> Iterator[FrameType]:
    """The frames of rules that are running, and of the evaluations that wait for them."""
    for top in sys._current_frames().values():
        stack = [frame for frame, _ in walk_stack(top)]
        in_debugger = any(frame.f_globals.get("__name__") == "bdb" for frame in stack)
        if not in_debugger and (calls := [frame for frame in stack if frame.f_code in codes]):
            yield from calls
            yield from (frame for frame in stack if frame.f_code is evaluate.__code__)


@contextmanager
def watcher(
    rules: Iterable[Constraint],
    on_stuck: Callable[[RuleError], object],
    on_slow: Callable[[float], object] = lambda seconds: None,
) -> Iterator[None]:
    """A thread that tells, once a second, of a call that has passed `LONGEST_CALL`.

    ``on_slow`` hears how long a call, or an evaluation that is in one, has taken so far.
    """
    codes, ended = _by_code(rules), Event()
    abandoned = {*_calls(codes)} if codes else set()

    def watch() -> None:
        ages: dict[FrameType, float] = {}
        while not ended.wait(_TICK):
            ages = {f: ages.get(f, -_TICK) + _TICK for f in _calls(codes) if f not in abandoned}
            if oldest := max(ages.values(), default=0):
                on_slow(oldest)
            for call in (f for f, age in ages.items() if age > LONGEST_CALL and f.f_code in codes):
                ages[call] -= 1  # a second in which to end it
                fault = f"has not returned after {LONGEST_CALL:g} s (at line {call.f_lineno})"
                rule, subject = codes[call.f_code], _subject(call)
                unknown = RuleError(f"rule {rule.name} {fault}")
                on_stuck(rule.error(fault, subject) if subject else unknown)

    if not codes:
        yield
        return
    (thread := Thread(target=watch, daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


@contextmanager
def watching(rules: Iterable[Constraint]) -> Iterator[None]:
    """In the main thread, raise `RuleError` out of a call that never returns."""
    rules, faults = [*rules], list[RuleError]()
    if not rules or current_thread() is not main_thread() or sys.platform == "win32":
        yield
        return

    def tell(fault: RuleError) -> None:
        faults.append(fault)
        signal.pthread_kill(main_thread().ident or 0, signal.SIGURG)

    def stop(*_: object) -> None:
        if faults:
            raise _Stuck(faults.pop())

    # By default this signal does nothing, and neither pytest-timeout nor a worker has a use for it.
    before = signal.signal(signal.SIGURG, stop)
    try:
        with watcher(rules, tell):
            yield
    except _Stuck as stuck:
        raise stuck.args[0] from None
    finally:
        signal.signal(signal.SIGURG, before)


def watched(rules: Iterable[Constraint], work: Callable[[], Value]) -> Value:
    """`watching` for any thread. No other can be signalled, so it leaves the work to a new one."""
    if not (rules := [*rules]) or current_thread() is main_thread():
        with watching(rules):
            return work()
    outcomes: SimpleQueue[Any] = SimpleQueue()

    def attempt() -> None:
        try:
            outcomes.put(work())
        except BaseException as error:
            outcomes.put(error)

    with watcher(rules, outcomes.put):
        Thread(target=attempt, daemon=True).start()
        outcome: Value = outcomes.get()
    if isinstance(outcome, BaseException):
        raise outcome
    return outcome
