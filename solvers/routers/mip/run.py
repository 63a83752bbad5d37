"""One run of `mip`, from its parameters to its answer."""

from math import inf

from maintroute.models.checks import InputError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import Trait, promised
from maintroute.models.routing.result import OPTIMALITY_TOLERANCE
from maintroute.solvers.certificates.problem import why_no_certificate
from maintroute.solvers.protocol import Answer, Search
from maintroute.solvers.routers.mip import MipParams
from maintroute.solvers.routers.mip.backend import model_with_root_cuts, resolve, suggest
from maintroute.solvers.routers.mip.bounds.spanning_trees import spanning_tree_bound
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.certifying.proof import CertifyingProof
from maintroute.solvers.routers.mip.formulations.compact import compact_model
from maintroute.solvers.routers.mip.formulations.fleet import fleet_rules
from maintroute.solvers.routers.mip.formulations.rule_rows import check_rows, with_implied_sums
from maintroute.solvers.routers.mip.model import arc_count, export_model
from maintroute.solvers.routers.mip.search.diagnosis import Diagnosis, blame
from maintroute.solvers.routers.mip.search.incumbent import Incumbent, has_heuristic
from maintroute.solvers.routers.mip.search.proof import Proof
from maintroute.solvers.routers.mip.search.witness import Witness
from maintroute.solvers.routers.mip.techniques import switched_off
from maintroute.solvers.shared.compiled_form import compiled_form, least_further_wages, must_ask
from maintroute.solvers.shared.large_costs import Lowered, with_tiers_lowered

_EXPLAINING_SECONDS = 20.0
_BACKEND_SHARE = 0.75  # of the time; the rest is for checking what it claims
_RESERVE = 0.02  # of the time, for what is under way when it runs out


def run(batch: Batch, search: Search, params: MipParams) -> Answer:
    """Prove what the time allows, and say how it went."""
    if params.certify and (why := why_no_certificate(batch)):
        return Answer(unsupported=True, message=why)
    notes = [] if params.export is None else export_model(batch, params.export)
    budget = Budget(search.time_limit * (1 - _RESERVE), search.elapsed)
    given = batch
    lowered, wages = (Lowered(batch), 0.0) if params.certify else _easier(batch, budget)
    batch, certificate = lowered.batch, None
    seed = search.seed if params.start == "sisr" and has_heuristic(batch) else None
    witness = _witness(batch, search) if params.witness else None
    if witness:  # it reports nothing, so that a fault leaves a result of "error"
        incumbent = Incumbent(batch, kept=witness.kept)
    else:
        incumbent = Incumbent(batch, search.report)
        if search.start is not None:
            incumbent.offer(search.start)
    off = switched_off(params.off)

    def progress(bound: float, nodes: int) -> None:
        search.progress(lowered.true_bound(bound) + wages, nodes)

    kind = CertifyingProof if params.certify else Proof
    proof = kind(incumbent, budget, seed, witness=witness, off=off, on_progress=progress)
    if isinstance(proof, CertifyingProof):
        proof.run()
        bound, certificate = proof.certificate()
    elif params.formulation == "cuts" and params.backend == "highs":
        bound = proof.run().bound
    elif arc_count(batch) > min(100_000, 1000 + 1500 * budget.planned):
        bound = proof.run_without_model().bound
        notes.append("the model is too large for the time, so the bound comes from spanning trees")
    else:
        proof.start()
        bound, note = _by_backend(incumbent, lowered, params, budget, search.seed)
        notes.append(note)

    if bound == inf:
        why, is_core = "no routes keep every limit", promised(given, Trait.CORE)
        if params.explain:
            turn = budget.part(1, _EXPLAINING_SECONDS)
            why = Diagnosis(batch, turn, seed).message() if is_core else blame(given, turn, seed)
        told = dict.fromkeys([why, proof.reason * is_core, *notes])
        return Answer(
            infeasible=True, message="; ".join(filter(None, told)), certificate=certificate
        )
    if incumbent.routes is not None:
        check_rows(given, incumbent.routes)
    if seed is not None:
        found = incumbent.routes is not None
        notes.insert(0, "started from sisr" if found else "sisr found no feasible routes")
    if witness:
        notes.append(f"none of {witness.checks:,} steps excluded the witness")
    bound = lowered.true_bound(max(bound, 0.0)) + wages
    message = "; ".join(filter(None, notes))
    return Answer(incumbent.routes, bound, message=message, certificate=certificate)


def _easier(batch: Batch, budget: Budget) -> tuple[Lowered, float]:
    """The batch in the form that is quickest to prove, and the wages that this leaves out."""
    batch = with_implied_sums(batch, budget)
    if must_ask(batch):
        return with_tiers_lowered(batch), 0.0
    return with_tiers_lowered(compiled_form(batch)), least_further_wages(batch)


def _witness(batch: Batch, search: Search) -> Witness:
    if search.start is None:
        raise InputError("witness=true needs routes to watch: give them as the start")
    return Witness(batch, search.start)


def _by_backend(
    incumbent: Incumbent, lowered: Lowered, params: MipParams, budget: Budget, seed: int
) -> tuple[float, str]:
    """As much of the back end's claim as our own trees confirm, and a note if that is not all."""
    batch = incumbent.batch
    first = spanning_tree_bound(batch, budget.part(0.1))
    if params.formulation == "compact":
        model = compact_model(batch)
    else:
        rules = fleet_rules(batch, first.vehicles, incumbent.cost)
        model = model_with_root_cuts(batch, rules, budget.part(0.2))
    if incumbent.routes is not None:
        suggest(batch, model, incumbent.routes)
    turn = Budget(_BACKEND_SHARE * budget.seconds_left)
    routes, claim, trouble, _ = resolve(batch, model, params.backend, turn, seed, incumbent.cost)
    if routes is not None:
        incumbent.offer(routes)
    # A back end stops at a share of the whole cost, which may be wider than our own margin.
    if incumbent.cost * (1 - OPTIMALITY_TOLERANCE) <= claim < incumbent.cost:
        claim = incumbent.cost
    checked = Proof(incumbent, budget, None, enough=claim, off=switched_off(params.off)).run().bound
    bound = incumbent.stated(max(first.cost, min(claim, checked)))
    if trouble:
        return bound, f"{params.backend} {trouble}"
    if bound >= claim * (1 - OPTIMALITY_TOLERANCE):
        return bound, ""
    what = "infeasibility" if claim == inf else f"a bound of {lowered.true_bound(claim):.6g}"
    false = claim > incumbent.cost * (1 + OPTIMALITY_TOLERANCE)
    verdict = "better routes refute" if false else "could not be checked in the time"
    return bound, f"{params.backend} claims {what}, which {verdict}"
