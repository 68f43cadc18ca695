"""Which recordings are one person's, judged from all of a cohort's names together.

A name is cut into fields. The person is the field that behaves like one: it varies within a group, and seldom takes
the same value in two groups. Trials, runs, sessions, tasks and conditions do the opposite. Words such as `subject` and
`trial` only settle what that leaves open.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from lesnet.cohort.entries import DRAFT_REMEDY
from lesnet.common.errors import listing
from lesnet.common.text import name_key

# A name, in its group.
Name = tuple[str, str]
PERSON = re.compile(r"(s|su|sub|subj|subject|p|pt|pat|patient|part?icipant|id|case|vp)[ _-]?\d+", re.I)
OCCASION = re.compile(
    r"(t|r|tr|trial|run|ses|sess|session|visit|day|block|task|cond|condition|seg|segment|epoch|part|rep)[ _-]?\d+", re.I
)
CONTROL = re.compile(r"(hcs?|h|c|cn|nc|td|ctl|ctrl|con|norm|normal|healthy|(healthy[ _-]?)?controls?|no|false|0)$")
# The same number under two of these is two people.
ORIGIN = re.compile(
    r"(site|cent(re|er)|batch|cohort|study|lab|hospital|wave)[ _-]?\w{0,3}|m|f|(fe)?male|(19|20)\d\d", re.I
)
DATE = re.compile(r"(19|20)\d\d-?[01]\d-?[0-3]\d(T?\d+)?|[0-3]\d-?[01]\d-?(19|20)\d\d")
DELIMITED = re.compile(rf"{DATE.pattern}|(?<![^\W_])(sub|ses|run|task)-[^\W_]+|[^\W_]+")
GLUED = re.compile(r"\d+|[^\W\d_]+")
NUMBER = re.compile(r"\d+")
MOST_UNLABELLED_RECORDINGS = 6


@dataclass(frozen=True)
class Field:
    """One stretch of a name. `label` is the stretch with any word that stands before its number."""

    start: int
    stop: int
    text: str
    label: str


def infer_people(names: Sequence[Name]) -> dict[Name, str]:
    """Each name's person. A name that shares its person with no other stays as it is."""
    people = {name: name[1] for name in names}
    for pattern in (DELIMITED, GLUED):
        joined = _join(sorted({(group, person) for (group, _), person in people.items()}), pattern)
        people = {name: joined.get((name[0], person), person) for name, person in people.items()}
    return people


def by_prefix(names: Sequence[str], conditions: str) -> list[Name]:
    """Without groups, the letters of h01 and s01 stand in for them, since such people are numbered apart."""
    parts = [re.match(r"([^\W\d_]*)[ _-]?(\d*)", name) for name in names]
    prefixes = [name_key(re.sub(f"(?i)^({conditions})$", "", part[1])) if part else "" for part in parts]
    numbers = {part[2] for part in parts if part and part[2]}
    return [
        (own if len(set(prefixes)) <= len(numbers) else "", name) for own, name in zip(prefixes, names, strict=True)
    ]


def _fields(name: str, pattern: re.Pattern[str]) -> dict[tuple[str, int], Field]:
    """Keyed by kind and place among that kind, from either end, so that an extra word shifts no number."""
    by_kind = defaultdict(list)
    for match in pattern.finditer(name):
        word = re.search(r"[^\W\d_]+[ _-]?$", name[: match.start()]) if match[0].isdigit() else None
        label = (word[0] if word else "") + match[0]
        kind = "number" if re.search(r"\d", match[0]) else "word"
        by_kind[kind].append(Field(match.start(), match.end(), name_key(match[0]), label))
    fields = {(kind, place): field for kind, own in by_kind.items() for place, field in enumerate(own)}
    return fields | {(kind, -1): own[-1] for kind, own in by_kind.items()}


def _join(names: Sequence[Name], pattern: re.Pattern[str]) -> dict[Name, str]:
    slots: dict[tuple[str, int], dict[Name, Field]] = defaultdict(dict)
    for name in names:
        for key, field in _fields(name[1], pattern).items():
            slots[key][name] = field
    candidates = [slot for slot in slots.values() if 2 * len(slot) > len(names) and _could_be_the_person(slot)]
    if not candidates:
        return {}
    # Of equals, max takes the first.
    candidates.sort(key=lambda slot: sum(field.start for field in slot.values()))
    return _people_by(max(candidates, key=lambda slot: _likeness_to_a_person(slot, pattern is GLUED)), pattern is GLUED)


def mostly(pattern: re.Pattern[str], texts: Sequence[str]) -> bool:
    return 2 * sum(bool(pattern.fullmatch(text)) for text in texts) > len(texts)


def is_shared_by_groups(values: Sequence[Name]) -> bool:
    """Whether most values of some group also stand in another."""
    groups_of = Counter(value for _, value in set(values))
    shares = defaultdict(list)
    for group, value in set(values):
        shares[group].append(groups_of[value] > 1)
    return any(2 * sum(own) > len(own) for own in shares.values())


def _values(slot: Mapping[Name, Field]) -> list[Name]:
    return [(group, field.text) for (group, _), field in slot.items()]


def _could_be_the_person(slot: Mapping[Name, Field]) -> bool:
    values, labels = set(_values(slot)), [field.label for field in slot.values()]
    varies = len(values) > len({group for group, _ in values})
    is_own_to_group = len({group for group, _ in values}) > 1 and not is_shared_by_groups(list(values))
    if mostly(DATE, [field.text for field in slot.values()]):
        return False
    return varies or (is_own_to_group and mostly(PERSON, labels))


def _rest(name: Name, field: Field) -> str:
    return name_key(f"{name[1][: field.start]}*{name[1][field.stop :]}")


def _likeness_to_a_person(slot: Mapping[Name, Field], is_glued: bool) -> tuple[float, ...]:
    """Compared in order: not called a trial, own to its group, called a person, holds recordings, has many values."""
    values, labels = _values(slot), [field.label for field in slot.values()]
    sizes = Counter(values)
    is_own = not is_shared_by_groups(values)
    is_occasion = mostly(OCCASION, labels) and not (
        is_own and all(len(label.strip("0123456789")) < 2 for label in labels)
    )
    # s01_0153, s01_0154, s02_0155: a few recordings each. site1_0153, ...: many people each.
    holds = len(sizes) >= 4 and 1.5 <= len(values) / len(sizes) <= min(MOST_UNLABELLED_RECORDINGS, len(sizes))
    is_origin = mostly(ORIGIN, labels)
    return not (is_occasion or is_origin), is_own, mostly(PERSON, labels), is_own and holds and not is_glued, len(sizes)


def _people_by(slot: Mapping[Name, Field], is_glued: bool) -> dict[Name, str]:
    """Join the names that agree in this field, where they differ in the way that other people's names do."""
    members, restarts = defaultdict(list), is_shared_by_groups(_values(slot))
    for name, field in slot.items():
        # In 01_005 and 02_005, where 005 is no one person's, the first number is most often a site.
        before = re.findall(r"[^\W_]+", name[1][: field.start])
        origin = [word for word in before if ORIGIN.fullmatch(word) or (restarts and word.isdigit())]
        members[name[0], field.text, name_key(" ".join(origin))].append(name)
    several = [names for names in members.values() if len(names) > 1]

    def shape(name: Name) -> str:
        return re.sub(r"\d+", "#", _rest(name, slot[name]))

    def is_usual(describe: Callable[[Name], str]) -> Callable[[list[Name]], bool]:
        counts = Counter(text for names in members.values() for text in set(map(describe, names)))
        least = min(len(members), max(2, len(members) // 10))
        return lambda names: sum(counts[describe(name)] >= least for name in names) >= len(names) - 1

    if 2 * sum(map(len, several)) >= len(slot):  # the rule of the cohort
        usual = list(filter(is_usual((lambda name: _rest(name, slot[name])) if is_glued else shape), several))
        accepted = several if 2 * len(usual) > len(several) else []
    else:  # a few people came back
        accepted = [names for names in filter(is_usual(shape), several) if _differ_in_a_suffix(names, slot, is_glued)]
    return {name: _common_name(names, slot) for names in accepted for name in names}


def _differ_in_a_suffix(names: Sequence[Name], slot: Mapping[Name, Field], is_glued: bool) -> bool:
    heads = {name_key(name[1][: slot[name].stop]) for name in names}
    shapes = {re.sub(r"\d+", "#", name_key(name[1][slot[name].stop :])) for name in names}
    return len(heads) == 1 and (len(shapes) == 1 or not is_glued)


def _common_name(names: Sequence[Name], slot: Mapping[Name, Field]) -> str:
    """The person's field, with as much of what stands before it as all the names share."""
    heads = [name[1][: slot[name].stop] for name in sorted(names)]
    if len(set(map(name_key, heads))) == 1:
        return heads[0]
    field = slot[min(names)]
    ends = {name_key(head[-len(field.label) :]) for head in heads}
    return field.label if len(ends) == 1 else min(names)[1][field.start : field.stop]


def describe_inference(people: Mapping[Name, str]) -> list[str]:
    """Say who was joined, and who was not though their names are alike."""
    joined, alike = defaultdict(list), defaultdict(set)
    for (group, name), person in people.items():
        joined[group, person].append(name)
        if parts := re.fullmatch(r"(.*\d.*)[ _-]\w+", person):
            alike[group, parts[1]].add(person)
    notices = [
        f"{listing(sorted(names))} count as different people. If they are one, {DRAFT_REMEDY}."
        for names in alike.values()
        if 1 < len(names) <= 4
    ][:5]
    if several := [(person, names) for (_, person), names in joined.items() if len(names) > 1]:
        person, names = several[0]
        notices.append(
            f"By the structure of their names, {len(people)} names stand for {len(joined)} people: "
            f"{listing(sorted(names), 3)} are taken as {person}. If that is wrong, {DRAFT_REMEDY}."
        )
    return notices


def holds_several_people(folders: Sequence[Name], below: Sequence[Name]) -> bool:
    """Whether the folders of one level sort people, by montage, trial or site, and are not people themselves.

    Each file has its folder, and in `below` the name of what stands in that folder.
    """
    names, inner = [name for _, name in folders], [name for _, name in below]
    if mostly(PERSON, names) or mostly(OCCASION, inner):
        return False
    if mostly(OCCASION, names) or mostly(ORIGIN, names) or len(set(folders)) == len({group for group, _ in folders}):
        return True
    contents = set(zip(folders, inner, strict=True))
    stands_in_several = len(contents) > 1.5 * len(set(below))
    if stands_in_several and not is_shared_by_groups(below):
        return is_shared_by_groups(folders)
    is_crowded = len(contents) / len(set(folders)) > len(set(folders))
    return is_shared_by_groups(folders) and (mostly(PERSON, inner) or (is_crowded and not mostly(NUMBER, names)))


def is_origin(folders: Sequence[Name], below: Sequence[Name]) -> bool:
    """Whether one name in two of these folders is two people."""
    repeats = len(set(zip(folders, below, strict=True))) > len(set(below))
    return repeats and mostly(ORIGIN, [name for _, name in folders])


def alike_groups(groups: Sequence[str]) -> dict[str, list[str]]:
    """Groups that look like parts of larger ones, such as HC_part1 and HC_part2, by their common name."""
    parts = defaultdict(list)
    for group in sorted(groups):
        stem = re.fullmatch(r"(.+?)(?:[ _-]+[^\W\d_]*[ _-]?|(?:part|batch|set)?)\d+", group, re.I)
        parts[stem[1] if stem else group].append(group)
    return dict(parts) if 1 < len(parts) < len(groups) else {}
