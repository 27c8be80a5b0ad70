"""The sets of a survey as `[[joint_set]]` tables of a model file."""

import math

from keyblock.core.notices import Code, Notice
from keyblock.joints.survey.findings import SetStatistics, SurveyFindings

_UNIFORM = 0.001  # a Fisher constant so low that all orientations are as likely


def joint_set_tables(found: SurveyFindings) -> str:
    """Return the TOML text of a `[[joint_set]]` table for each set, and one for any scatter.

    A size or an intensity that is neither measured nor given is left out, so that no model runs on a guess.
    """
    tables = [_table(one, found) for one in _all_sets(found)]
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
    if one.set:
        lines += [f"dip = {one.dip:.1f}", f"dip_direction = {one.dip_direction:.1f}"]
        lines += [f"fisher_k = {one.fisher_k:.4g}"] if math.isfinite(one.fisher_k) else []
    elif found.survey.set_name is not None and not found.options.sets:  # joints left unnamed need not be uniform
        for key in ("dip", "dip_direction"):
            lines.append(f"survey.{key} = {getattr(found.survey, key)[found.set_of < 0].round(1).tolist()}")
    else:
        lines += ["dip = 0", "dip_direction = 0", f"fisher_k = {_UNIFORM}  # all orientations alike"]
    return "\n".join(
        [*lines, _radius(one, found.options.radius), _p32(one, found.options.p32), 'properties = "joint"\n']
    )


def _radius(one: SetStatistics, given: float | None) -> str:
    if math.isnan(one.radius):
        return "# radius = ...  # in m; not measured" if given is None else f"radius = {given:.6g}  # assumed"
    if one.radius_sd < 0.01 * one.radius:
        return f"radius = {one.radius:.4g}"
    return f'radius = {{ law = "lognormal", mean = {one.radius:.4g}, sd = {one.radius_sd:.4g} }}'


def _p32(one: SetStatistics, total: float | None) -> str:
    if not math.isnan(one.p32):
        return f"p32 = {one.p32:.4g}"
    if total is None:
        return "# p32 = ...  # in m²/m³, about 1 / spacing; not measured"
    return f"p32 = {total * one.share:.4g}  # its share of an assumed {total:g}"
