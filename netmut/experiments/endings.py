"""How an ensemble ends, for experiments that run many variants of a community."""

from netmut.community.community import Community
from netmut.engines.choice import run_batch
from netmut.results.tally import Arrays, tally_batch
from netmut.scenario.schema import Run


def ends_only(run: Run) -> Run:
    return run.model_copy(update={"record_every": run.years})


def ending(community: Community, run: Run, replicates: range) -> Arrays:
    """The tally of a run, and each replicate's last populations (NaN if it stopped early)."""
    batch = run_batch(community, run, replicates)
    return {**tally_batch(batch, community), "last": batch.populations[:, -1]}
