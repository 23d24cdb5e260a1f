"""Every command, by who uses it, with an example of its arguments."""

from collections.abc import Callable

from parkems.cli import (
    auditing,
    billing,
    evaluating,
    importing,
    planning,
    plotting,
    reporting,
    running,
    sizing,
    starting,
    sweeping,
    tariffs,
    training,
)

_SITE = "--data site.csv --config park.toml"
COMMANDS: dict[str, dict[str, tuple[Callable[..., None], str]]] = {
    "To decide on a battery": {
        "init": (starting.init_command, "--tariff jiangsu"),
        "import": (importing.import_command, "--production meter.csv --config park.toml --out site.csv"),
        "tariff": (tariffs.tariff_command, "zhejiang --out zhejiang.png"),
        "bill": (billing.bill_command, f"{_SITE} --month 2025-09"),
        "size": (sizing.size_command, f"{_SITE} --capacity-kwh 200,400"),
        "report": (reporting.report_command, f"{_SITE} --out report.html"),
    },
    "To operate one": {
        "timetable": (planning.timetable_command, f"{_SITE} --out timetable.csv"),
        "dispatch": (planning.dispatch_command, f"{_SITE} --ess-soc 0.4"),
        "commitment": (billing.commitment_command, f"{_SITE} --target-kw 50,100,200"),
        "audit": (auditing.audit_command, f"{_SITE} --out audit.png"),
        "run": (running.run_command, "--demo"),
    },
    "For research": {
        "train": (training.train_command, "--recipe paper --seed 1"),
        "evaluate": (evaluating.evaluate_command, "--month 2025-09 --controller mpc"),
        "compare": (evaluating.compare_command, "--baselines all --out comparison.tex"),
        "plot": (plotting.plot_command, "schedule --window 48h"),
        "forecast": (planning.forecast_command, "--month 2025-09"),
        "sweep": (sweeping.sweep_command, "sizes.toml --jobs 2"),
    },
}
