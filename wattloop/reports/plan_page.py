"""The report of a plan: its schedule, as it played in the plant."""

from xml.etree.ElementTree import Element

from wattloop.planning import Plan, look_up
from wattloop.reports.markup import MOST_ROWS, Content, card, notice, table, tag
from wattloop.reports.page import Page, span
from wattloop.reports.run_page import add_steps, all_figures, headlines
from wattloop.running.result import site_of, steps_of

MOST_COLUMNS = 24


def page(plan: Plan) -> Page:
    summary, site, steps = plan.summary, site_of(plan.run), steps_of(plan.run)
    solver = f"Solver: {summary['solver']}, {summary['status']} in {summary['solve_s']:.2f} s"
    report = Page("Plan", summary["scenario"], [solver, *span(site.timeline, len(steps))])
    report.add(*map(notice, summary["warnings"]), headlines(plan.kpi | {"cost": plan.cost}))
    add_steps(report, site, steps)
    report.add(_schedule(plan), all_figures(plan.kpi))
    return report


def _schedule(plan: Plan) -> Element | None:
    """The look-up table, if it is small enough to be read. `plan.csv` has it all."""
    columns, timeline = look_up(plan), site_of(plan.run).timeline
    if timeline.steps > MOST_ROWS or len(columns) > MOST_COLUMNS:
        return None
    times = map(timeline.local_time, range(timeline.steps))
    rows: list[list[Content]] = [
        [tag("time", f"{time.day} {time:%b %H:%M}"), *(f"{round(v, 3) + 0:,.3f}" for v in values)]
        for time, *values in zip(times, *columns.values(), strict=True)
    ]
    headers = [name.replace(".", " ") for name in columns]
    return card("Schedule", table(["Time", *headers], rows, "<>"))
