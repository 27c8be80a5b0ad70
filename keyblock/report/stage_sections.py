"""The stages of an excavation: their table, and a slider that shows each in a 3D view of its own."""

import json
from collections.abc import Callable

from keyblock.core.wording import volume_text
from keyblock.report.markup import Html, Section, note, table, tag
from keyblock.report.scene import Budget
from keyblock.report.view_data import Extras
from keyblock.results.result import Result
from keyblock.successive.failure import FELL_EARLIER

_SLIDER = """
const stages = JSON.parse(document.getElementById("stagePages").textContent);
const slider = document.getElementById("stageSlider");
slider.oninput = () => {
  const { label, page } = stages[slider.value - 1];
  document.getElementById("stageLabel").value = label;
  document.getElementById("stageView").srcdoc = page;
};
slider.oninput();
"""
_NOTE = (
    "The view starts as each stage has just been dug, without the rock that fell before. Each stage has its own "
    "block ids; stage_blocks.csv lists them. The rest of this page shows the blocks of the last stage."
)


def stage_sections(result: Result, view_page: Callable[[Result, Extras, Budget], str]) -> list[Section]:
    if (stages := result.stages) is None:
        return []
    budget, pages = Budget(*(most // len(stages) for most in Budget())), []
    for row in stages:
        own, name = result.at_stage(row["stage"]), f", {row['name']}" if row["name"] else ""
        failure = own._findings.failure
        before = int(failure.failure_iteration[failure.marked(FELL_EARLIER)].max(initial=0))
        falls = f"{volume_text(row['failed_volume'])} falls" if row["failed_volume"] else "no fall is counted"
        label = f"{row['stage']} of {len(stages)}{name}: {falls}"
        pages.append({"label": label, "page": view_page(own, Extras(iteration=before), budget)})
    slider = tag("input", type="range", id="stageSlider", min=1, max=len(stages), value=1)
    viewer = tag(
        "div",
        tag("div", tag("label", "Stage ", slider), tag("output", id="stageLabel"), class_="bar"),
        tag("iframe", id="stageView", title="3D view of the stage", style="width:100%;height:620px;border:0"),
        # With no "<" in it, no text of the user's can end the element.
        tag("script", Html(json.dumps(pages).replace("<", "\\u003c")), type="application/json", id="stagePages"),
        tag("script", Html(_SLIDER), type="module"),
        style="width:100%;grid-column:1/-1",
    )
    return [Section("Stages", [table(stages), viewer, note(_NOTE)])]
