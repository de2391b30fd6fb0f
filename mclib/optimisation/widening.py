"""Annealing SAMC's default ℵ: it widens when the record stalls, and narrows again to settle."""

from collections.abc import Callable, Generator, Iterator
from typing import Any

from mclib._core.running import run
from mclib.optimisation.searching import BEST, COLD, CURRENT
from mclib.optimisation.shrinking import Bands
from mclib.optimisation.walkers import Walker

_STAGES, _SHORTEST = 50, 100  # in the budget; evaluations in a stage
_FACTOR, _MOST_WIDENINGS = 10, 5
_CLOSING = 0.15  # the last part of the budget, in which ℵ only narrows


class Widening:
    """A search by the kernel `loop`, whose ℵ starts at `aleph` and never passes `widest`."""

    def __init__(
        self,
        walker: Walker,
        loop: Callable[..., Any],
        bands_for: Callable[[float], Bands],
        aleph: float,
        widest: float,
    ) -> None:
        self._walker, self._loop, self._bands_for, self._widest = walker, loop, bands_for, widest
        self._helpful = bands_for(min(aleph, widest))

    def search(self, progress: bool) -> Bands:
        """Spend the budget. Return the last bands under which the record fell."""
        walker, stages = self._walker, self._stages()

        def piece(_: int, stop: int) -> bool:
            while walker.left and walker.used < stop:
                next(stages)
            return not walker.left

        run(piece, walker.ledger.budget, progress=progress)
        return self._helpful

    def _stages(self) -> Iterator[None]:
        while True:
            aleph = self._helpful.aleph
            binds = yield from self._hold(aleph, 1)
            for _ in range(_MOST_WIDENINGS):
                if self._closing or not binds or _FACTOR * aleph > self._widest:
                    break
                aleph *= _FACTOR
                binds = yield from self._hold(aleph, 2)
            while aleph > self._helpful.aleph / 2 or self._closing:
                aleph /= _FACTOR
                yield from self._hold(aleph, 1)

    def _hold(self, aleph: float, patience: int) -> Generator[None, None, bool]:
        """Keep one ℵ until `patience` stages bring no real record. Say if its ceiling mattered."""
        walker, ledger = self._walker, self._walker.ledger
        if ledger.energies[CURRENT] > ledger.energies[BEST] + aleph:
            walker.x[:], ledger.energies[CURRENT] = ledger.best, ledger.energies[BEST]
        bands, begin = self._bands_for(max(aleph, COLD)), walker.used
        length = patience * max(ledger.budget // _STAGES, _SHORTEST)
        while True:
            record = ledger.energies[BEST]
            walker.advance(self._loop, bands, min(length, walker.left), False)
            yield
            if record - ledger.energies[BEST] <= aleph / 25:
                used, _, energies = ledger.history.T
                return energies[used > begin].max(initial=record) - record > aleph / 2
            self._helpful = bands

    @property
    def _closing(self) -> bool:
        return self._walker.left < _CLOSING * self._walker.ledger.budget
