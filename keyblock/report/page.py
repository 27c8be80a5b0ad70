"""Put the page together."""

import json
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from importlib.resources import files
from os import PathLike

from keyblock.core.parallel import pool_if_several
from keyblock.model.model import Model
from keyblock.model.project import Project
from keyblock.report.bridge_sections import bridge_sections
from keyblock.report.fall_sections import (
    bolt_sections,
    group_sections,
    key_block_sections,
    risk_sections,
    size_sections,
)
from keyblock.report.inputs import inputs_section
from keyblock.report.joint_numbers import with_joint_ids
from keyblock.report.markup import Html, Section, escape, tag
from keyblock.report.scene import Budget
from keyblock.report.scope_section import scope_section
from keyblock.report.sections import cautions, headline, result_sections
from keyblock.report.stage_sections import stage_sections
from keyblock.report.view_data import Extras, view_data
from keyblock.report.wedge_sections import wedge_sections
from keyblock.results.folder import writing
from keyblock.results.result import Result
from keyblock.version import __version__

TITLE = "Block stability"
_SCRIPTS = ("data", "camera", "shaders", "renderer", "shapes", "loads", "mechanisms", "view", "table", "card", "main")


def write_report(
    path: str | PathLike[str],
    result: Result | None,
    *,
    title: str | None = None,
    figures: Mapping[str, str] | None = None,
    sections: Sequence[Section] = (),
    warnings: Sequence[str] = (),
    extras: Extras | None = None,
    model: Model | None = None,
    source: str | None = None,
    threads: int | None = 1,
) -> None:
    """Write a report. Without a result it has no 3D view, only the sections and the inputs.

    `figures` replace the result's own at the top of the page, and `sections` come straight after the view. `model`
    is what is recorded as the inputs, if not the result's own, and `source` is the name of its file.
    """
    model = model or (result.model if result is not None else None)
    project = (model and model.project) or Project()
    title = title or project.title or source or TITLE
    lead: list[Section] = []
    view, scripts = Html(), list[Html]()
    if result is not None:
        summary = result.summary
        warnings = [*warnings, *cautions(summary)]
        with pool_if_several(threads) as pool:
            drawing = pool.submit(_view, result, extras or Extras(), Budget())
            details = _details(result)
            view, scripts = drawing.result()
        sizes = size_sections(result, summary) if result.model.volume else []
        sizes += risk_sections(result, summary)
        if figures is None:
            figures, lead, sizes = headline(summary), sizes, []
        sampled = model is not None and model.study is not None
        sections = [*sections, *stage_sections(result, view_page)]
        sections = [*sections, *wedge_sections(result), *sizes, scope_section(result, sampled), *details]
    sections = [*sections, inputs_section(model, source)] if model else sections
    parts = [_header(title, project.author, figures or {}), _contents([*lead, *sections]), _warnings(warnings)]
    parts += [*(_section(section, "lead") for section in lead), view, *map(_section, sections)]
    with writing(path) as file:
        file.write(_document(title, [tag("main", *parts), *scripts]).encode(errors="replace"))


def _details(result: Result) -> list[Section]:
    return [
        *key_block_sections(result),
        *group_sections(result),
        *bridge_sections(result),
        *bolt_sections(result),
        Section("Blocks", [Html(_asset("table.html"))]),
        *result_sections(result),
    ]


def _section(section: Section, kind: str | None = None) -> Html:
    content = tag("div", *section.parts, class_="parts")
    return tag("section", tag("h2", section.title), content, id=_anchor(section), class_=kind)


def _contents(sections: Sequence[Section]) -> Html:
    return tag("nav", *(tag("a", section.title, href=f"#{_anchor(section)}") for section in sections))


def _anchor(section: Section) -> str:
    return "section-" + re.sub(r"\W+", "-", section.title.lower())


def view_page(result: Result, extras: Extras | None = None, budget: Budget | None = None) -> str:
    """Return a page with the 3D view alone."""
    view, scripts = _view(result, extras or Extras(), budget or Budget())
    return _document(TITLE, [tag("main", view, class_="alone"), *scripts])


def _view(result: Result, extras: Extras, budget: Budget) -> tuple[Html, list[Html]]:
    data = view_data(result, extras, budget)
    notes = (tag("p", note, class_="note omission") for note in data.omissions)
    # With no "<" in it, no text of the user's can end the element.
    description = json.dumps(data.description, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    code = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    return tag("div", Html(_asset("view.html")), *notes), [
        tag("script", Html(description), type="application/json", id="description"),
        tag("script", Html(data.packed), type="text/plain", id="packed"),
        tag("script", Html(code), type="module"),
    ]


def _header(title: str, author: str | None, figures: Mapping[str, str]) -> Html:
    written = f"keyblock {__version__} · written {datetime.now().astimezone():%Y-%m-%d %H:%M %Z}"
    tiles = (tag("div", tag("dt", label), tag("dd", value)) for label, value in figures.items())
    byline = tag("p", author, class_="author") if author else ""
    return tag("header", tag("div", tag("h1", title), byline, tag("p", written)), tag("dl", *tiles, class_="figures"))


def _warnings(notes: Sequence[str]) -> Html:
    items = [tag("li", with_joint_ids(note)) for note in dict.fromkeys(notes)]
    return tag("aside", tag("h3", "Warnings"), tag("ul", *items), class_="warnings") if items else Html()


def _document(title: str, body: Sequence[Html]) -> str:
    values = {"title": escape(title), "style": _asset("report.css"), "body": "".join(body)}
    return re.sub(r"\{\{(\w+)\}\}", lambda found: values[found[1]], _asset("page.html"))


def _asset(name: str) -> str:
    return files("keyblock.report").joinpath("assets", name).read_text("utf-8")
