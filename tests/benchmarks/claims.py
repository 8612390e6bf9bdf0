"""Prints the papers' claims beside what the studies measured, as Markdown.

python tests/benchmarks/claims.py FOLDER...    (the --out of indoor, field, laser, tour or mlcca-study.toml)

As in the papers, a percentage compares two methods' means at one setting. Shown are its mean over the
sweep's settings, then the least and the most. Brackets hold a 95% interval: Student's, with the jackknife's
standard error over the random draws, so that both methods and all settings of a draw stay paired.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats


class Study:
    def __init__(self, folder):
        document = json.loads(Path(folder, "comparison.json").read_text(encoding="utf-8"))
        self.title, self.notes, runs = document["title"], document["notes"], pd.DataFrame(document["runs"])
        seeds = runs.instance.str.extract(r"^[a-z]+-\d+-(\d+)")[0].fillna(0).astype(int)
        self.runs = runs.assign(draw=seeds % 1000, x=runs.x.fillna(0))

    def of(self, sweep, method, column="objective", setting=""):
        """Draws down, settings across. A run without a solution has no objective."""
        runs = self.runs
        own = runs[(runs.sweep == sweep) & (runs.method == method) & runs.setting.str.endswith(setting)]
        return own[column].astype(float).groupby([own.draw, own.x]).mean().unstack()

    def more(self, sweep, method, than, column="objective"):
        return more(self.of(sweep, method, column), self.of(sweep, than, column))

    def less(self, sweep, method, than, column="objective"):
        return less(self.of(sweep, method, column), self.of(sweep, than, column))

    def curve(self, sweep, method, column="objective", form=".4g"):
        table = self.of(sweep, method, column)
        return ", ".join(f"{average(table[[x]], form)} at {x:g}" for x in table)

    def methods(self, sweep):
        return list(self.runs.method[self.runs.sweep == sweep].unique())


def estimate(statistic, tables, form):
    value, draws = statistic(*tables), tables[0].dropna(how="all").index
    if len(draws) < 2:
        return f"{value:{form}}"
    without = [statistic(*(table.drop(draw) for table in tables)) for draw in draws]
    margin = stats.t.ppf(0.975, len(draws) - 1) * np.sqrt((len(draws) - 1) * np.var(without))
    return f"{value:{form}} [{value - margin:{form}}, {value + margin:{form}}]"


def lacking(table):
    missing = int(table.isna().sum().sum())
    return f" without {missing} of {table.size} unsolved" * bool(missing)


def average(table, form=".4g"):
    return estimate(lambda table: table.mean().mean(), [table], form) + lacking(table)


def more(table, than, sign=1):
    def share(one, other):
        return sign * (one.mean() / other.mean() - 1)

    def over(settings):
        return estimate(lambda *pair: share(*pair).mean(), [table[settings], than[settings]], ".1%")

    table, than = table.where(than.notna()), than.where(table.notna())
    if (shares := share(table, than).dropna()).empty:
        return "no instance that both solved"
    ends = f"; {over([shares.idxmin()])} to {shares.max():.1%}" * (len(shares) > 1)
    return over(shares.index) + ends + lacking(table)


def less(table, than):
    return more(table, than, -1)


def laying_off(study, sweep, key, plain, saving, offset=None):
    """Each layoff form in the sweep against its plain form, at each value of the option `key`."""
    setting, also = (f"overlap_offset={offset}", f", overlap_offset={offset:g}") if offset else ("", "")
    for name in (name for name in study.methods(sweep) if name.startswith(f"l{plain}")):
        own, other = (study.of(sweep, method, "metric_chargers", setting) for method in (name, plain))
        for x, covered in study.of(sweep, plain, "metric_covered", setting).mean().items():
            ours = f"{less(own[[x]], other[[x]])}: {own[x].mean():.1f} against {other[x].mean():.1f}"
            claim = f"{name}: fewer chargers than {plain} with {key}={x:g}{also}"
            yield "5.3, Fig. 3", claim, saving, f"{ours}, which cover {covered:.2%}"


def indoor(study):
    def chargers(sweep, method):
        return study.of(sweep, method, "metric_chargers")

    for plain, saving in (("sabc", "some"), ("tsbc", "some"), ("gabc", "50%"), ("acobc", "at least 33%")):
        layoff = f"l{plain}"
        for name, paper in ((plain, "may miss sensors"), (layoff, "100%")):
            covered, solved = study.of("points", name, "metric_covered"), study.of("points", name).notna()
            ours = f"{average(covered, '.1%')}; all in {solved.sum().sum()} of {solved.size} runs"
            yield "5.2, Fig. 2", f"sensors that {name} covers", paper, ours
        for where, what, paper, column, change in (
            ("5.3, Fig. 3", "fewer chargers", saving, "metric_chargers", study.less),
            ("5.4, Fig. 4", "less time", "some", "seconds", study.less),
            ("5.5, Fig. 5", "more energy efficiency", "some", "metric_energy_efficiency", study.more),
        ):
            ours = change("points", layoff, plain, column)
            yield where, f"{layoff}: {what} than {plain}, covering or not", paper, ours
        yield from laying_off(study, "coverage", "overlap_offset", plain, saving)
        yield from laying_off(study, "effort", "neighbours", plain, saving)
        yield from laying_off(study, "mutation", "mutation", plain, saving)
        for offset in (1e4, 1e9):
            yield from laying_off(study, "pheromone", "alpha", plain, saving, offset)
    layoffs = [("points", name) for name in ("lsabc", "ltsbc", "lgabc", "lacobc")]
    for layoff in layoffs + [("readings", name) for name in study.methods("readings") if name[0] == "l"]:
        for greedy in (("points", "mcba"), ("readings", "mcba, sorted once")):
            ours = less(chargers(*layoff), chargers(*greedy))
            yield "5.3", f"{layoff[1]}: fewer chargers than {greedy[1]}", "some", ours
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
        return f"{mean}%; {least}% to {most}%"

    sensors = "sensors-points", "ghdsae", "ghds"
    yield "5.2.1, Fig. 4", "ghdsae: fewer sensors than ghds", stated(-0.04, 0.47, 0.19), study.less(*sensors)
    ours = study.more(*sensors, "seconds")
    yield "5.2.1, Fig. 4", "ghdsae: more time than ghds", stated(207.62, 262.34, 232.53), ours
    yield "5.2.2, Fig. 5", "ghds: sensors by Ls", "hardly change", study.curve("sensors-cells", "ghds")
    yield "5.2.3, Fig. 6", "ghds: sensors by threshold", "rise", study.curve("sensors-threshold", "ghds")
    kinds = [("fewer chargers", study.less, "metric_chargers")] * 4
    for word, change in (("less", study.less), ("more", study.more)):
        kinds += [(f"{word} time for the chargers", change, "metric_charger_seconds")] * 2
    for (where, sweep), figures in FIELD.items():
        for pair, (what, change, column), paper in zip(FIELD_PAIRS * 2, kinds, figures, strict=True):
            for method, than in readings(pair, study.methods(sweep)) if paper else ():
                yield (
                    where,
                    f"{method}: {what} than {than}",
                    stated(*paper),
                    change(sweep, method, than, column),
                )
    for where, sweep, method, by, paper in (
        ("5.3.2, Fig. 8", "cells", "ghdsae-gh", "Ls", "fall until 7"),
        ("5.3.2, Fig. 8", "cells", "ghdsae-pso", "Ls", "fall until 5"),
        ("5.3.5, Fig. 11", "cell", "ghdsae-gh", "Lc", "level until 1.5 m, then rise"),
        ("5.3.5, Fig. 11", "cell", "ghdsae-gh, common grid", "Lc", "level until 1.5 m, then rise"),
    ):
        yield where, f"{method}: chargers by {by}", paper, study.curve(sweep, method, "metric_chargers")
    yield from one_fitness(study)


def one_fitness(study):
    for method, than in FIELD_PAIRS:
        own, other = (study.of("fitness", name, "metric_chargers") for name in (method, than))
        for x in own:
            ours = f"{less(own[[x]], other[[x]])}: {own[x].mean():.2f} against {other[x].mean():.2f}"
            equal = f"equal on {(own[x] == other[x]).sum()} of {len(own)} instances"
            claim = f"{method}: fewer chargers than {than} with fitness={x} for both"
            yield "4.4, 5.3", claim, "some", f"{ours}; {equal}"


def readings(pair, methods):
    """The pair in each reading that changes either of the two."""
    read = [tuple(name + tail if name + tail in methods else name for name in pair) for tail in (" B", " C")]
    return dict.fromkeys([pair, *read])


def learning(study):
    best = "MADDPG, rate 0.01"
    for column, what in (("metric_final_reward", "final reward"), ("metric_working_time", "working time")):
        for weight, leader in study.of("learning", best, column).items():
            for method in (name for name in study.methods("learning") if name != "auto"):
                own = study.of("learning", method, column)[[weight]]
                lead = f"; {average(leader.to_frame() - own)} behind" * (method != best)
                claim = f"{method}: {what}" + f" with regularisation={weight:g}" * bool(weight)
                yield "Fig. 4", claim, "best" if method == best else "worse", average(own) + lead


def relays(study, sweep, where):
    for method in study.methods(sweep):
        with_them, without = (study.of(sweep, method, setting=f"relay_power={watts}") for watts in (200, 0))
        if sweep == "relays":  # its x is the relays' power
            without.columns = with_them.columns
        ours = (
            f"{less(with_them, without)}: {with_them.mean().mean():.2f} against {without.mean().mean():.2f}"
        )
        yield where, f"{method}: fewer chargers with relays, in {sweep}", "some", ours


def baselines(study, sweep, where):
    learned = [name for name in study.methods(sweep) if name.startswith("mlcca")]
    for method in learned:
        for other in (name for name in study.methods(sweep) if name not in (*learned, "auto")):
            claim = f"{method}: fewer chargers than {other}, in {sweep}"
            yield where, claim, "some", study.less(sweep, method, other)


def losses(study):
    for method in ("greedy", "kmeans"):
        own, placed, best = (
            study.of("losses", name) for name in (method, f"{method}, our scheduler", "auto")
        )
        ours = "{} and {}, above {}".format(
            *(average(part, ".2f") for part in (placed - best, own - placed, best))
        )
        yield "–", f"{method}: chargers lost to placement, and to LCSS", "not measured", ours


def mlcca(study):
    yield from baselines(study, "baselines", "Fig. 5")
    yield from learning(study)
    yield from losses(study)
    yield from relays(study, "relays", "Fig. 8")


def laser(study):
    ours = "; ".join(f"{method} {average(study.of('example', method))}" for method in ("mlcca", "auto"))
    yield "Fig. 3", "chargers for 45 devices", "4, on the paper's own instance", ours
    yield from learning(study)
    for where, sweep in (("Fig. 5", "points"), ("Fig. 6", "reach"), ("Fig. 7", "battery")):
        yield from baselines(study, sweep, where)
    for method in ("mlcca", "greedy", "kmeans", "sa", "wait"):
        paper = "level" if method in ("sa", "wait") else "fall"
        yield "Fig. 7", f"{method}: chargers by battery", paper, study.curve("battery", method)
    yield from losses(study)
    for letter, by in zip("abcd", ("points", "reach", "power", "period"), strict=True):
        yield from relays(study, f"relays-{by}", f"Fig. 8{letter}")


def tour(study):
    measures = ("the paper's measure", "metric_conservative_utility"), ("true utility", "objective")
    for measure, column in measures:
        for where, sweep, paper in (
            ("VI.C.1, Fig. 6", "epsilon", "at least 14.38%"),
            ("VI.C.2, Fig. 7", "budget", "some"),
            ("VI.C.3, Fig. 8", "levels", "at least 17.5%"),
            ("VI.C.4, Fig. 9", "saturation", "at least 5.8%"),
            ("VII, Fig. 13", "office", "at least 7.8%"),
        ):
            for method in ("cost-benefit", "cost-benefit, first misfit"):
                for other in ("fc",) if sweep == "office" else ("fc", "ran"):
                    claim = f"{method}: more than {other} by {sweep}, in {measure}"
                    yield where, claim, paper, study.more(sweep, method, other, column)
        utility = study.of("budget", "cost-benefit", column)
        for start, paper in ((10000, "27.5%"), (20000, "about none")):
            ours = more(utility[24000].to_frame(0), utility[start].to_frame(0))
            yield (
                "VI.C.2, Fig. 7",
                f"cost-benefit: gain from budget {start:,} to 24,000, in {measure}",
                paper,
                ours,
            )
        for where, sweep, paper in (
            ("VI.C.1, Fig. 6", "epsilon", "falls"),
            ("VI.C.3, Fig. 8", "levels", "rises slightly"),
        ):
            ours = study.curve(sweep, "cost-benefit", column, ".0f")
            yield where, f"cost-benefit: {measure} by {sweep}", paper, ours


CLAIMS = {"readings": indoor, "cell": field, "example": laser, "baselines": mlcca, "office": tour}


def main(folders):
    for study in map(Study, folders):
        (claims,) = (CLAIMS[sweep] for sweep in study.runs.sweep.unique() if sweep in CLAIMS)
        print(f"## {study.title}\n")
        for row in (("where", "claim", "paper", "measured"), ["---"] * 4, *claims(study)):
            print(f"| {' | '.join(row)} |")
        print("".join(f"\n- {note}" for note in study.notes), end="\n\n")


if __name__ == "__main__":
    main(sys.argv[1:])
