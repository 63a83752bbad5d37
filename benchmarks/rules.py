"""Rules of one's own, on the reference data. It exits 1 on any false claim.

python benchmarks/rules.py DATA optima    The cases of rules/optima.csv, by mip, sisr and ga
python benchmarks/rules.py DATA sums      Stops and a second load at 40 sites, and as a capacity
python benchmarks/rules.py DATA stops     A limit on stops that must be asked, at 20 sites
python benchmarks/rules.py DATA large     The same for sisr, at 40 and 90 sites
"""

import argparse
import csv
import sys
from dataclasses import replace
from math import inf
from pathlib import Path
from statistics import mean

from maintroute.instances import load_batch
from maintroute.models import Batch, trip_rule
from maintroute.solvers import solve


def stops(batch, trip, most):
    return len(trip.sites), most


def real(data: Path, sites: int) -> list[Batch]:
    return [*map(load_batch, sorted(data.glob(f"batches/real/*-n{sites}-*.json")))]


def with_loads(batch: Batch, demand, **limits) -> Batch:
    sites = [replace(site, demand=demand) for site in batch.sites]
    return replace(batch, sites=sites, vehicles=[replace(v, **limits) for v in batch.vehicles])


def gap(result, best: float) -> float:
    return 100 * (result.objective / best - 1) if result.feasible else inf


def proof(batch: Batch, best: float) -> tuple[str, bool]:
    """How mip does in 60 s, and whether what it claims is false."""
    result = solve(batch, "mip", time_limit=60, threads=1)
    bound = inf if result.status == "infeasible" else result.lower_bound or 0.0
    is_false = bound > best * (1 + 1e-6) or (
        result.status == "optimal" and gap(result, best) > 1e-3
    )
    if result.status in ("optimal", "infeasible"):
        return f"{result.status} in {result.seconds:.1f} s", is_false
    return f"{100 * (1 - bound / best):.1f}% open", is_false


def optima(data: Path, _):
    gaps = {"sisr": [], "ga": []}
    for row in csv.DictReader((data / "rules/optima.csv").read_text().splitlines()):
        rule, best = f"{data}/rules/rules.py:{row['rule']}", float(row["objective"] or inf)
        batch = load_batch(data / f"rules/{row['batch']}.json", rules=[rule])
        for name, own in gaps.items():
            own.append(gap(solve(batch, name, time_limit=5, threads=1), best))
        words, is_false = proof(batch, best)
        yield f"{row['batch']} {row['rule']}: {words}, ga {gaps['ga'][-1]:.2f}%", is_false
    for name, own in gaps.items():
        yield f"{name}: mean {mean(own):.3f}%, worst {max(own):.3f}%", False


def sums(data: Path, options):
    for most in options.most or (9, 13):
        for batch in real(data, 40):
            plain = solve(with_loads(batch, 1, capacity=most), "mip", time_limit=300)
            assert plain.status == "optimal"
            ways = {
                "max_stops": with_loads(batch, 0, max_stops=most),
                "second load": with_loads(
                    batch, {"kg": 10, "sensors": 1}, capacity={"kg": 200, "sensors": most}
                ),
            }
            for name, limited in ways.items():
                words, is_false = proof(limited, plain.objective)
                found = gap(solve(limited, "sisr", time_limit=2, threads=1), plain.objective)
                yield f"{batch.name}, {name} {most}: {words}, sisr {found:.3f}%", is_false


def asked(data: Path, options):
    rule = trip_rule(**dict.fromkeys(options.promises, True))(stops)
    for most in options.most or (3, 4, 6, 8, 10):
        for batch in real(data, 20):
            plain = solve(with_loads(batch, 1, capacity=most), "mip", time_limit=300)
            limited = replace(batch, rules=[rule.with_params(most=most)])
            words, is_false = proof(limited, plain.objective or inf)
            yield f"{batch.name}, at most {most}: {words}", is_false


def large(data: Path, options):
    rule = trip_rule(**dict.fromkeys(options.promises, True))(stops)
    for sites, most in (40, 10), (90, 20):
        for batch in real(data, sites):
            known = solve(with_loads(batch, 1, capacity=most), "sisr", time_limit=5, threads=1)
            limited = replace(batch, rules=[rule.with_params(most=most)])
            found = gap(solve(limited, "sisr", time_limit=5, threads=1), known.objective)
            yield f"{batch.name}, at most {most}: {found:.2f}% above the same as a capacity", False


def main() -> int:
    parts = {"optima": optima, "sums": sums, "stops": asked, "large": large}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--most", type=int, nargs="+", help="the limits on stops to try")
    parser.add_argument("--promises", nargs="*", default=["grows"])
    options, false_claims = parser.parse_args(), 0
    for line, is_false in parts[options.part](options.data, options):
        print(line, "FALSE" * is_false, flush=True)
        false_claims += is_false
    return false_claims > 0


if __name__ == "__main__":
    sys.exit(main())
