"""The exact router: a Pyomo model, solved by branch and cut and by column generation on HiGHS."""

from dataclasses import dataclass
from importlib import import_module

from maintroute.models.checks import InputError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import CONSTRAINTS, OWN, Feature
from maintroute.models.routing.rules.core import DAY_RULES
from maintroute.solvers.params import Params, param
from maintroute.solvers.plugins.registry import get_solver
from maintroute.solvers.protocol import Answer, Search, Solver
from maintroute.solvers.routers.mip.model import FORMULATIONS, check_backend, check_export
from maintroute.solvers.routers.mip.techniques import Technique, switched_off
from maintroute.solvers.shared.compiled_form import must_ask
from maintroute.solvers.shared.warm_up import sample_batch


@dataclass(frozen=True, kw_only=True)
class MipParams(Params):
    formulation: str = param(
        "cuts", "cuts, or compact: far slower, and an independent check", choices=FORMULATIONS
    )
    start: str = param("sisr", "where the first routes come from", choices=("sisr", "none"))
    explain: bool = param(True, "for an infeasible batch, find the least change that mends it")
    backend: str = param("highs", "the Pyomo solver to hand the model to, such as cbc or gurobi")
    export: str | None = param(None, "an .lp or .mps file to write the compact model to")
    witness: bool = param(False, "watch the given start, and fail at any step that excludes it")
    certify: bool = param(False, "keep to what the checker knows, and give a certificate")
    off: str | None = param(None, "techniques to do without, such as subset_rows+enumeration")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_backend(str(self.backend))
        switched_off(self.off)
        if self.witness and (self.formulation, self.backend) != ("cuts", "highs"):
            raise InputError("a witness watches our own trees, not another formulation or back end")
        if self.certify and (self.witness or (self.formulation, self.backend) != ("cuts", "highs")):
            raise InputError("a certificate is of our own tree, with no witness or other back end")
        if self.certify and Technique.ROUTE_TREE in switched_off(self.off):
            raise InputError("a certificate is of the route tree, which cannot be off")
        if self.export is not None:
            check_export(str(self.export))


class Mip(Solver[MipParams]):
    name = "mip"
    summary = "exact: proves optima and infeasibility, or gives a lower bound"
    params_type = MipParams
    # Without a rule its models still give bounds, and it cuts off what the evaluator rejects.
    constraints = DAY_RULES.union(
        [OWN], (r.kind for r in CONSTRAINTS if not isinstance(r, Feature))
    )
    exact = True
    prover = "mip/2"  # raise the number when a mended fault puts stored proofs in doubt

    def warm_up(self) -> None:
        import_module(f"{__name__}.warm_up").warm_up(self.params.start == "sisr")

    def warm_up_for(self, batch: Batch) -> None:
        if self.params.start == "sisr":
            for sample in sample_batch(), batch:  # a day may be relaxed to a plain batch
                get_solver("sisr").warm_up_for(sample)
        if must_ask(batch):
            import_module(f"{__name__}.warm_up").warm_up_listing()

    def route(self, batch: Batch, search: Search) -> Answer:
        from maintroute.solvers.routers.mip.run import run

        return run(batch, search, self.params)


SOLVER = Mip
