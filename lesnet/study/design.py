"""The study, stated once: what each column is, who is independent, and who may be compared with whom.

Splits, metrics, intervals, shuffles, the confound tests, `compare`, `score` and `biomarkers` all ask this value.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lesnet.common.errors import InputError, listing
from lesnet.evaluation.covariates import classes_overlap, columns_of, without
from lesnet.evaluation.peers import allows_comparison, centred, within_folds
from lesnet.evaluation.predictions import Predictions, first_of, numbered, shares_its_block, vote
from lesnet.study.items import Item
from lesnet.study.people import People, people_of, read_only, subjects_of
from lesnet.study.targets import NO_ADJUSTMENT, Statement
from lesnet.tasks import Task


@dataclass(frozen=True)
class Study:
    """A case is what gets one prediction: a person, with one of their classes or scores if they have several."""

    statement: Statement
    task: Task
    items: Sequence[Item]

    @cached_property
    def people(self) -> People:
        return read_only(people_of(self.items, self.task))

    @cached_property
    def case_of_item(self) -> np.ndarray:
        return numbered(subjects_of(self.items, self.people), self.task.encode([item.label for item in self.items]))

    @cached_property
    def cases(self) -> Predictions:
        """One row a case, which predicts nothing."""
        items = [self.items[at] for at in first_of(self.case_of_item)]
        subject, zeros = subjects_of(items, self.people), np.zeros(len(items), int)
        label, outputs = self.task.encode([item.label for item in items]), max(2, self.task.n_outputs)
        family, site = self.people.family[subject], self._joined(item.entries[0].value("site") for item in self.items)
        return Predictions(zeros, zeros, subject, family, label, np.ones((len(items), outputs)), zeros, site)

    def case_of(self, rows: Predictions) -> np.ndarray:
        """(rows,)."""
        both = [np.concatenate([getattr(own, key) for own in (self.cases, rows)]) for key in ("subject", "label")]
        return numbered(*both)[len(self.cases.label) :]

    @property
    def has_sites(self) -> bool:
        return len(set(self.cases.site)) > 1

    @cached_property
    def compares_within_sites(self) -> bool:
        """Not if a group has its sites to itself. They are then pooled, and the result makes no claim."""
        return self.has_sites and allows_comparison(self.cases.site, self.cases.label)

    @property
    def varies_within_people(self) -> bool:
        return len(self.cases.label) > len(self.people.names)

    @cached_property
    def visits_share_sites(self) -> bool:
        """Not if everyone changed site along with the target, as after a new amplifier. Nothing is claimed then."""
        return bool(shares_its_block(numbered(self.cases.subject, self.cases.site), self.cases.label).any())

    @cached_property
    def is_paired(self) -> bool:
        """Whether the main question is within people, as before and after treatment: the target varies most there."""
        label = self.cases.label
        values = np.eye(self.task.n_outputs)[label] if self.task.classes else label[:, None]
        within, overall = ((centred(values, sets) ** 2).sum() for sets in (self.cases.subject, 0 * self.cases.subject))
        return bool(self.varies_within_people and 2 * within >= overall - 1e-9)

    def between_people(self, rows: Predictions) -> Predictions:
        """People of one site, scored by one fold's model."""
        rows = within_folds(replace(rows, site=self.cases.site[self.case_of(rows)]))
        return rows.among(rows.site) if self.compares_within_sites else rows

    def among_alike(self, rows: Predictions) -> Predictions:
        """Those of them who are also alike in what is adjusted for."""
        rows = self.between_people(rows)
        if not self.statement.adjusted:
            return rows
        case = self.case_of(rows)
        return replace(rows.among(self._categories[case]), covariates=self._means("quantities")[case])

    def within_people(self, rows: Predictions) -> Predictions:
        """One person's visits at one site. A covariate counts only if it changes between them."""
        covariates = self._means("covariates")[case := self.case_of(rows)]
        rows = within_folds(replace(rows, site=self.cases.site[case])).among(rows.subject)
        rows = rows.among(rows.site) if self.visits_share_sites else rows
        return replace(rows, covariates=covariates[:, _changes(covariates, rows.subject)], is_paired=True)

    def decisive(self, rows: Predictions) -> Predictions:
        """As the study's main question compares them."""
        return self.within_people(rows) if self.is_paired else self.among_alike(rows)

    @cached_property
    def _categories(self) -> np.ndarray:
        return self._joined(item.category for item in self.items)

    def _joined(self, of_items: Iterable[str]) -> np.ndarray:
        """(cases,). A case whose recordings differ in it is of a kind of its own."""
        held: dict[int, set[str]] = defaultdict(set)
        for case, text in zip(self.case_of_item, of_items, strict=True):
            held[case] |= {text} - {""}
        return np.array(["\n".join(sorted(held[case])) for case in range(len(held))])

    def _means(self, field: str) -> np.ndarray:
        """(cases, k), of a field of the items."""
        values = np.array([getattr(item, field) for item in self.items])
        return vote(values, self.case_of_item) if values.size else np.empty((len(self.cases.label), 0))

    def require_overlap(self, source: object) -> None:
        """Refuse covariates that leave nobody to compare."""
        rows, names, values = self.decisive(self.cases), listing(self.statement.adjusted), self._means("covariates")
        if self.is_paired:
            values = centred(rows.covariates, rows.subject)
        if not (self.statement.adjusted and values.size) or len(set(rows.label)) < 2:
            return
        label, columns = rows.label, columns_of(values)
        if rows.is_score:
            left = centred(label[:, None], numbered(rows.subject * self.is_paired))
            if without(left, columns).std() < 0.05 * left.std() or not rows.is_compared.any():
                raise InputError(f"{source}: {names} leave next to nothing of {self.task.target}, {NO_ADJUSTMENT}.")
        elif not (classes_overlap(values, numbered(label)) and allows_comparison(rows.block, label)):
            raise InputError(
                f"{source}: the groups don't overlap in {names}, {NO_ADJUSTMENT}: the EEG's part can't be told from "
                "theirs. Adjust for fewer columns, or add people who are alike in them."
            )


def _changes(values: np.ndarray, subject: np.ndarray) -> np.ndarray:
    """(k,): whether each column of (rows, k) values changes within some person."""
    return (values != values[first_of(subject)][numbered(subject)]).any(axis=0)
