"""What results say of their cohort."""

from msgspec import UNSET, UnsetType, field

from lesnet.common.records import Record


class Count(Record, kw_only=True):
    reason: str = ""
    recordings: int
    subjects: int


class Flow(Record):
    found: Count
    left_out: list[Count]
    analysed: Count


class Reading(Record, kw_only=True):
    """How a column of the table was read: as a number, a category or a date, and in which role."""

    name: str
    type: str
    role: str
    note: str = ""


class Characteristic(Record, kw_only=True):
    """A column of the table. By group it has a `mean` and an `sd`, or for each category a count."""

    numbers: dict[str, dict[str, float | None]] = field(default_factory=dict)
    categories: dict[str, dict[str, int]] = field(default_factory=dict)
    missing: dict[str, int]


class Participants(Record):
    subjects: dict[str, int]
    columns: dict[str, Characteristic]


class GroupQuality(Record):
    """What cleaning took from one group's recordings."""

    name: str
    subjects: int
    recordings: int
    median_seconds: float
    median_microvolts: float
    rejected_share: float
    interpolated_channels: float
    removed_components: dict[str, float]


class Flawed(Record, kw_only=True):
    """A recording that was analysed with `problems`, or with channels that lesnet `rebuilt`."""

    subject: str
    group: str
    file: str
    problems: list[str]
    rebuilt: list[str]


class Confound(Record, kw_only=True):
    """How well a measure alone tells the class, or the halves of a score. `used` is None if that can't be told."""

    name: str
    auroc: float | None
    interval: list[float] | None
    flagged: bool
    not_tested: str = ""
    constant: bool | None = None
    p: float | None = None
    p_holm: float | None = None
    note: str = ""
    used: bool | UnsetType | None = UNSET
    used_p: float | UnsetType | None = UNSET
    of_halves: bool = False
    may_be_outcome: bool = False
    within_person: bool = False
    adjusted: bool = False
