"""Speed and memory, as ratios measured in one run, and the seconds of whole commands. Run it on an idle machine."""

import argparse
from importlib.util import find_spec
from pathlib import Path

from benchmarks.commands import leaderboards, logs, start_up
from benchmarks.first_step import first_step
from benchmarks.learners import learners
from benchmarks.scaling import scaling
from benchmarks.speed import speed
from benchmarks.timers import Result
from benchmarks.training import training
from benchmarks.whole_shop import whole_shop
from perishable_cli import outputs, terminal
from perishable_env.reports.grid import Grid
from perishable_env.support.progress import progress_bar


def main() -> None:
    """Run the benchmarks that were asked for."""
    parts = {
        "speed": speed,
        "scaling": scaling,
        "first-step": first_step,
        "start-up": start_up,
        "leaderboards": leaderboards,
        "logs": logs,
        "whole-shop": whole_shop,
    }
    if find_spec("stable_baselines3"):
        parts |= {"training": training, "learners": learners}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append", help="run just this part")
    parser.add_argument("--rounds", type=int, choices=range(1, 1001), metavar="N", default=25)
    parser.add_argument("--json", type=Path, metavar="FILE")
    options = parser.parse_args()
    chosen = options.only or list(parts)
    results: list[Result] = []
    with progress_bar("Measuring") as progress:
        for done, name in enumerate(chosen):
            progress(done, len(chosen), None)
            results += parts[name](options.rounds)
        progress(len(chosen), len(chosen), None)
    rows = [(name, f"{figure:.2f}", target, detail) for name, figure, target, detail in results]
    terminal.show(Grid("Benchmark", ("measure", "figure", "target", ""), rows, (0, 2, 3)))
    outputs.write_json(options.json, {"rounds": options.rounds, "results": [each._asdict() for each in results]})


if __name__ == "__main__":
    main()
