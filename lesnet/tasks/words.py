"""How a report speaks of a kind of target."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Words:
    """In a template, a metric's name stands for its value and interval."""

    target: str
    claimed: str
    chance: str
    figures: str
    brief: str
    alike: str
    # For the Methods and the checklist.
    main_measure: str
    adjusted: str
    compared: str
    imbalance: str
    output: str
    # For the confounds. `follows` goes by whether the model's output correlates with one.
    predicted: str
    unequal: str
    follows: dict[bool | None, str]
