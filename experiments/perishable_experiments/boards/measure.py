"""The leaderboard's units of work: one side's welfare in one market."""

import random
import sys
from contextlib import redirect_stdout
from typing import NamedTuple

import numpy as np

from perishable_env import Estimate, InputError, Market, NotApplicableError, TooLargeError, expected_prophet, solve
from perishable_env.evaluation.evaluate import expected_welfare
from perishable_experiments.policies import NAMES, PolicySource
from perishable_experiments.running.provenance import digest, files_read, watch_files

OK, NOT_APPLICABLE, FAILED = "ok", "not applicable", "failed"
PROPHET, OPTIMUM = "prophet", "optimum"


class Outcome(NamedTuple):
    """A welfare, or why there is none."""

    welfare: Estimate | None
    status: str = OK
    reason: str | None = None
    files: tuple[tuple[str, str], ...] = ()
    """The user's files that it may depend on, each with its digest."""


class Measurement(NamedTuple):
    """The welfare of a policy, the `PROPHET` or the `OPTIMUM`, yet to be measured."""

    market: Market
    subject: PolicySource | str
    episodes: int
    seed: int

    def take(self) -> Outcome:
        """Measure it."""
        if isinstance(self.subject, PolicySource):
            return self._of_policy(self.subject)
        if self.subject == PROPHET:
            return Outcome(expected_prophet(self.market, self.episodes, self.seed))
        try:
            return Outcome(Estimate(solve(self.market).welfare))
        except TooLargeError as error:
            return Outcome(None, NOT_APPLICABLE, str(error))

    def _of_policy(self, source: PolicySource) -> Outcome:
        if is_users := source.name not in NAMES:
            watch_files()
            _seed_global_generators(self.seed)
        # Taken before it is loaded, since training may replace a checkpoint meanwhile.
        files = [(str(source.file), digest(source.file))] if source.file else []
        try:
            with redirect_stdout(sys.stderr):
                welfare = expected_welfare(source.build(self.market, self.seed), self.market, self.episodes, self.seed)
        except NotApplicableError as error:
            return Outcome(None, NOT_APPLICABLE, str(error))
        except InputError as error:
            return Outcome(None, FAILED, str(error))
        except (Exception, SystemExit) as error:  # One entry's fault must not cost the others their results.
            return Outcome(None, FAILED, f"{type(error).__name__}: {error}")
        if is_users:
            files += files_read(package=source.name.partition(":")[0].partition(".")[0])
        return Outcome(welfare, files=tuple(files))


def _seed_global_generators(seed: int) -> None:
    """A user's policy that draws from Python's or NumPy's global generator then repeats on any worker."""
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
