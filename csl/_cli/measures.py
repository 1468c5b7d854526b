"""`csl measures`."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from csl._analyses import measures as analysis
from csl._api.options import user_options
from csl._cli import arguments
from csl._cli.output import report_wanted
from csl._cli.parsing import command
from csl._cli.results import finish, print_results, read_settings, save_plot
from csl._reports.figures import check_plot_path
from csl._results.results import Interrupted
from ctmc.control.errors import CslError

_TOP = 10


@command
@arguments.model
@arguments.properties
@arguments.failed
@arguments.time("The mission time: a number, an expression over constants, or a range.")
@arguments.constant_ranges
@arguments.scenarios
@arguments.precision()
@arguments.reduce
@arguments.time_limit
@arguments.output("json", "csv")
@arguments.plot("Also draw the measures over time, as PNG, SVG or PDF.")
@arguments.jobs
@arguments.scheduler
@arguments.report
def measures(
    model: Path,
    properties: Path | None,
    failed: str | None,
    time: str | None,
    constants: Sequence[str],
    scenarios: Path | None,
    precision: float,
    reduce: bool,
    time_limit: float | None,
    output: str,
    plot: Path | None,
    jobs: int,
    scheduler: str | None,
) -> int:
    """Give unreliability, MTTF, unavailability, PFDavg and PFH from one failure condition.

    A property file only lends its constants and labels.
    """
    options = user_options(precision, reduce, time_limit)
    if plot is not None:
        check_plot_path(plot)
    specification, settings = read_settings(model, properties, constants, scenarios)
    try:
        results = analysis.measures(specification, settings, failed, time, options, jobs, scheduler)
    except Interrupted as stop:
        print_results(stop.results, output)
        return finish(stop.results, interrupted=True)
    print_results(results, output)
    save_plot(results, plot)
    explanations = []
    if report_wanted() and len(settings) == 1 and time_limit is None:
        from csl._analyses.explanation import default_property, explain

        with suppress(CslError):  # Several times have no one explanation, and other faults are in the rows.
            asked = default_property(specification, failed, time)
            explanations.append(explain(specification, asked, settings[0], _TOP, options, results))
    return finish(results, False, *explanations)
