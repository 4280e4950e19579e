"""All that is left to do for one job, and the result that it fills in."""

import xarray as xr

from pncray.job.jobs import Job, Simulation
from pncray.scheduling.ledger import Ledger
from pncray.scheduling.site_queue import SiteQueue


class Work:
    def __init__(self, job: Job, dataset: xr.Dataset) -> None:
        self.job, self._dataset = job, dataset
        self.theory = SiteQueue(job, dataset)
        self._ledger = Ledger(job, dataset) if isinstance(job, Simulation) else None
        self.scheduler = self._ledger.scheduler if self._ledger else None

    @property
    def is_done(self) -> bool:
        return not self.theory.unfinished and not (self.scheduler and self.scheduler.unfinished)

    @property
    def seconds_left(self) -> float:
        """Of processor time, as far as it can be foreseen."""
        return self.theory.seconds_left + (self.scheduler.seconds_left if self.scheduler else 0)

    def result(self) -> xr.Dataset:
        if self._ledger:
            self._ledger.update()
        return self._dataset
