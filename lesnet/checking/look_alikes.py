"""Subjects whose EEG says that they are one person, and what follows for a run."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from lesnet.checking.fingerprints import Basis, Cluster, Fingerprints
from lesnet.checking.quality import Summary
from lesnet.cohort.drafts import table_of
from lesnet.cohort.entries import Entry
from lesnet.common.errors import InputError, listing
from lesnet.common.prose import counted
from lesnet.common.storage import cache_root, settings_key, write_text

# The gap that strangers leave about once in a hundred, and the one that is worth joining once many have the first.
LIKELY, POSSIBLE = 0.67, 0.77
# A few seconds hold one state of mind as much as one person, so such recordings need a wider gap to stop a run.
SHORT_SECONDS, SURE_IF_SHORT = 10, 0.4
# Fewer sets could be chance, or groups and sites.
MANY_SETS, SHARE_TO_STOP, SHARE_TO_KEEP_TOGETHER = 5, 0.1, 0.05
MOST_RECORDINGS = 20_000
FLAG = "--data.allow_look_alikes true"


class SamePeople(InputError):
    """Its message names the `proposal`, a cohort table that joins the look-alikes."""

    def __init__(self, message: str, proposal: Path | None = None) -> None:
        super().__init__(message)
        self.proposal = proposal


@dataclass(frozen=True)
class LookAlikes:
    """Sets of subjects. If they are `many`, strangers can't explain them; if also `sure`, nor can much else."""

    sets: tuple[tuple[str, ...], ...] = ()
    many: bool = False
    sure: bool = False
    not_checked: str = ""
    drowned: int = 0

    def finding(self) -> str:
        examples = "; ".join(listing(names, 5) for names in self.sets[:5]) + "; ..." * (len(self.sets) > 5)
        if not self.many:
            return f"By their EEG, these subjects may be one person: {examples}."
        return (
            f"{sum(map(len, self.sets))} subjects seem to be only {len(self.sets)} people. Far more recordings look "
            f"alike than strangers' do, and each of these sets seems to be one person: {examples}."
        )

    def notices(self) -> list[str]:
        """About what is too little to act on."""
        if self.not_checked:
            return [f"People could not be recognised by their EEG, since {self.not_checked}."]
        remedy = "They count as different people. If they are one, give them one name in a cohort table."
        noisy = (
            f"Too noisy to recognise a person in, so not compared with others: {counted(self.drowned, 'recording')}."
        )
        return [f"{self.finding()} {remedy}"] * bool(self.sets and not self.many) + [noisy] * bool(self.drowned)


def fingerprints_of(summaries: Sequence[Summary]) -> Fingerprints | None:
    basis = Basis.shared_by([summary.trait_channels for summary in summaries], min(s.sfreq for s in summaries))
    return Fingerprints.of(basis, (summary.traits() for summary in summaries)) if basis else None


def find_look_alikes(entries: Sequence[Entry], summaries: Mapping[Path, Summary]) -> LookAlikes:
    files = {entry.path: entry for entry in entries}
    clear = [entry for path, entry in files.items() if not summaries[path].is_drowned]
    found = _look_alikes_among(clear, summaries)
    return replace(found, drowned=len(files) - len(clear)) if len({entry.subject for entry in entries}) >= 4 else found


def _look_alikes_among(files: Sequence[Entry], summaries: Mapping[Path, Summary]) -> LookAlikes:
    subjects = {entry.subject for entry in files}
    if len(subjects) < 4:
        return LookAlikes()
    if len(files) > MOST_RECORDINGS:
        return LookAlikes(not_checked=f"the cohort has over {MOST_RECORDINGS} recordings")
    if not (fingerprints := fingerprints_of([summaries[entry.path] for entry in files])):
        return LookAlikes(not_checked="the recordings share too few channels")

    def sets_of(clusters: Iterable[Cluster]) -> tuple[tuple[str, ...], ...]:
        """Relatives stay together anyway."""
        found = [[files[index] for index in cluster.members] for cluster in clusters]
        apart = [own for own in found if len({(e.family, "") if e.family else ("", e.subject) for e in own}) > 1]
        return merged({entry.subject for entry in own} for own in apart)

    def is_sure(cluster: Cluster) -> bool:
        shortest = min(summaries[files[index].path].seconds for index in cluster.members)
        return shortest >= SHORT_SECONDS or cluster.gap <= SURE_IF_SHORT

    def are_many(sets: Sequence[Sequence[str]], share: float) -> bool:
        return len(sets) >= MANY_SETS and sum(map(len, sets)) >= share * len(subjects)

    clusters = list(fingerprints.clusters(LIKELY))
    likely = sets_of(clusters)
    sure = are_many(sets_of(filter(is_sure, clusters)), SHARE_TO_STOP)
    if sure or are_many(likely, SHARE_TO_KEEP_TOGETHER):
        return LookAlikes(sets_of(fingerprints.clusters(POSSIBLE)), many=True, sure=sure)
    return LookAlikes(likely)


def merged(sets: Iterable[set[str]]) -> tuple[tuple[str, ...], ...]:
    """Sets that share a name become one."""
    of_name: dict[str, set[str]] = {}
    for names in sets:
        whole = names.union(*(of_name.get(name, ()) for name in names))
        of_name |= dict.fromkeys(whole, whole)
    return tuple(sorted({tuple(sorted(names)) for names in of_name.values()}))


def kept_together(entries: Sequence[Entry], sets: Sequence[Sequence[str]]) -> list[Entry]:
    """The entries with each set made one family, along with its relatives, as far as they are of one site."""
    first_of = {name: names[0] for names in sets for name in names}
    ties = defaultdict(set)
    for entry in entries:
        if entry.family:
            ties["family", entry.family, ""].add(entry.subject)
        if entry.subject in first_of:
            ties["look", first_of[entry.subject], entry.value("site")].add(entry.subject)
    family = {name: f"like {names[0]}" for names in merged(ties.values()) if first_of.keys() & names for name in names}
    return [
        replace(e, columns=e.columns | {"family": family[e.subject]}) if e.subject in family else e for e in entries
    ]


def write_proposal(entries: Sequence[Entry], sets: Sequence[Sequence[str]]) -> Path:
    """A cohort table with one name for each set. A set in several groups keeps one a group, and is one family."""
    group_of = {entry.subject: entry.group for entry in entries}
    name = {one: min(other for other in names if group_of[other] == group_of[one]) for names in sets for one in names}
    torn = [names for names in sets if len({group_of[one] for one in names}) > 1]
    related = [names for names in sets if any(entry.family for entry in entries if entry.subject in names)]
    apart = kept_together(entries, [*torn, *related])
    table = table_of(replace(entry, subject=name.get(entry.subject, entry.subject)) for entry in apart)
    write_text(path := cache_root() / "proposed" / f"{settings_key(table)[:12]}.csv", table)
    return path


def settle(
    found: LookAlikes, entries: Sequence[Entry], source: Path, allowed: bool, has_splits: bool = True
) -> tuple[Sequence[Entry], list[str]]:
    """The entries to run on, and what every result from them must say. Stops if the subjects can't be believed."""
    if not found.many:
        return entries, []
    if allowed:
        harm = (
            "the model has seen its test subjects, and every figure is inflated"
            if has_splits
            else "the intervals are too narrow"
        )
        return entries, [
            f"Look-alikes: {found.finding()} They were counted as different people ({FLAG}). If they are not, {harm}."
        ]
    if found.sure:
        proposal = write_proposal(entries, found.sets)
        raise SamePeople(f"{source}: {stop_message(found, proposal)}", proposal)
    how = "was kept on one side of every split, as a family is" if has_splits else "counts once, as a family does"
    return kept_together(entries, found.sets), [
        f"Look-alikes: {found.finding()} Each set {how}. Some may have been missed, so check who the subjects are."
    ]


def stop_message(found: LookAlikes, proposal: Path) -> str:
    return (
        f"{found.finding()} One person in both training and test inflates the score.\n"
        f"A proposed cohort table that joins them: {proposal}\n"
        f"Check it, and give it as --data.cohort. If they really are different people, add {FLAG}."
    )
