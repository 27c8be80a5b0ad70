"""The sets of a survey as `[[joint_set]]` tables of a model file."""

import math

from keyblock.core.notices import Code, Notice
from keyblock.joints.survey.findings import SetStatistics, SurveyFindings

_UNIFORM = 0.001  # a Fisher constant so low that all orientations are as likely
_CONE_IN_DEVIATIONS = math.sqrt(2 * math.log(20))  # the radius that holds 95 % of a round normal scatter


def joint_set_tables(found: SurveyFindings) -> str:
    """Return the TOML text of a `[[joint_set]]` table for each set, and one for any scatter.

    A size or an intensity that is neither measured nor given is left out, so that no model runs on a guess.
    """
    tables = [_table(one, found) for one in _all_sets(found)]
    if found.options.uncertain:
        tables += [_correlation(one, number) for number, one in enumerate(_all_sets(found), 1) if _has_spread(one)]
    return "\n".join(['# Paste these into a model that has a [properties.joint] table, or rename "joint".\n', *tables])


def missing_figures(found: SurveyFindings) -> list[Notice]:
    """Return notices of what the tables lack, and of options that they did not need."""
    sets, options, notes = _all_sets(found), found.options, []
    for key, example, column in (("radius", "METRES", "trace lengths"), ("p32", "TOTAL", "distances along a line")):
        lacking, given = any(math.isnan(getattr(one, key)) for one in sets), getattr(options, key) is not None
        if lacking and not given:
            text = f"the [[joint_set]] tables still need {key}: add {column}, or give {key} = {example}"
            notes.append(Notice(Code.MISSING_FIGURE, text))
        elif given and not lacking:
            notes.append(
                Notice(Code.ASSUMED, f"the {key} option was not used, as the survey measures it for every set")
            )
    return notes


def _all_sets(found: SurveyFindings) -> list[SetStatistics]:
    return found.sets + ([found.scatter] if found.scatter else [])


def _table(one: SetStatistics, found: SurveyFindings) -> str:
    title = f"Set {one.set if one.set.isprintable() else ascii(one.set)}" if one.set else "Joints of no set"
    lines = [f"# {title}: {one.count:,} measured, {100 * one.share:.0f} % of all", "[[joint_set]]", 'model = "baecher"']
    uncertain = found.options.uncertain
    if one.set:
        tilt = one.confidence_cone / _CONE_IN_DEVIATIONS if uncertain else math.nan
        turn = math.degrees(math.atan2(math.radians(tilt), math.sin(math.radians(one.dip))))
        lines += [f"dip = {_angle(one.dip, tilt)}", f"dip_direction = {_angle(one.dip_direction, turn)}"]
        lines += (
            [f"fisher_k = {_figure(one.fisher_k, one.count**-0.5, uncertain)}"] if math.isfinite(one.fisher_k) else []
        )
    elif found.survey.set_name is not None and not found.options.sets:  # joints left unnamed need not be uniform
        for key in ("dip", "dip_direction"):
            lines.append(f"survey.{key} = {getattr(found.survey, key)[found.set_of < 0].round(1).tolist()}")
    else:
        lines += ["dip = 0", "dip_direction = 0", f"fisher_k = {_UNIFORM}  # all orientations alike"]
    return "\n".join(
        [
            *lines,
            _radius(one, found.options.radius, uncertain),
            _p32(one, found.options.p32, uncertain),
            'properties = "joint"\n',
        ]
    )


def _radius(one: SetStatistics, given: float | None, uncertain: bool) -> str:
    if math.isnan(one.radius):
        return "# radius = ...  # in m; not measured" if given is None else f"radius = {given:.6g}  # assumed"
    mean, sd = _figure(one.radius, one.radius_error, uncertain), _figure(one.radius_sd, one.radius_sd_error, uncertain)
    if not _has_spread(one):
        return f"radius = {mean}"
    if uncertain:
        return f'radius.law = "lognormal"\nradius.mean = {mean}\nradius.sd = {sd}'
    return f'radius = {{ law = "lognormal", mean = {mean}, sd = {sd} }}'


def _has_spread(one: SetStatistics) -> bool:
    return one.radius_sd >= 0.01 * one.radius


def _p32(one: SetStatistics, total: float | None, uncertain: bool) -> str:
    if not math.isnan(one.p32):
        return f"p32 = {_figure(one.p32, one.p32_error, uncertain)}"
    if total is None:
        return "# p32 = ...  # in m²/m³, about 1 / spacing; not measured"
    return f"p32 = {total * one.share:.4g}  # its share of an assumed {total:g}"


def _figure(value: float, error: float, uncertain: bool) -> str:
    """Return a positive figure as TOML, or the distribution that its relative error gives it."""
    if not (uncertain and error > 0):
        return f"{value:.4g}"
    return f'{{ distribution = "lognormal", mean = {value:.4g}, sd = {value * error:.3g} }}'


def _angle(value: float, error: float) -> str:
    return f'{{ distribution = "normal", mean = {value:.1f}, sd = {error:.3g} }}' if error > 0 else f"{value:.1f}"


def _correlation(one: SetStatistics, number: int) -> str:
    return (
        "[[study.correlation]]  # renumber the set if the model has others before these\n"
        f'between = ["joint_set.{number}.radius.mean", "joint_set.{number}.radius.sd"]\n'
        f"coefficient = {one.size_correlation:.2f}\n"
    )
