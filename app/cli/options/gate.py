"""Flags of the commands that prove optima."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from maintroute.compare.analysis.references import DEFAULT_PROOF_SECONDS
from maintroute.compare.gate.optima import DEFAULT_CACHE

Seeds = Annotated[int, typer.Option(metavar="N", help="Runs on each instance, with seeds from 0.")]


@dataclass(frozen=True)
class ProofOptions:
    """How long proofs may take, and where they are kept."""

    proof_time_limit: Annotated[
        float, typer.Option(metavar="S", help="Seconds for the proof on each instance.")
    ] = DEFAULT_PROOF_SECONDS
    cache: Annotated[
        Path, typer.Option(metavar="FILE", help="Where proofs are kept. It can be committed.")
    ] = Path(DEFAULT_CACHE)
    no_cache: Annotated[
        bool, typer.Option("--no-cache", help="Prove everything anew, and keep nothing.")
    ] = False

    @property
    def cache_path(self) -> Path | None:
        """The cache file, unless it is turned off."""
        return None if self.no_cache else self.cache
