"""The report of a design."""

from os import PathLike

from keyblock.design.design_result import DesignResult
from keyblock.report.bench_sections import bench_figures, bench_sections
from keyblock.report.markup import Section
from keyblock.report.page import write_report
from keyblock.report.sections import headline
from keyblock.report.support_sections import bolt_figures, designed_bolt_sections, pattern_figures, pattern_sections
from keyblock.results.verdicts import lacks_joints


def write_design_report(
    path: str | PathLike[str], design: DesignResult, title: str | None, source: str | None = None
) -> None:
    figures: dict[str, str] = {}
    sections: list[Section] = []
    if design.benches is not None and design.backbreak is not None:
        figures |= bench_figures(design.summary["benches"])
        sections += bench_sections(design.benches, design.backbreak, design.summary["benches"])
    if design.bolts is not None and design.unheld is not None and design.result is not None:
        figures |= bolt_figures(design.summary["bolts"])
        sections += designed_bolt_sections(
            design.bolts, design.unheld, design.equal_patterns, design.result, design.summary["bolts"]
        )
    if design.patterns is not None:
        figures |= pattern_figures(design.summary["pattern"])
        sections += pattern_sections(design.patterns, design.summary["pattern"])
    if lacks_joints(design.summary):
        figures = headline(design.summary)
    write_report(
        path,
        design.result,
        title=title,
        source=source,
        figures=figures,
        sections=sections,
        warnings=design.warnings,
        model=design.model,
    )
