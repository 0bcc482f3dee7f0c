"""The decoder for noise that rings, drifts in colour or comes in bursts."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rfcode.checks import Flags, Floats
from rfcode.decoders.adaptive.autoregression import Autoregression
from rfcode.decoders.adaptive.chain import Chain
from rfcode.decoders.adaptive.propagation import Search, ordinary_checks
from rfcode.decoders.ep.decoder import Ep
from rfcode.decoders.interface import Estimate
from rfcode.decoders.settings import Tunable, setting
from rfcode.numerics.dictionary import Dictionary
from rfcode.numerics.frames import Frame

SHORTEST = 1024
"""A shorter block holds too little of the noise to learn a model from."""
_FEWEST_CHECKS = 256  # a quarter of them must be enough to judge a model by
_SOLVED = 1e-16  # of the observation's power: nothing is left that a model could remove


@dataclass(frozen=True)
class Adaptive(Tunable):
    """Learns each block's noise, and keeps whichever model leaves the least error. It is blind.

    The models are `ep`'s independent impulses, a Markov chain of variances, and an autoregression
    whose loudness changes. Checks that are held out measure the error of each. Samples must be in
    the order in which they were sent. For a short block, or a plain dictionary, it is `ep`.
    """

    max_iterations: int = setting(50, 1)
    """For each learned model."""
    name: ClassVar[str] = "adaptive"
    matrix_free: ClassVar[bool] = True
    takes_erasures: ClassVar[bool] = True

    def solve(
        self,
        dictionary: Dictionary,
        observations: Floats,
        noise_std: Floats | None,
        erased: Flags | None = None,
    ) -> Estimate | Floats:
        found, frame = Ep().solve(dictionary, observations, noise_std, erased), dictionary.frame
        is_short = dictionary.atoms < SHORTEST or dictionary.rows < _FEWEST_CHECKS
        # A punctured long frame has more syndrome entries than checks, so none can be held out.
        if (
            not frame
            or is_short
            or observations.shape[1] > frame.rows
            or not isinstance(found, Estimate)
        ):
            return found
        assert found.support is not None and found.leftover is not None
        evidence = np.full(len(observations), np.nan)
        for block, syndrome in enumerate(observations):
            arrived = np.ones(frame.length, bool) if erased is None else ~erased[block]
            power, checks = syndrome @ syndrome / frame.rows, frame.rows - np.sum(~arrived)
            winner = self._learn(
                frame, syndrome / np.sqrt(power), arrived, found.leftover[block] / power
            )
            if winner:
                search, leftover = winner
                found.coefficients[block] = search.noise * np.sqrt(power) * dictionary.norms
                found.support[block] = support = search.model.impulses() & arrived
                found.leftover[block] = leftover * power
                # A model has no floor apart from the rest, so all that remains is background.
                free = max(checks - support.sum(), checks / 10)
                found.noise_std[block] = np.sqrt(leftover * power * free / frame.rows)
                evidence[block] = -checks / 2 * np.log(leftover * (checks / frame.rows) ** 2)
        return found._replace(evidence=evidence)

    def _learn(
        self, frame: Frame, unit: Floats, arrived: Flags, rival: float
    ) -> tuple[Search, float] | None:
        """The best model and its error, if that is clearly below the error `rival`.

        A model this flexible flatters itself, so it is judged on checks that it was not shown.
        """
        if rival < _SOLVED:
            return None
        count = max(frame.rows // 32, _FEWEST_CHECKS // 4)
        held = np.zeros(frame.rows, bool)
        held[
            np.random.default_rng(0).choice(
                np.flatnonzero(ordinary_checks(frame)), count, replace=False
            )
        ] = True
        best, winner, optimism = rival / (1 + 2 * np.sqrt(2 / count)), None, 1.0
        for model in Chain(arrived), Autoregression(arrived):
            search = Search(frame, unit, arrived, model)
            measured = search.run(~held, self.max_iterations, best)
            if (error := max(float(np.mean(search.misfit[held] ** 2)), measured)) < best:
                best, winner, optimism = error, search, error / measured
        if winner is None:
            return None
        every = np.ones(frame.rows, bool)
        return winner, min(optimism * winner.run(every, self.max_iterations // 5, best), best)
