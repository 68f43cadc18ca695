"""What a page for one person says, in words for someone who knows no statistics."""

from lesnet.common.errors import listing
from lesnet.common.prose import sentences, series
from lesnet.evaluation.scores import Scores
from lesnet.saved.drivers import Drivers
from lesnet.saved.held_out import HeldOut
from lesnet.saved.inference import Classification
from lesnet.saved.stored import Stored

NO_DIAGNOSIS = "This is a research result, and no diagnosis. Don't use it to decide on anyone's care."
NO_RATES = "This model keeps no results on held-out people, so its error rates are unknown. Train it again to get them."


def probability_text(value: float) -> str:
    return "over 0.99" if value > 0.99 else "under 0.01" if value < 0.01 else f"{value:.2f}"


def verdict(stored: Stored, result: Classification, too_close: bool | None) -> str:
    held_out = stored.held_out
    if not result.probabilities:
        reach = held_out and held_out.line and [result.predicted + held_out.line.errors[at] for at in (0, -1)]
        said = sentences(
            f"The predicted {stored.model.spec.score} is {result.predicted:.3g}.",
            f"By the model's errors on others, the true one lies from {reach[0]:.3g} to {reach[1]:.3g} nine times "
            f"in ten."
            if reach
            else "",
        )
    else:
        leaning = f"{result.predicted} (probability {probability_text(result.probabilities[result.predicted])})"
        said = f"Too close to call. The model leans to {leaning}." if too_close else f"The model calls this {leaning}."
    if result.seen or result.unfamiliar or result.problems:
        return f"No reliable result: see the warning below. {said}"
    if held_out and not held_out.is_above_chance:
        return f"{said} But the model is not shown to do better than chance, so this says nothing of the person."
    return said


def _in_a_hundred(scores: Scores, name: str, missed: bool = False) -> str:
    value, *limits = (100 * abs(missed - (own or 0)) for own in (scores[name], *scores.intervals[name]))
    return f"{value:.0f} (it could be {min(limits):.0f} to {max(limits):.0f})"


def error_rates(held_out: HeldOut | None, stored: Stored) -> list[str]:
    if not held_out:
        return [NO_RATES]
    scores, classes = held_out.scores, stored.model.spec.classes
    where = "at sites" if held_out.split == "site" else "from its own study"
    start = f"The method was tested on {held_out.people} people {where} that it had not been trained on."
    if not classes:
        rates = (
            f"It was off by {scores['mae']:.3g} on average, where always guessing the mean was off by "
            f"{scores['baseline_mae']:.3g}."
        )
    elif len(classes) == 2 and None not in (scores["sensitivity"], scores["specificity"]):
        rates = (
            f"Of 100 people in the group {classes[1]}, it finds {_in_a_hundred(scores, 'sensitivity')}. Of 100 in the "
            f"group {classes[0]}, it wrongly puts {_in_a_hundred(scores, 'specificity', missed=True)} there."
        )
    else:
        found = [
            f"{100 * own['sensitivity']:.0f} of 100 in {name}"
            for name, own in scores.per_class.items()
            if own["sensitivity"] is not None
        ]
        rates = f"It was right for {listing(found)}." * bool(found)
    lab = stored.adaptation
    return [
        sentences(
            start,
            rates,
            f"It was then adapted to this lab with {lab.people} people, and may err more here." if lab else "",
            f"In its study, the result may have come from something else: {listing(held_out.doubts)}."
            * bool(held_out.doubts),
        ),
        *[
            f"The model knows only {series(classes)}, and takes them to be equally common. Where an illness is rare, "
            "most people whom the model assigns to it don't have it."
        ]
        * bool(classes),
    ]


def drivers_text(drivers: Drivers, stored: Stored) -> str:
    what = (
        f"log-odds of {drivers.towards} against {drivers.against}"
        if drivers.towards
        else f"predicted {stored.model.spec.score}"
    )
    if drivers.baseline is None:
        return (
            f"The {what} is {drivers.total:+.2f}. Each bar shows how much lower it would be if that band or region had "
            "the power that is usual in the comparison group. The bars don't sum to it, since the model sees "
            "more than power."
        )
    usual = "the average person that it was adapted with" if stored.adaptation else "the average training recording"
    return (
        f"The {what} is {drivers.total:+.2f}: {drivers.baseline:+.2f} for {usual}, and "
        f"{drivers.total - drivers.baseline:+.2f} for how "
        "this one differs. The bands' bars sum to that difference, and so do the regions'. They show what the model "
        "weighs, and not a cause."
    )
