"""The tables that people read, built from a sweep's summaries."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from optdeploy.core import listing, percent as share_text
from ..grading import Graded
from ..running.design import slug
from ..statistics import CONFIDENCE, RANK_SUM, SIGNED_RANK, Row, grouped, mean, optimum
from ..timing import SHIFT
from .markup import MARK, OLD_MARK, QUOTE_MARK, SOLVER_MARK, Cell, Tabular
from .section import Section

NOTHING = "–"
SIGNIFICANT = 0.05
UNPROVEN = f"{MARK} No optimum is proven: a range runs between the best solution found and the bound."
PARTLY = "(k/n): only k of n runs found a solution, and the figure is theirs alone."
WITH_ATTEMPTS = "(k/n): only k of n runs found a solution; the others count with their last attempt."
UNCOUNTED = "Evaluations are not counted, and only the time is limited, for"
SELF_COUNTED = "Evaluations are as the program itself reports them, for"
AREA_SERVED = "area_served"
SHARES = (AREA_SERVED, "covered", "guarantee", "ratio_reached")
_TESTS = {
    SIGNED_RANK: "signed-rank tests, paired by instance",
    RANK_SUM: "rank-sum tests over the seeds, which speak for the one instance alone",
}


def number(value: float | None, decimals: int | None = None) -> str:
    """With enough digits to tell objectives apart, unless `decimals` is given."""
    if value is None:
        return NOTHING
    return f"{value:,.{_decimals([value]) if decimals is None else decimals}f}"


def _decimals(values: Sequence[float]) -> int:
    if all(value == round(value) for value in values):
        return 0
    size = max(map(abs, values))
    return 1 if size >= 1000 else 2 if size >= 1 else 2 - math.floor(math.log10(size))


def percent(share: float | None) -> str:
    """Only a true zero reads as zero."""
    if share is None or not math.isfinite(share):
        return NOTHING if share is None else "∞"
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def is_share(metric: str) -> bool:
    """One of ours, or one that a user's name for it calls a share."""
    return metric in SHARES or "share" in metric.lower().split("_")


def _share(share: float | None) -> str:
    return NOTHING if share is None else share_text(share)


def _seconds(value: float | None) -> str:
    return number(value, 3 if value is not None and value < 1 else 2)


def _gap(row: Row) -> Cell:
    if row["gap"] is None:
        return Cell(NOTHING)
    if row["gap"] == row["gap_max"]:
        return _resting_on(row, percent(row["gap"]))
    if row["gap_max"] is None:
        return _resting_on(row, f"≥ {percent(row['gap'])}")
    return _resting_on(row, f"{percent(row['gap'])} to {percent(row['gap_max'])}")


def _resting_on(row: Row, text: str) -> Cell:
    return Cell(text + QUOTE_MARK * row["quoted"], marked=not row["settled"])


def _optimum(runs: Sequence[Graded], decimals: int | None = None) -> Cell:
    if all(run.known.infeasible for run in runs):
        return Cell("infeasible")
    row = optimum(runs)
    best, bound, minimising = row["best_known"], row["bound_known"], runs[0].known.sign > 0
    if best is None and bound is None:
        return Cell(NOTHING)
    if row["settled"]:
        return _resting_on(row, number(best, decimals))
    if best is None or bound is None:
        sign = "≥" if (best is None) == minimising else "≤"
        return _resting_on(row, f"{sign} {number(bound if best is None else best, decimals)}")
    return _resting_on(row, " to ".join(number(value, decimals) for value in sorted((best, bound))))


def verdict(run: Graded) -> str:
    """A solved run in the tables' terms, such as "chargers 20, optimum 13, gap 53.8%"."""
    instance = run.case.instance
    value = f"{instance.definition.unit(instance)} {number(run.objective)}"
    if run.status == "optimal":
        return f"{value}, proven optimal"
    text = f"{value}, optimum {_optimum([run]).text}, gap {_gap(run.row()).text}"
    return text.replace(QUOTE_MARK, " (quoted)", 1).replace(QUOTE_MARK, "")


def _count(row: Row, share: str) -> str:
    return f"{round(row[share] * row['runs'])}/{row['runs']}" if row["runs"] else NOTHING


def _optimal(row: Row) -> str:
    if not row["quoted_optimum"]:
        return _count(row, "optimal")
    return _count({**row, "optimal": row["optimal"] + row["quoted_optimum"]}, "optimal") + QUOTE_MARK


def _reasons(runs: Sequence[Graded]) -> list[str]:
    """Why runs gave no solution, ended badly or lost a claim, a line for each method and status."""
    notable = [run for run in runs if run.objective is None or run.is_notable]
    totals, lines = Counter(run.method for run in runs), []
    for (method, status), own in grouped(notable, lambda run: (run.method, run.status)).items():
        share = f" in {len(own)} of {totals[method]} runs" * (totals[method] > 1)
        example = ", for example" * (len({run.message for run in own}) > 1)
        lines.append((method, f"{status}{share}{example}: {own[0].message}"))
    alike = grouped(lines, lambda line: line[1])
    return [f"{', '.join(method for method, _ in own)}: {reason}" for reason, own in alike.items()]


def _legend(rows: Sequence[Sequence[Cell]]) -> list[str]:
    return [UNPROVEN] if any(cell.marked for row in rows for cell in row) else []


def flagged(text: str, row: Row) -> str:
    marks = SOLVER_MARK * bool(row["solver_failures"]) + OLD_MARK * bool(row["old_version"])
    return f"{text} {marks}" if marks else text


def _flag_notes(runs: Sequence[Graded]) -> list[str]:
    """What the marks of `flagged` mean. Every table has them, for each may be published alone."""
    by_method, notes = grouped(runs, lambda run: run.method), []

    def counts(marked: Iterable[Graded]) -> str:
        found = Counter(run.method for run in marked).items()
        return ", ".join(f"{method} {count} of {len(by_method[method])}" for method, count in found)

    if lost := counts(run for run in runs if run.status == "solver failure"):
        notes.append(f"{SOLVER_MARK} Runs whose solver was killed or crashed count as unsolved: {lost}.")
    for version, own in grouped(runs, lambda run: run.outcome.old_version).items():
        if version:
            notes.append(f"{OLD_MARK} Old runs, made by other code under optdeploy {version}: {counts(own)}.")
    return notes


def _quote_notes(runs: Sequence[Graded]) -> list[str]:
    known, notes = {run.case.instance.hash: run.known for run in runs}.values(), []
    quotes = [each.used_best for each in known] + [each.used_bound for each in known]
    if sources := list(dict.fromkeys(quote.source for quote in quotes if quote)):
        notes.append(f"{QUOTE_MARK} Rests on a quoted value or bound, not proven here: {listing(sources)}.")
    records = [run for run in runs if run.known.is_record(run.objective) and run.objective == run.known.best]
    if found := [_record(own) for own in grouped(records, lambda run: run.case.instance.hash).values()]:
        notes.append(f"New record{'s' * (len(found) > 1)}: {listing(found)}.")
    return notes


def _counts_evaluations(section: Section) -> bool:
    return bool(section.design.evaluations) or any(run.evaluations for run in section.runs)


def _evaluation_notes(runs: Sequence[Graded]) -> list[str]:
    timed = grouped((run for run in runs if run.seconds is not None), lambda run: run.method)
    counted = [method for method, own in timed.items() if any(run.evaluations for run in own)]
    named = {
        UNCOUNTED: [method for method in timed if method not in counted],
        SELF_COUNTED: [method for method in counted if any(run.is_program for run in timed[method])],
    }
    return [f"{note} {', '.join(methods)}." for note, methods in named.items() if methods]


def _with_effort(sheet: Tabular, section: Section, runs: Sequence[Graded], rows: Sequence[Row]) -> Tabular:
    """With the last columns: any area that the solved runs serve, the seconds, and any evaluations."""
    measured = [run for run in runs if run.objective is not None and AREA_SERVED in run.metrics]
    shares = [
        mean(run.metrics[AREA_SERVED] for run in measured if run.method == row["method"]) for row in rows
    ]
    columns = {"area served": list(map(_share, shares))} if measured else {}
    columns["seconds"], notes = [_seconds(row["seconds"]) for row in rows], sheet.notes
    if _counts_evaluations(section):
        columns["evaluations"] = [number(row["evaluations"], 0) for row in rows]
        notes = [*notes, *_evaluation_notes(runs)]
    cells = [[*own, *map(Cell, added)] for own, *added in zip(sheet.rows, *columns.values(), strict=True)]
    return replace(sheet, header=[*sheet.header, *columns], rows=cells, notes=notes)


def _record(runs: Sequence[Graded]) -> str:
    before, methods = runs[0].known.quoted_best, " and ".join(dict.fromkeys(run.method for run in runs))
    assert before
    name = runs[0].case.instance.name
    return f"{number(runs[0].objective)} on {name} by {methods} (was {number(before.objective)})"


def setting_sheet(section: Section, setting: str) -> Tabular:
    """Every method at one setting: what `compare` prints for an instance."""
    runs = section.settings[setting]
    instance = runs[0].case.instance
    summaries = [row for (own, _), row in section.cells.items() if own == setting]
    several = any(row["runs"] > 1 for row in summaries)
    best, unit, rows = _optimum(runs), instance.definition.unit(instance), []
    for row in summaries:
        value = number(row["best"]) if row["best"] is not None else _absence(runs, row["method"])
        cells = [flagged(row["method"], row), value]
        cells += [number(row["mean"]), number(row["spread"], 2)] * several
        rows.append([*map(Cell, cells), best, _gap(row), *[Cell(_count(row, "solved"))] * several])
    kind = "" if best.marked else "quoted " if QUOTE_MARK in best.text else "proven "
    middle = [f"best {unit}", "mean", "spread"] if several else [unit]
    header = ["method", *middle, f"{kind}optimum", "gap", *["solved"] * several]
    caption = f"{setting}: {instance.problem}, {instance.definition.describe(instance)}"
    notes = [*_legend(rows), *_quote_notes(runs), *_flag_notes(runs), *_reasons(runs)]
    return _with_effort(Tabular(slug(setting), caption, header, rows, notes), section, runs, summaries)


def _absence(runs: Sequence[Graded], method: str) -> str:
    return Counter(run.status for run in runs if run.method == method).most_common(1)[0][0]


def overall_sheet(section: Section) -> Tabular:
    """Every method over the whole sweep."""
    contest = section.contest
    complete = [
        row["gap"] for name, row in section.totals.items() if row["solved"] == 1 and name in section.methods
    ]
    rows = []
    for method, row in section.totals.items():
        ends = [percent(row[end]) for end in ("ci_low", "ci_high")]
        leads = row["solved"] == 1 and method in section.methods and row["gap"] == min(complete)
        rest = [
            NOTHING if NOTHING in ends else " to ".join(ends),
            _optimal(row),
            _count(row, "solved"),
            number(contest.ranks.get(method), 2),
        ]
        rows.append([Cell(flagged(method, row)), _gap(row)._replace(bold=leads), *map(Cell, rest)])
    header = ["method", "mean gap", f"{CONFIDENCE:.0%} interval", "optimal", "solved", "rank"]
    notes = [*_legend(rows), *_quote_notes(section.runs), *_flag_notes(section.runs)]
    if any(row["solved"] not in (None, 0, 1) for row in section.totals.values()):
        notes.append("Gaps are of the solved runs alone; in ranks an unsolved run comes last.")
    if contest.p is not None:
        found = f"p {_p(contest.p, '= ')} ({contest.basis})"
        notes.append(f"Friedman test of the ranks on {contest.blocks} instances: {found}.")
    caption = f"{section.title}: gap to the optimum on {_instances(section)}"
    sheet = Tabular(f"{slug(section.design.name)}-overall", caption, header, rows, notes)
    totals = [{"method": method, **row} for method, row in section.totals.items()]
    return _with_effort(sheet, section, section.runs, totals)


def _instances(section: Section) -> str:
    count = len({case.instance.hash for case in section.cases})
    return f"{count:,} instance{'s' * (count != 1)}"


def _p(value: float | None, equals: str = "") -> str:
    return NOTHING if value is None else "< 0.001" if value < 0.001 else f"{equals}{value:.3f}"


def pairs_sheet(section: Section) -> Tabular:
    rows = [
        [
            *(Cell(flagged(pair[key], section.totals[pair[key]])) for key in ("method", "against")),
            *(Cell(str(pair[key])) for key in ("wins", "ties", "losses")),
            Cell(_p(pair["p"])),
            Cell(_p(pair["p_holm"]), bold=pair["p_holm"] is not None and pair["p_holm"] < SIGNIFICANT),
        ]
        for pair in section.contest.pairs
    ]
    header = ["method", "against", "wins", "ties", "losses", "p", "Holm's p"]
    used = dict.fromkeys(pair["test"] for pair in section.contest.pairs if pair["test"])
    tests = ", or ".join(_TESTS[test] for test in used or [SIGNED_RANK])
    note = f"Two-sided Wilcoxon {tests}; bold is below {SIGNIFICANT}."
    name = f"{slug(section.design.name)}-pairs"
    notes = [note, *_flag_notes(section.runs)]
    return Tabular(name, f"{section.title}: wins, ties and losses", header, rows, notes, labels=2)


def _by_setting(section: Section, key: str, name: str, what: str) -> Tabular:
    """Settings down, methods across. The best of those that solved every run is in bold."""
    summaries = [row for row in section.cells.values() if row["method"] in section.methods]
    values = [row[key] for row in summaries if row.get(key) is not None and key != "gap"]
    if key == "mean":
        values += [
            row[end] for row in summaries for end in ("best_known", "bound_known") if row[end] is not None
        ]
    decimals = _decimals(values)
    shown: dict[str, Callable[[Row], Cell]] = {"gap": _gap, "seconds": lambda row: Cell(_seconds(row[key]))}
    shown["evaluations"] = lambda row: Cell(number(row[key], 0))
    if is_share(key.removeprefix("metric_")):
        shown[key] = lambda row: Cell(_share(row.get(key)))
    show = shown.get(key, lambda row: Cell(number(row.get(key), decimals)))
    keys, rows, partly = list(section.cases[0].values), [], False
    for setting, runs in section.settings.items():
        own = [section.cells[setting, method] for method in section.methods]
        sign = {"mean": runs[0].known.sign, "gap": 1, "seconds": 1}.get(key, 0)
        complete = [sign * row[key] for row in own if sign and row["solved"] == 1 and row[key] is not None]
        cells = [Cell(str(value)) for value in runs[0].case.values.values()] or [Cell(setting)]
        for row in own:
            cell = show(row)
            if row["solved"] == 1:
                leads = (
                    bool(complete) and row[key] is not None and math.isclose(sign * row[key], min(complete))
                )
                cell = cell._replace(bold=leads)
            elif row["runs"] and key not in ("seconds", "evaluations"):
                cell, partly = cell._replace(text=f"{cell.text} ({_count(row, 'solved')})"), True
            cells.append(cell._replace(text=flagged(cell.text, row)))
        rows.append([*cells, *[_optimum(runs, decimals)] * (key == "mean")])
    header = [*(keys or ["instance"]), *section.methods, *["optimum"] * (key == "mean")]
    caption = f"{section.title}: mean {what}"
    notes = [*_legend(rows), *[PARTLY if key in ("mean", "gap") else WITH_ATTEMPTS] * partly]
    notes += _quote_notes(section.runs) * (key in ("mean", "gap")) + _flag_notes(section.runs)
    notes += _evaluation_notes(section.runs) * (key == "evaluations")
    return Tabular(f"{slug(section.design.name)}-{name}", caption, header, rows, notes, max(1, len(keys)))


def time_sheet(section: Section) -> Tabular:
    def seconds(value: float) -> str:
        return "∞" if value == math.inf else number(value, 2)

    rows = []
    for row in section.race.rows:
        times = [seconds(row[f"{kind}_seconds"]) for kind in ("median", "expected", "shifted_mean")]
        texts = [_share(row["reached"]), *times, _share(row["fastest"]), number(row["primal_integral"], 3)]
        rows.append([*map(Cell, [flagged(row["method"], row), *texts, percent(row["gap"])])])
    header = ["method", "reached", "median", "expected", "shifted mean", "fastest", "primal integral", "gap"]
    note = (
        f"The shifted geometric mean has a shift of {SHIFT:g} s, and counts a miss as the longest time limit."
    )
    notes = [note, *_quote_notes(section.runs), *_flag_notes(section.runs)]
    caption = f"{section.title}: seconds to {section.goal}"
    return Tabular(f"{slug(section.design.name)}-times", caption, header, rows, notes)


def _optima_sheet(section: Section) -> Tabular:
    rows = []
    for row in section.optima:
        state = "proven here" if row["proven"] else "quoted optimum" if row["settled"] else "open"
        state += ", new record" * row["new_record"] + ", quote refuted" * bool(row["refuted_quotes"])
        values = [row[key] for key in ("best_found", "proven_bound", "quoted_objective", "quoted_bound")]
        rows.append([*map(Cell, [row["instance"], state, row["quoted_source"], *map(number, values)])])
    header = ["instance", "state", "source", "best checked", "bound here", "quoted best", "quoted bound"]
    caption = f"{section.title}: proven here, and quoted"
    return Tabular(f"{slug(section.design.name)}-optima", caption, header, rows, labels=3)


def sheets(section: Section) -> Iterator[Tabular]:
    """All that is written for a sweep."""
    yield overall_sheet(section)
    yield _by_setting(section, "mean", "objective", section.unit)
    yield _by_setting(section, "gap", "gap", "gap to the optimum")
    yield _by_setting(section, "seconds", "seconds", "seconds")
    if _counts_evaluations(section):
        yield _by_setting(section, "evaluations", "evaluations", "evaluations")
    for name in section.design.metrics:
        yield _by_setting(section, f"metric_{name}", f"metric-{slug(name)}", section.heading(name))
    if section.contest.pairs:
        yield pairs_sheet(section)
    if section.shows_times:
        yield time_sheet(section)
    if any(row["quoted_source"] or row["refuted_quotes"] for row in section.optima):
        yield _optima_sheet(section)


def remarks(section: Section) -> list[str]:
    return _reasons(section.runs)


def protocol(section: Section) -> Tabular:
    """The limits and options of each method's runs. What differs between its runs is listed in full."""
    rows = []
    for method, runs in grouped(section.runs, lambda run: run.method).items():
        timed = [run for run in runs if run.seconds is not None or run.status == "solver failure"]
        results = [run.outcome.result for run in timed if run.outcome.result]
        if not results:
            continue
        facts = [
            {
                "time limit": result.time_limit,
                "evaluation limit": result.evaluation_limit,
                "threads": result.threads,
                "solver": result.solver,
                **result.options,
            }
            for result in results
        ]
        seen = {
            key: dict.fromkeys(str(own[key]) for own in facts if own.get(key) is not None) for key in facts[0]
        }
        text = ", ".join(f"{key} {' / '.join(values)}" for key, values in seen.items() if values)
        name = flagged(method, section.totals[method])
        rows.append([Cell(name), Cell(f"seeds {len({run.seed for run in runs})}, {text}")])
    notes = _flag_notes(section.runs)
    return Tabular("protocol", "How the methods ran", ["method", "settings"], rows, notes, labels=2)
