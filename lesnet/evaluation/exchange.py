"""Which labels could as well have been one another's, if the EEG told nothing: those of rows that may be compared.

Whole families trade, and only with families of the same make-up (Winkler et al., 2015,
doi:10.1016/j.neuroimage.2015.05.092). With covariates, a trade is as likely as they make it (Berrett et al., 2020,
doi:10.1111/rssb.12340), so that a shuffle keeps the tie between, say, age and diagnosis.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from lesnet.evaluation.peers import fit_of_labels
from lesnet.evaluation.predictions import Predictions

ROUNDS_OF_TRADES = 50


@dataclass(frozen=True)
class Exchange:
    """Each of the `sets` is (units, width) row numbers. Any two units of a set may trade their labels, row by row."""

    rows: Predictions
    sets: list[np.ndarray]

    @classmethod
    def of(cls, rows: Predictions) -> "Exchange":
        """`rows` are one repeat's, one for each person and label."""
        cell, of_person = rows.cell.tolist(), defaultdict(list)
        for row in np.lexsort((rows.label, rows.cell)).tolist():
            of_person[int(rows.family[row]), int(rows.subject[row])].append(row)
        visits, relatives = defaultdict(list), defaultdict(list)
        members: dict[int, list[tuple[tuple[int, ...], list[int]]]] = defaultdict(list)
        for (family, subject), own in of_person.items():
            # Between people, a person's scores keep their order, and so whatever the EEG tells of their changes.
            for row in own if rows.is_paired or not rows.is_score else ():
                visits[subject, cell[row]].append([row])
            relatives[family, *(cell[row] for row in own)].append(own)
        for (family, *seat), people in sorted(relatives.items()):
            members[family] += [(tuple(seat), own) for own in people]
        families = defaultdict(list)
        for own_members in members.values():
            families[tuple(seat for seat, _ in own_members)].append([row for _, own in own_members for row in own])
        sets = [*visits.values(), *relatives.values(), *families.values()]
        return cls(rows, [np.array(units) for units in sets if len(units) > 1])

    def count(self) -> int:
        """About how many labellings differ."""
        count = 1
        for units in self.sets:
            kinds = Counter(map(tuple, self.rows.label[units].tolist()))
            count *= math.factorial(len(units)) // math.prod(map(math.factorial, kinds.values()))
        return count

    def donors(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(count, rows): in each shuffle, the row whose label each row gets."""
        donors, fit = np.tile(np.arange(len(self.rows.label)), (count, 1)), fit_of_labels(self.rows)
        for units in self.sets:
            held = donors[:, units]
            for _ in range(1 if fit is None else ROUNDS_OF_TRADES):
                order = rng.random(held.shape[:2]).argsort(axis=1)
                if fit is None:
                    held = np.take_along_axis(held, order[..., None], axis=1)
                else:
                    self._trade(held, units, order, fit, rng)
            donors[:, units] = held
        return donors

    def _trade(
        self, held: np.ndarray, units: np.ndarray, order: np.ndarray, fit: np.ndarray, rng: np.random.Generator
    ) -> None:
        """Pair the units off in their (shuffles, units) `order`, and swap the `held` donors of some pairs, in place."""
        shuffle, half = np.arange(len(held))[:, None], len(units) // 2
        first, second = order[:, :half], order[:, half : 2 * half]
        ours, theirs = held[shuffle, first], held[shuffle, second]

        def likelihood(donors: np.ndarray, unit: np.ndarray) -> np.ndarray:
            label, row = self.rows.label[donors], units[unit]
            # Of a score's normal density, only this term changes in a swap.
            return (label * fit[row, 0] / fit[row, 1] ** 2 if self.rows.is_score else fit[row, label]).sum(axis=-1)

        gain = (
            likelihood(ours, second) + likelihood(theirs, first) - likelihood(ours, first) - likelihood(theirs, second)
        )
        swaps = (rng.random(gain.shape) < expit(gain))[..., None]
        held[shuffle, first], held[shuffle, second] = np.where(swaps, theirs, ours), np.where(swaps, ours, theirs)
