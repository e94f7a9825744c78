"""The report of a plan: its schedule, as it played in the plant."""

from wattloop.planning import Plan
from wattloop.reports.markup import notice
from wattloop.reports.page import Page, span
from wattloop.reports.run_page import add_steps, all_figures, headlines
from wattloop.reports.steps import Steps


def page(plan: Plan) -> Page:
    summary, site, steps = plan.summary, plan.run._site, Steps.of(plan.run)
    solver = f"Solver: {summary['solver']}, {summary['status']} in {summary['solve_s']:.2f} s"
    report = Page("Plan", summary["scenario"], [solver, *span(site.timeline, len(steps))])
    report.add(*map(notice, summary["warnings"]), headlines(plan.kpi | {"cost": plan.cost}))
    add_steps(report, site, steps)
    report.add(all_figures(plan.kpi))
    return report
