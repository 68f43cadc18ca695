"""What is said of the confounds."""

from collections import defaultdict
from collections.abc import Sequence

from lesnet.common.errors import listing
from lesnet.common.prose import sentences
from lesnet.results.cohort import Confound
from lesnet.tasks.words import Words


def open_flags(confounds: Sequence[Confound]) -> list[Confound]:
    """Those that the result doesn't already account for."""
    return [row for row in confounds if row.flagged and not row.adjusted]


def _with_aurocs(rows: Sequence[Confound]) -> list[str]:
    return [f"{row.name} (AUROC {row.auroc:.2f})" for row in rows]


def flagged_text(confounds: Sequence[Confound], words: Words) -> str:
    """A measure can differ for certain without its AUROC's interval showing that it predicts."""
    if not (flagged := open_flags(confounds)):
        return ""
    predicting = [row for row in flagged if row.interval and row.interval[0] > 0.5]
    unequal = [row.name for row in flagged if row not in predicting]
    found = [
        "Confounds: FLAGGED:",
        f"{words.predicted} can be predicted from {' and from '.join(_with_aurocs(predicting))} alone."
        * bool(predicting),
        f"{words.unequal}: {listing(unequal, 20)}." * bool(unequal),
    ]
    for follows, wording in words.follows.items():
        if names := [row.name for row in flagged if row.used is follows]:
            found.append(wording.format(listing(names, 20)))
    return sentences(*found)


def outcome_text(confounds: Sequence[Confound], words: Words) -> str:
    if not (rows := [row for row in confounds if row.may_be_outcome and (row.p or 0) <= 0.05 and row.auroc]):
        return ""
    return (
        f"{words.unequal}, as a measure of the illness would be: {listing(_with_aurocs(rows), 20)}. Going by the name, "
        f'that raises no flag. Confirm it with --data.columns "{{{rows[0].name}: outcome}}", or have it tested as a '
        f'confound with "{{{rows[0].name}: covariate}}".'
    )


def confound_findings(confounds: Sequence[Confound], words: Words) -> list[str]:
    """Never a bare all-clear: it says how much was tested."""
    return list(
        filter(
            None,
            [
                sentences(flagged_text(confounds, words), unflagged_text(confounds, words)),
                outcome_text(confounds, words),
            ],
        )
    )


def unflagged_text(confounds: Sequence[Confound], words: Words) -> str:
    if not confounds:
        return f"Confounds: not tested, since everyone has the same {words.target}."
    tested = [row for row in confounds if row.p_holm is not None]
    settled = [row.name for row in tested if row.flagged and row.adjusted]
    others = f"the {len(tested) - len(settled)}{' others' * bool(settled)} tested"
    doubtful = [row.name for row in tested if not (row.flagged or row.adjusted) and (row.p or 0) <= 0.05]
    return sentences(
        f"Confounds: none of {others} is shown to predict the {words.target}." * (not open_flags(confounds)),
        f"{words.unequal}, and accounted for in the result: {listing(settled, 20)}." * bool(settled),
        f"{words.unequal} before the correction for {len(tested)} tests: {listing(doubtful, 20)}." * bool(doubtful),
    )


def untested_text(confounds: Sequence[Confound]) -> str:
    by_reason = defaultdict(list)
    for row in confounds:
        by_reason[row.not_tested].append(row.name)
    reasons = "; ".join(f"{listing(names, 20)} ({reason})" for reason, names in by_reason.items() if reason)
    return f"Not tested: {reasons}." * bool(reasons)
