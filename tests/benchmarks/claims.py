"""Prints the papers' claims beside what the built-in studies measured, as Markdown.

python tests/benchmarks/claims.py FOLDER...    (each the --out of indoor, field, laser or tour)

As in the papers, a percentage compares two methods' means at one setting. It is shown as
"least to most (mean)" over the sweep's settings.
"""

import json
import sys
from pathlib import Path

import pandas as pd


class Study:
    def __init__(self, folder):
        document = json.loads(Path(folder, "comparison.json").read_text(encoding="utf-8"))
        self.title, self.notes = document["title"], document["notes"]
        self.summary, self.runs = pd.DataFrame(document["summary"]), pd.DataFrame(document["runs"])

    def means(self, sweep, column="mean", setting=""):
        """Settings down, methods across. The objective is missing wherever a run found no solution."""
        rows = self.summary[(self.summary.sweep == sweep) & self.summary.setting.str.endswith(setting)]
        values = rows[column].where(rows.solved == 1) if column == "mean" else rows[column]
        return rows.assign(value=values.astype(float)).pivot(index="x", columns="method", values="value")

    def more(self, sweep, method, than, column="mean"):
        table = self.means(sweep, column)
        return span(table[method] / table[than] - 1)

    def less(self, sweep, method, than, column="mean"):
        table = self.means(sweep, column)
        return span(1 - table[method] / table[than])

    def curve(self, sweep, method, column="mean", setting=""):
        values = self.means(sweep, column, setting).get(method)
        return "not run" if values is None else ", ".join(f"{y:.5g} at {x:g}" for x, y in values.items())


def span(shares):
    if shares.isna().all():
        return "no setting at which both solved every run"
    missing = f"; unsolved runs at {shares.isna().sum()} of the settings" * int(shares.isna().any())
    return f"{shares.min():.1%} to {shares.max():.1%} ({shares.mean():.1%}){missing}"


def indoor(study):
    for plain, saving in (("sabc", "some"), ("tsbc", "some"), ("gabc", "50%"), ("acobc", "at least 33%")):
        layoff, runs = f"l{plain}", study.runs
        for name, paper in ((plain, "may miss sensors"), (layoff, "100%")):
            own = runs[runs.method == name]
            ours = f"{own.metric_covered.mean():.1%}; all in {own.objective.count()} of {len(own)} runs"
            yield "5.2, Fig. 2", f"sensors that {name} covers", paper, ours
        for where, what, paper, column, change in (
            ("5.3, Fig. 3", "fewer chargers", saving, "metric_chargers", study.less),
            ("5.4, Fig. 4", "less time", "some", "seconds", study.less),
            ("5.5, Fig. 5", "more energy efficiency", "some", "metric_energy_efficiency", study.more),
        ):
            yield (
                where,
                f"{layoff}: {what} than {plain}, covering or not",
                paper,
                change("points", layoff, plain, column),
            )
    for slow in ("lgabc", "lacobc"):
        yield (
            "5.4, Fig. 4",
            f"{slow}: more time than lsabc",
            "some",
            study.more("points", slow, "lsabc", "seconds"),
        )


# By section and sweep, the paper's least, most and mean percentage for FIELD_PAIRS' chargers, then time.
FIELD = {
    ("5.3.1, Fig. 7", "points"): (
        (8.09, 27.19, 19.27),
        (1.97, 21.72, 14.44),
        (17.71, 40.34, 23.98),
        (11.80, 36.36, 19.00),
        (0.14, 18.58, 9.92),
        (-25.95, -2.23, -16.86),
        (237.36, 354.39, 310.35),
        (230.29, 314.03, 277.63),
    ),
    ("5.3.2, Fig. 8", "cells"): (
        (16.82, 25.81, 21.20),
        (14.60, 27.77, 18.08),
        (7.62, 26.06, 13.81),
        (5.15, 20.72, 10.53),
        (0.26, 19.21, 10.22),
        (18.15, 33.51, 21.62),
        (308.06, 451.70, 360.05),
        (276.72, 354.08, 301.20),
    ),
    ("5.3.3, Fig. 9", "threshold"): (
        (9.99, 19.39, 13.43),
        (8.98, 20.79, 12.98),
        (5.45, 6.63, 5.84),
        (3.91, 8.29, 5.39),
        (-3.62, 6.69, -0.69),
        (11.09, 24.98, 15.77),
        (275.83, 330.32, 307.64),
        None,
    ),
    ("5.3.4, Fig. 10", "power"): (
        (16.50, 24.93, 19.75),
        (10.33, 28.20, 14.53),
        (12.57, 22.20, 16.72),
        (8.07, 19.32, 11.40),
        (-2.13, 13.5, 8.70),
        (13.05, 33.68, 18.19),
        (154.95, 457.14, 395.25),
        (65.56, 422.69, 352.50),
    ),
    ("5.3.5, Fig. 11", "cell"): (
        (5.82, 24.84, 18.97),
        None,
        None,
        None,
        (-2.09, 12.88, 4.29),
        None,
        None,
        None,
    ),
}
FIELD_PAIRS = (
    ("ghdsae-gh", "ghds-gh"),
    ("ghdsae-pso", "ghds-pso"),
    ("ghds-pso", "ghds-gh"),
    ("ghdsae-pso", "ghdsae-gh"),
)


def field(study):
    def stated(least, most, mean):
        return f"{least}% to {most}% ({mean}%)"

    sensors = "sensors-points", "ghdsae", "ghds"
    yield "5.2.1, Fig. 4", "ghdsae: fewer sensors than ghds", stated(-0.04, 0.47, 0.19), study.less(*sensors)
    yield (
        "5.2.1, Fig. 4",
        "ghdsae: more time than ghds",
        stated(207.62, 262.34, 232.53),
        study.more(*sensors, "seconds"),
    )
    yield "5.2.2, Fig. 5", "ghds: sensors by Ls", "hardly change", study.curve("sensors-cells", "ghds")
    yield "5.2.3, Fig. 6", "ghds: sensors by threshold", "rise", study.curve("sensors-threshold", "ghds")
    clock = "metric_charger_seconds" if "metric_charger_seconds" in study.summary else "seconds"
    timed = "time for both stages" if clock == "seconds" else "time for the chargers"
    kinds = [("fewer chargers", study.less, "metric_chargers")] * 4
    kinds += [(f"less {timed}", study.less, clock)] * 2 + [(f"more {timed}", study.more, clock)] * 2
    for (where, sweep), figures in FIELD.items():
        for (method, than), (what, change, column), paper in zip(
            FIELD_PAIRS * 2, kinds, figures, strict=True
        ):
            if paper:
                yield (
                    where,
                    f"{method}: {what} than {than}",
                    stated(*paper),
                    change(sweep, method, than, column),
                )
    for setting, chargers in study.means("fitness", "metric_chargers").iterrows():
        for stage in ("ghds", "ghdsae"):
            ours = f"{1 - chargers[f'{stage}-pso'] / chargers[f'{stage}-gh']:.1%}"
            yield "5.3.1, Fig. 7", f"{stage}: PSO's saving over GH with fitness={setting}", "see above", ours
    for where, sweep, method, by, paper in (
        ("5.3.2, Fig. 8", "cells", "ghdsae-gh", "Ls", "fall until 7"),
        ("5.3.2, Fig. 8", "cells", "ghdsae-pso", "Ls", "fall until 5"),
        ("5.3.5, Fig. 11", "cell", "ghdsae-gh", "Lc", "level until 1.5 m, then rise"),
    ):
        yield where, f"{method}: chargers by {by}", paper, study.curve(sweep, method, "metric_chargers")


def laser(study):
    example = study.summary[study.summary.sweep == "example"].set_index("method")
    learned = example.loc["mlcca"].infer_objects()
    ours = (
        f"{learned['mean']:.3g}"
        if learned.solved
        else f"unsolved, after {learned.get('metric_working_time')} s of work"
    )
    ours += f"; best found {learned.best_found:.3g}, bound {learned.bound:.3g}"
    yield "Fig. 3", "mlcca: chargers for 45 devices", "4, on the paper's own instance", ours
    for row in study.summary[
        (study.summary.sweep == "learning") & (study.summary.method != "auto")
    ].itertuples():
        paper = "best" if row.method == "MADDPG, rate 0.01" else "worse"
        yield (
            "Fig. 4",
            f"{row.method}: working time after training",
            paper,
            f"{row.metric_working_time:.0f} s",
        )
    for where, sweep in (("Fig. 5", "points"), ("Fig. 6", "reach"), ("Fig. 7", "battery")):
        for other in ("greedy", "kmeans", "sa", "wait"):
            yield (
                where,
                f"mlcca: fewer chargers than {other}, by {sweep}",
                "some",
                study.less(sweep, "mlcca", other),
            )
    for method, paper in (
        ("mlcca", "fall"),
        ("greedy", "fall"),
        ("kmeans", "fall"),
        ("sa", "level"),
        ("wait", "level"),
    ):
        yield "Fig. 7", f"{method}: chargers by battery", paper, study.curve("battery", method)
    for method in ("greedy", "kmeans"):
        placed, means = f"{method}, our scheduler", study.means("losses").mean(skipna=False)
        ours = f"{means[placed] - means['auto']:.2f} and {means[method] - means[placed]:.2f}"
        yield "–", f"{method}: chargers lost to placement, and to LCSS", "not measured", ours
    for letter, by in zip("abcd", ("points", "reach", "power", "period"), strict=True):
        relays, none = (study.means(f"relays-{by}", setting=f"relay_power={watts}") for watts in (200, 0))
        for method in relays:
            pairs = ", ".join(
                f"{y:.3g} against {none[method][x]:.3g} at {x:g}" for x, y in relays[method].items()
            )
            yield (
                f"Fig. 8{letter}",
                f"{method}: chargers with and without relays, by {by}",
                "fewer with",
                pairs,
            )


def tour(study):
    for where, sweep, paper in (
        ("VI.C.1, Fig. 6", "epsilon", "at least 14.38%"),
        ("VI.C.2, Fig. 7", "budget", "some"),
        ("VI.C.3, Fig. 8", "levels", "at least 17.5%"),
        ("VI.C.4, Fig. 9", "saturation", "at least 5.8%"),
        ("VII, Fig. 13", "office", "at least 7.8%"),
    ):
        for other in ("fc",) if sweep == "office" else ("fc", "ran"):
            yield (
                where,
                f"cost-benefit: more utility than {other}, by {sweep}",
                paper,
                study.more(sweep, "cost-benefit", other),
            )
    utility = study.means("budget")["cost-benefit"]
    for start, paper in ((10000, "27.5%"), (20000, "about none")):
        ours = f"{utility[24000] / utility[start] - 1:.1%}"
        yield "VI.C.2, Fig. 7", f"cost-benefit: gain from budget {start:,} to 24,000", paper, ours
    for where, sweep, paper in (
        ("VI.C.1, Fig. 6", "epsilon", "falls"),
        ("VI.C.3, Fig. 8", "levels", "rises slightly"),
    ):
        yield where, f"cost-benefit: utility by {sweep}", paper, study.curve(sweep, "cost-benefit")


def gaps(study):
    """Each method's mean gap over the study's distinct runs."""
    runs = study.runs.drop_duplicates(["instance_hash", "method", "seed", "seconds"])
    runs = runs[runs.status != "skipped"].assign(problem=runs.sweep.str.startswith("sensors"))
    for (_, method), own in runs.groupby(["problem", "method"], sort=False):
        solved = own[own.objective.notna()]
        least, most = (solved[end].astype(float).mean(skipna=False) for end in ("gap", "gap_max"))
        gap = (
            "–" if solved.empty else f"{least:.1%}" if solved.proven.all() else f"{least:.1%} to {most:.1%}†"
        )
        yield method, gap, f"{len(solved)}/{len(own)}", str(own.instance_hash.nunique())


def show(header, rows):
    print("\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)), end="\n\n")


def main(folders):
    for study in map(Study, folders):
        sweeps = set(study.summary.sweep)
        claims = (
            laser
            if "learning" in sweeps
            else tour
            if "office" in sweeps
            else field
            if "cell" in sweeps
            else indoor
        )
        print(f"## {study.title}\n")
        show(("where", "claim", "paper", "measured"), claims(study))
        show(("method", "mean gap to the optimum", "solved", "instances"), gaps(study))
        print("".join(f"- {note}\n" for note in study.notes))


if __name__ == "__main__":
    main(sys.argv[1:])
