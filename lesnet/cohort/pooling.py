"""Several cohorts as one, each of them a site."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from lesnet.cohort.entries import NO_FILE, Cohort, Entry
from lesnet.common.errors import InputError, listing
from lesnet.common.text import name_key


def site_names(sources: Sequence[Path]) -> list[str]:
    """The shortest part of each path that tells it from the others."""
    paths = [
        own.parent if own.stem.lower() == "cohort" and own.is_file() else own for own in map(Path.resolve, sources)
    ]
    if len(set(paths)) < len(paths):
        raise InputError(f"{listing(sources)}: one cohort stands twice. Give each once.")
    parts = [[path.stem if path.is_file() else path.name, *reversed(path.parent.parts)] for path in paths]
    for level in zip(*parts, strict=False):
        if len(set(map(name_key, level))) == len(paths):
            return list(level)
    return [f"{own[0]} ({number})" for number, own in enumerate(parts, start=1)]


def pooled(cohorts: Sequence[Cohort], names: Sequence[str]) -> Cohort:
    """One name in two cohorts is two people, as one number is two families. One sheet for all must tell them apart."""
    share_a_sheet = len({cohort.source.absolute() for cohort in cohorts}) == 1

    def in_several(value: Callable[[Entry], str]) -> set[str]:
        counts = Counter(own for cohort in cohorts for own in {name_key(value(entry)) for entry in cohort.entries})
        return {own for own, count in counts.items() if own and count > 1}

    people, families = in_several(lambda entry: entry.subject), in_several(lambda entry: entry.family)
    families = set() if share_a_sheet else families
    whole = Cohort(Path(" + ".join(names)), people_are_inferred=any(own.people_are_inferred for own in cohorts))
    for name, cohort in zip(names, cohorts, strict=True):
        has_sites = len({name_key(entry.value("site")) for entry in cohort.entries}) > 1
        for entry in cohort.entries:
            columns = {"site": f"{name}/{entry.value('site')}".rstrip("/") if has_sites else name}
            columns |= {"family": f"{name}/{entry.family}"} if name_key(entry.family) in families else {}
            subject = f"{name}/{entry.subject}" if name_key(entry.subject) in people else entry.subject
            whole.entries.append(replace(entry, subject=subject, columns=entry.columns | columns))
        whole.losses += [
            loss if share_a_sheet or not loss.subject else replace(loss, subject=f"{name}/{loss.subject}")
            for loss in cohort.losses
        ]
        whole.notices += [notice for notice in cohort.notices if notice not in whole.notices]
        whole.problems += cohort.problems
        whole.conflicts += cohort.conflicts
    present = {entry.subject for entry in whole.entries} | {loss.subject for loss in whole.losses if loss.path}
    whole.losses = [loss for loss in whole.losses if loss.reason != NO_FILE or loss.subject not in present]
    if people and share_a_sheet:
        cause = f"the IDs {listing(sorted(people))} have files in several cohorts, which may be different people's"
        whole.conflicts.append(f"{cohorts[0].source}: {cause}. Give each a row, with its cohort's name as the site.")
    elif people:
        whole.notices.append(f"{len(people)} names stand in several cohorts, and are taken as different people.")
    if len({frozenset(name_key(entry.group) for entry in cohort.entries) for cohort in cohorts}) > 1:
        groups = (
            f"{name} has {listing(sorted({e.group for e in own.entries}))}"
            for name, own in zip(names, cohorts, strict=True)
        )
        whole.notices.append(
            f"The cohorts' groups differ: {'; '.join(groups)}. --data.groups NEW=A+B merges two names."
        )
    return whole
