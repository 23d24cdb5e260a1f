"""The paper's training figure."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from parkems.arrays import Floats
from parkems.learning.runs import Run
from parkems.views.figures import style
from parkems.views.text import one_line


def running_mean(rewards: Floats, episodes: int) -> Floats:
    """The mean of each episode and those before it; of fewer at the start."""
    sums = np.convolve(rewards, np.ones(episodes))[: len(rewards)]
    return sums / np.minimum(np.arange(1, len(rewards) + 1), episodes)


@style.styled
def training_figure(runs: Sequence[Run]) -> Figure:
    """Each episode's reward, with a running mean for each run."""
    logs = [run.rewards() for run in runs]
    longest = max(map(len, logs))
    episodes = int(np.clip(longest // 10, 5, 100))
    about = "; ".join(dict.fromkeys(map(_about, runs)))
    figure = style.new_figure(f"Training reward, and its mean over the last {episodes} episodes", about, 3.4)
    axes = figure.subplots()
    means = [running_mean(rewards, episodes) for rewards in logs]
    lines = []
    for rewards, mean, colour in zip(logs, means, cycle(style.PALETTE)):
        numbers = np.arange(1, len(rewards) + 1)
        size, alpha = (3, 0.45) if longest <= 500 else (1.5, 0.25)
        axes.plot(numbers, rewards, "o", color=colour, ms=size, mew=0, alpha=alpha, rasterized=longest > 2000)
        lines += axes.plot(numbers, mean, color=colour, lw=1.6, zorder=3)
    # Given here, since Matplotlib drops a label that begins with an underscore.
    legend = figure.legend(lines, ["-"] * len(runs), loc="outside lower center", ncols=min(len(runs), 2))
    for text, run in zip(legend.get_texts(), runs, strict=True):
        text.set_text(one_line(run.name))
    axes.set(xlabel="Episode", ylabel="Episode reward", xlim=(0, longest * 1.01))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(style.thousands())
    return figure


def trained_on(run: Run) -> str:
    record = run.record
    sessions = " (synthetic sessions)" if record.settings.sessions.vehicles else ""
    return record.data_name + (" (synthetic)" if record.synthetic else sessions)


def _about(run: Run) -> str:
    record, agent = run.record, run.record.settings.agent
    return (
        f"{trained_on(run)}, {record.first_day} to {record.last_day}, "
        f"preset {record.settings.preset}, {agent.algorithm.upper()}, recipe {agent.recipe}"
    )
