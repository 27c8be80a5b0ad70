"""The notices of a staged excavation. Those of one kind merge, however many stages give them."""

from collections.abc import Sequence
from dataclasses import replace

from keyblock.core.errors import noun_for
from keyblock.core.notices import GENERAL_CODES, Code, Notice, notice_at
from keyblock.core.wording import first_few, volume_text

# Of loads and support whose faces are not bare yet.
_FOR_LATER = (Code.NOT_APPLIED, Code.LINE_OFF_ROCK, Code.BOLT_OFF_ROCK, Code.BOLT_NOT_INSTALLED)

_Given = tuple[int, Notice]  # by the stage of this number


def notices_of_stages(of_stages: Sequence[Sequence[Notice]], fallen: float, still_fallen: float) -> list[Notice]:
    """Return the notices of the last stage, and then those of the kinds that only earlier ones give.

    `fallen` is the volume that failed in all stages, and `still_fallen` the part of it that no stage would dig out.
    """
    *before, last = of_stages
    texts = [{notice.text for notice in own} for own in of_stages]
    earlier: dict[tuple[str, str], list[_Given]] = {}
    for number, own in enumerate(before, 1):
        for notice in own:
            repeated = notice.text in texts[-1] and not notice.blocks  # it is about the inputs, and no one stage
            if not repeated and notice.code not in _FOR_LATER:
                earlier.setdefault(_kind(notice), []).append((number, notice))
    notices = [
        _with_others(notice, len(of_stages), earlier.pop(_kind(notice), []))
        for notice in last
        # What lay on a working face has done its job.
        if notice.code != Code.NOT_APPLIED or all(notice.text in own for own in texts)
    ]
    if (dug_out := fallen - still_fallen) > 1e-6 * (1 + fallen):
        message = (
            f"{volume_text(dug_out)} of what falls is rock that a later stage would have dug out; "
            "it is in the totals and in stage_blocks.csv, but not in blocks.csv"
        )
        notices.append(replace(notice_at("[[volume.stage]]", Code.DUG_OUT, message), volume=dug_out))
    for given in earlier.values():
        number, worst = _worst(given)
        worst = replace(worst, text=f"stage {number} (with its own block ids): {worst.text}", stage=number)
        notices.append(_with_others(worst, number, [other for other in given if other[0] != number]))
    return notices


def _kind(notice: Notice) -> tuple[str, str]:
    return notice.code, notice.text if notice.code in GENERAL_CODES else notice.place


def _worst(given: list[_Given]) -> _Given:
    """Return the first of those with the most rock."""
    return max(given, key=lambda one: one[1].volume or 0)


def _with_others(notice: Notice, number: int, others: list[_Given]) -> Notice:
    """Return the notice of this stage, with the other stages that give its like, and the worst of them if worse."""
    if not others:
        return notice
    numbers, (at, worst) = sorted({stage for stage, _ in others}), _worst(others)
    text = f"{notice.text}. This is also found at {noun_for(len(numbers), 'stage')} {first_few(numbers, 10)}"
    volume = notice.volume
    if worst.volume and worst.volume > (volume or 0):
        text, volume = f"{text}; the most is {volume_text(worst.volume)}, at stage {at}", worst.volume
    return replace(notice, text=text, volume=volume, stages=tuple(sorted([number, *numbers])))
