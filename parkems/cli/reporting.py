"""`parkems report`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from parkems.cli.options import Inputs, Json, NoAgent, RunFolders, with_inputs
from parkems.cli.output import print_json, progress_bar, show, warn
from parkems.cli.sizing import Capacities, Jobs, Ratings, Tariffs, numbers, studies_by_tariff
from parkems.errors import InputError
from parkems.files import protect_inputs, write_atomic

if TYPE_CHECKING:
    from parkems.studies.decision import Decision
    from parkems.studies.report import Report


@with_inputs(without=("tariff",))
def report_command(
    inputs: Inputs,
    out: Annotated[
        list[Path] | None,
        Option(metavar="FILE.html|.xlsx", help="Where to write it; may be repeated. Default: report.html."),
    ] = None,
    reader: Annotated[
        str | None,
        Option("--for", metavar="WHO", help="owner or researcher. Default: owner if the battery is the only device."),
    ] = None,
    lang: Annotated[str, Option(metavar="en|zh", help="The language of the owner's report.")] = "en",
    tariff: Tariffs = None,
    capacity_kwh: Capacities = None,
    rated_kw: Ratings = None,
    jobs: Jobs = None,
    controller: Annotated[
        str | None,
        Option(metavar="NAME", help="Whose saving to report. Default: mpc, or for a researcher a trained agent."),
    ] = None,
    baselines: Annotated[
        str | None, Option(metavar="NAMES", help="For a researcher: all (the default), or some with commas between.")
    ] = None,
    run: RunFolders = None,
    no_agent: NoAgent = False,
    start: Annotated[
        str | None, Option(metavar="DATE", help="For a researcher: first of the two days plotted.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a report: for an owner, whether a battery pays; for a researcher, the controllers compared."""
    from parkems.views.decision.language import check_language

    paths, tariffs = out or [Path("report.html")], list(dict.fromkeys(tariff or []))
    inputs = replace(inputs, tariff=next(iter(tariffs), None))
    check_language(lang)
    for path in paths:
        if path.suffix.lower() not in (".html", ".htm", ".xlsx"):
            raise InputError(f"--out {path}: End the name in .html or .xlsx. A browser prints the page to PDF.")
    if no_agent and (run or controller == "agent"):
        other = "--run" if run else "--controller agent"
        raise InputError(f"--no-agent and {other} contradict each other. Give only one of them.")
    owners_own = {
        "A workbook": any(path.suffix.lower() == ".xlsx" for path in paths),
        "--lang": lang != "en",
        "--capacity-kwh": capacity_kwh,
        "--rated-kw": rated_kw,
        "--jobs": jobs is not None,
        "More than one --tariff": tariffs[1:],
    }
    researchers_own = {
        "--baselines": baselines is not None,
        "--start": start is not None,
        "More than one --run": (run or [])[1:],
        "--controller no-storage": controller == "no-storage",
    }
    written = {"out": str(paths[0]), "files": [str(path) for path in paths]}
    if not _is_for_an_owner(reader, inputs, bool(run), owners_own, researchers_own):
        report = _comparison(inputs, run, no_agent, "all" if baselines is None else baselines, controller, start, paths)
        lines = _write_comparison(report, paths)
        content = report.to_dict() if as_json else {}
    else:
        from parkems.studies.decision import decide

        controller, sizes = (
            controller or "mpc",
            (numbers("--capacity-kwh", capacity_kwh), numbers("--rated-kw", rated_kw)),
        )
        study, studies = studies_by_tariff(inputs, tariffs, controller, run[0] if run else None)
        for path in paths:
            protect_inputs(path)
        with progress_bar() as progress:
            decision = decide(study, *sizes, controller=controller, jobs=jobs, progress=progress, tariffs=studies)
        lines, content = _write_decision(decision, paths, lang), {}
        if as_json:
            # Programs read the comparison's keys from every report.
            content = _comparison(inputs, run, no_agent, "all", controller, None, paths).to_dict()
            content |= {"decision": decision.to_dict()}
    if as_json:
        print_json(written | content)
    else:
        show(*lines, *(f"The report is in {path.resolve()}" for path in paths))


def _is_for_an_owner(
    reader: str | None, inputs: Inputs, names_a_run: bool, owners_own: dict[str, Any], researchers_own: dict[str, Any]
) -> bool:
    """The two tables say which options were given that only one report has."""
    if reader not in (None, "owner", "researcher"):
        raise InputError(f"--for {reader}: there is no such report. Give owner or researcher.")
    owners = [name for name, given in ({"--for owner": reader == "owner"} | owners_own).items() if given]
    others = [name for name, given in ({"--for researcher": reader == "researcher"} | researchers_own).items() if given]
    if owners and others:
        raise InputError(f"{owners[0]} is for the owner's report, and {others[0]} for the researcher's. Leave one out.")
    if owners or others or names_a_run:
        return bool(owners)
    try:
        settings = inputs.settings()
    except InputError:  # they may be whole only over a run's settings
        return False
    return settings.ess.enabled and not (settings.hvac.enabled or settings.ev.enabled or settings.sessions.given)


def _comparison(
    inputs: Inputs,
    runs: list[Path] | None,
    no_agent: bool,
    baselines: str,
    controller: str | None,
    start: str | None,
    paths: list[Path],
) -> "Report":
    from parkems.data.window import parse_date
    from parkems.studies.report import gather_report

    first_day = None if start is None else parse_date(start, "--start")
    study = inputs.study_with_agents(runs, no_agent)
    for path in paths:
        protect_inputs(path)
    with progress_bar() as progress:
        return gather_report(study, baselines, controller, first_day, progress=progress)


def _write_comparison(report: "Report", paths: list[Path]) -> list[str]:
    """Returns what to say of it."""
    from parkems.views.report.page import report_html
    from parkems.views.report.wording import headline, warnings
    from parkems.views.text import one_line

    warn(report.notes)
    page = report_html(report)
    for path in paths:
        write_atomic(path, page)
    hint = ["For whether a battery pays, add --for owner."] * (not report.featured.scenario.site.synthetic)
    return [*map(one_line, (headline(report), *warnings(report))), *hint]


def _write_decision(decision: "Decision", paths: list[Path], lang: str) -> list[str]:
    """Returns what to say of it."""
    from parkems.views.decision import installed, wording
    from parkems.views.decision.language import Language
    from parkems.views.decision.page import decision_html
    from parkems.views.decision.workbook import workbook_bytes

    warn(decision.notes)
    for path in paths:
        write_atomic(path, (workbook_bytes if path.suffix.lower() == ".xlsx" else decision_html)(decision, lang))
    language = Language(lang, decision.settings.site.currency)
    lines = [
        *installed.opening(language, decision),
        wording.verdict(language, decision),
        *wording.reasons(language, decision),
    ]
    return list(filter(None, [*lines, wording.synthetic(language, decision)]))
