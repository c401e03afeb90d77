"""Runs the corpus with two packages in turn, and prints how they compare.

`cargo xtask corpus` builds the packages and calls this.
"""

import argparse
import csv
import json
import math
import os
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from corpus_cases import Case, cases
from corpus_scores import NOTICED_SECONDS, Outcome, error_ratio, geometric_mean, loss

# A mechanism pays if taking it out costs some family so much in loss, or in time.
PAYING_LOSS = 1.03
PAYING_TIME = 1.25


class Worker:
    """A process that has one package. It keeps its last input, and stays warm."""

    def __init__(self, package: Path) -> None:
        # These would slow NumPy down, and idle threads of it would spin during our runs.
        settings = {name: text for name, text in os.environ.items() if "OPENBLAS" not in name}
        settings |= {"PYTHONPATH": str(package), "OPENBLAS_NUM_THREADS": "1"}
        command = [sys.executable, str(Path(__file__).with_name("corpus_worker.py"))]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=settings
        )

    def run(self, case: Case, without: str = "", select: str | None = None) -> Outcome:
        print(json.dumps([case, without, select]), file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline() if self.process.stdout else ""
        if not answer:
            sys.exit(f"the package has crashed in {case.name}")
        return Outcome(**json.loads(answer))


class Comparison(NamedTuple):
    case: Case
    own: Outcome
    base: Outcome

    @property
    def loss(self) -> float | None:
        return loss(self.own, self.base, self.case.call, self.case.options.get("tol"))

    @property
    def time(self) -> float:
        return self.own.seconds / self.base.seconds


class Summary(NamedTuple):
    loss: float
    worst_loss: float
    worst_case: str
    time: float
    # Among the cases that take a noticed time.
    worst_time: float


def summary(comparisons: list[Comparison]) -> Summary:
    losses = {one.case.name: one.loss for one in comparisons if one.loss is not None}
    timed = [one for one in comparisons if not math.isnan(one.time)]
    noticed = [one.time for one in timed if one.own.seconds > NOTICED_SECONDS]
    worst = max(losses, key=losses.__getitem__, default="")
    return Summary(
        geometric_mean(losses.values()),
        losses.get(worst, math.nan),
        worst,
        geometric_mean(one.time for one in timed),
        max(noticed, default=math.nan),
    )


def by_family(comparisons: list[Comparison]) -> dict[str, Summary]:
    families = defaultdict(list)
    for one in comparisons:
        families[one.case.family].append(one)
    return {family: summary(own) for family, own in sorted(families.items())}


def print_table(headings: str, rows: list[list[str | float]]) -> None:
    def text(cell: str | float) -> str:
        if isinstance(cell, str):
            return cell
        return "" if math.isnan(cell) else f"{cell:.3f}"

    print(f"\n| {headings} |\n" + "|---" * (headings.count("|") + 1) + "|")
    for row in rows:
        print(f"| {' | '.join(map(text, row))} |")


def report_against_release(comparisons: list[Comparison]) -> None:
    summaries = by_family(comparisons) | {"All": summary(comparisons)}
    print_table(
        "Family | Mean loss | Worst loss | Its case | Mean time | Worst time",
        [[family, *own] for family, own in summaries.items()],
    )


def report_against_rules(comparisons: list[Comparison]) -> None:
    """The error on the hard families, or the picks for a tolerance, over the better exact rule."""
    worst: dict[str, tuple[float, str]] = {}
    for case, own, base in comparisons:
        by_picks = "tol" in case.options
        ratio = own.picks / base.picks if by_picks else error_ratio(own, base, case.call)
        worst[case.family] = max((ratio, case.name), worst.get(case.family, (0.0, "")))
    print_table(
        "Family | Worst ratio to the better of `max` and `nuclear` | Its case",
        [[family, *ratio] for family, ratio in sorted(worst.items())],
    )


def report_mechanisms(variants: dict[str, list[Comparison]]) -> None:
    rows: list[list[str | float]] = []
    for variant, comparisons in variants.items():
        families = by_family(comparisons)
        by_loss = max(families, key=lambda family: families[family].loss)
        by_time = max(families, key=lambda family: families[family].time)
        most_loss, most_time = families[by_loss].loss, families[by_time].time
        pays = "yes" if most_loss >= PAYING_LOSS or most_time >= PAYING_TIME else "no"
        worst_loss = summary(comparisons).worst_loss
        rows.append([variant, most_loss, by_loss, worst_loss, most_time, by_time, pays])
    headings = "Without | Most loss of a family | Which | Of a case | Most time of a family | Which"
    print_table(f"{headings} | Pays", rows)


def write_cases(path: Path, variants: dict[str, list[Comparison]]) -> None:
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        of_base = [f"base {field}" for field in Outcome._fields]
        table.writerow(["variant", "family", "case", "loss", *Outcome._fields, *of_base])
        for variant, comparisons in variants.items():
            for one in comparisons:
                case = one.case
                table.writerow([variant, case.family, case.name, one.loss, *one.own, *one.base])
    print(f"\nEach case is in {path}.")


def located(case: Case, folders: list[Path]) -> Case | None:
    """The case with the path of its file, unless that is not at hand."""
    if case.shape:
        return case
    paths = [folder / case.source for folder in folders if (folder / case.source).is_file()]
    return case._replace(source=str(paths[0])) if paths else None


def better_rule(worker: Worker, case: Case) -> Outcome:
    """An operator's rules see only a sketch, so it is compared with those on its matrix."""
    exact = case._replace(call="column_id") if case.call == "operator" else case
    outcomes = [worker.run(exact, select=rule) for rule in ("max", "nuclear")]
    return min(outcomes, key=lambda one: one.picks if "tol" in case.options else one.error)


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--folders", type=Path, nargs="+", required=True)
    parser.add_argument("--table", type=Path, required=True)
    parser.add_argument("--current", type=Path, required=True)
    parser.add_argument("--released", type=Path)
    parser.add_argument("--without", nargs="+", default=[])
    parser.add_argument("--large", action="store_true")
    return parser.parse_args()


def main() -> None:
    options = arguments()
    current = Worker(options.current)
    released = Worker(options.released) if options.released else None
    variants: dict[str, list[Comparison]] = defaultdict(list)
    for case in cases(options.large):
        if not any(word in f"{case.family} {case.name}" for word in options.words or [""]):
            continue
        runnable = located(case, options.folders)
        if runnable is None:
            print(f"not run, for lack of its file: {case.name}")
            continue
        own = current.run(runnable)
        if released:
            variants["release"].append(Comparison(case, own, released.run(runnable)))
            if case.family.startswith("hard"):
                variants["rules"].append(Comparison(case, own, better_rule(current, runnable)))
        for variant in options.without:
            variants[variant].append(Comparison(case, current.run(runnable, variant), own))
    if not variants:
        sys.exit("there is no such case")

    if released:
        report_against_release(variants["release"])
        report_against_rules(variants["rules"])
    else:
        report_mechanisms(variants)
    write_cases(options.table, variants)


if __name__ == "__main__":
    main()
