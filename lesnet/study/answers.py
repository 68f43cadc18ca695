"""What held-out predictions answer to each of a study's questions."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from typing import TypeAlias

import numpy as np

from lesnet.evaluation.intervals import estimates, scores_from
from lesnet.evaluation.predictions import Predictions
from lesnet.results.claims import claim_of, judged, of_those_compared, result_of
from lesnet.results.metrics import Adjusted, Claim, Pair, Result, Shuffles, WithinPerson
from lesnet.study.design import Study

# The exact test of the rows as they are compared, where it is cheap.
Test: TypeAlias = Callable[[Predictions], Shuffles | None]


def answers(study: Study, subjects: Predictions, reuse: float, split: str = "", test: Test | None = None) -> Result:
    """`reuse` is the share of the training subjects that are tested too."""
    task, columns = study.task, list(study.statement.question.adjust)
    result = result_of(task, study.between_people(subjects), reuse, split)
    if study.has_sites and not study.compares_within_sites:
        test = None
    shuffles, adjusted, within = test(study.decisive(subjects)) if test else None, None, None
    if columns:
        adjusted = of_those_compared(task, study.among_alike(subjects), reuse).as_part_of(Adjusted, columns=columns)
    if study.varies_within_people:
        scores = of_those_compared(task, rows := study.within_people(subjects), reuse)
        own = test(rows) if test and not study.is_paired else None
        claim = claim_of(scores, shuffles if study.is_paired else own)
        claim = claim if study.visits_share_sites else Claim(False, "sites")
        within = scores.as_part_of(WithinPerson, is_main=study.is_paired, chance=claim, shuffles=own)
    pairs = _pairs(study, subjects, reuse) if len(task.classes) > 2 else []
    return judged(result.as_part_of(Result, adjusted=adjusted, within_person=within, pairs=pairs, shuffles=shuffles))


def _pairs(study: Study, subjects: Predictions, reuse: float) -> list[Pair]:
    """Two groups that share no site have no figure, even where the sites are pooled for the rest."""
    rows, found = study.decisive(subjects), []
    rows = rows.among(rows.site)
    for pair in combinations(range(len(study.task.classes)), 2):
        own, estimate = rows.take(np.isin(rows.label, pair)), None
        if len(set(own.label)) == 2:
            both = own.probabilities[:, pair].clip(min=1e-300)
            own = replace(own, label=(own.label == pair[1]).astype(int), probabilities=both / both.sum(1)[:, None])
            estimate = estimates(own, reuse, ["auroc"]).get("auroc")
        first, second = (study.task.classes[k] for k in pair)
        scores = scores_from({"auroc": estimate} if estimate else {}, ["auroc"])
        found.append(Pair(first, second, scores["auroc"], scores.intervals["auroc"]))
    return found
