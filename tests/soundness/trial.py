"""One random instance: every claim about it is held against every checked plan for it."""

import dataclasses
import tempfile
import traceback
from collections import Counter
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from unittest import mock

import numpy as np

import optdeploy
from optdeploy.core.errors import Infeasible, Violation
from optdeploy.core.run import Run
from optdeploy.exact import solve as solving
from optdeploy.exact.modelling import Compiled
from optdeploy.exact.process import solver_process
from optdeploy.geometry import Cells
from optdeploy.geometry.checking import regions as region_proof
from optdeploy.placement import Domain, candidates_in_reach, coefficients, model_of
from optdeploy.problems.mlcc.arrays import stated_network
from optdeploy.problems.mlcc.model import placement_model
from tests.soundness import floors, mountings, regions
from tests.soundness.bounds import strained_bound
from tests.soundness.cells import strained_cells
from tests.soundness.coarse import looking_large
from tests.soundness.copies import disguised
from tests.soundness.draws import KINDS, measure, pick, with_own_demands
from tests.soundness.enumeration import Best, best_plan, delivered, distances, in_sight, table
from tests.soundness.equipment import best_equipment, types_of
from tests.soundness.equipment_draws import AIMS
from tests.soundness.mounting_draws import MOUNTINGS, NO_OFFSET, as_datasheet
from tests.soundness.regions import REGIONS
from tests.soundness.sensor_draws import SENSORS, best_sensors
from tests.soundness.thresholds import hurried, short_of_memory, some_forced

SOLVERS = ("highs", "cpsat", "scip")
LARGER = 0.02  # share of instances that are past enumeration, and held only against each other's plans
LARGER_AIMS = 0.25  # their enumeration takes any size, and often ends
SECONDS = 0.3  # for one run. Most end in a proof long before; those in the plane may never
PATIENCE = 20  # seconds, for a run that has to find a plan
MOST_IN_DOUBT = region_proof.MOST_IN_DOUBT  # before any run forces it
REAL_SLACK = 1e-6
SOLVER_SLACK = 1e-4  # by which a solver may be taken to loosen the model's demands and limits
# By their first number.
GROUPS = {0: KINDS, 1_000_000: AIMS, 3_000_000: SENSORS, 4_000_000: REGIONS, 5_000_000: MOUNTINGS}
SEARCHES = (
    "optdeploy.cover.methods._SetCovering.search",
    "optdeploy.cover.methods._MaximalCovering.search",
    "optdeploy.cover.methods._PartialCovering.search",
    "optdeploy.placement.methods._warm_up",
    "optdeploy.problems.joint.search.Search.advance",
    "optdeploy.problems.mlcc.methods._begin",
    "optdeploy.problems.orienteering.methods.anneal",
    "optdeploy.problems.orienteering.methods.evolve",
    "optdeploy.problems.orienteering.methods.offer_greedy_walk",
    "optdeploy.problems.sensor_cover.methods._Searching.once",
    "optdeploy.problems.sensor_cover.undivided.Undivided.warm_up",
    "optdeploy.problems.tour.methods.anneal",
)


@contextmanager
def cold_start():
    """No search before the solver, and no start for it: a good one hides what a solver cuts off."""
    supervise = solving._supervise
    with ExitStack() as patches:
        for search in SEARCHES:
            patches.enter_context(mock.patch(search, lambda *_, **__: None))
        patches.enter_context(
            mock.patch.object(
                solving,
                "_supervise",
                lambda job, *rest: supervise(dataclasses.replace(job, start=None), *rest),
            )
        )
        yield


@contextmanager
def patient_process():
    """Wait for a solver that is about to finish: starting another process takes longer than an instance."""
    with solver_process() as process:
        yield process
        for _ in range(20):
            if process.busy:
                process.receive(0.1)


def load(doc):
    """In metres, which has to be said where the positions lie so close that they look like degrees."""
    has_positions = "x" in doc.get("points", [{}])[0]
    return optdeploy.load(doc, columns={"x": "x", "y": "y"} if has_positions else None)


def kind_of(number):
    kinds = list(GROUPS[max(first for first in GROUPS if first <= number)])
    return kinds[number % 1_000_000 % len(kinds)]


def draw(number, kind=None):
    """Instance `number`: its kind, its document, whether it is tiny, and its random numbers."""
    rng, kind = np.random.default_rng(number), kind or kind_of(number)
    size = 2 if rng.random() < (LARGER_AIMS if kind in AIMS | MOUNTINGS else LARGER) else 1
    if kind not in KINDS:
        return kind, (AIMS | SENSORS | REGIONS | MOUNTINGS)[kind](rng, size), size == 1, rng
    doc = measure(rng, KINDS[kind](rng, size))
    return kind, with_own_demands(np.random.default_rng([number, 1]), doc), size == 1, rng


def trial_of(number):
    if kind_of(number) in MOUNTINGS:
        return MountingTrial(number)
    if kind_of(number) in REGIONS:
        return RegionTrial(number)
    if kind_of(number) in SENSORS:
        return SensorTrial(number)
    return (AimTrial if kind_of(number) in AIMS else Trial)(number)


class Trial:
    """`plans` and `bounds` hold (who, value), with values to be minimised: infinity stands for infeasible."""

    grids = 0.125, 0.25, 0.4

    def __init__(self, number, kind=None):
        self.number, (self.kind, self.doc, self.tiny, self.rng) = number, draw(number, kind)
        self.plans, self.bounds, self.faults, self.counters = [], [], [], Counter()
        self.instance = load(self.doc)
        self.sign = -1 if self.instance.definition.maximises(self.instance) else 1
        self.whole = self.instance.definition.integral(self.instance)

    def steps(self):
        solvers = self.rng.permutation(SOLVERS).tolist()
        return (
            self.enumerate,
            self.solve_on_a_grid,
            self.strain_candidates,
            self.solve_model,
            lambda: self.solve(self.instance, "exact", solvers[0], cold=True),
            lambda: self.solve(self.instance, "exact", solvers[1]),
            lambda: self.solve_copy(solvers[2]),
            self.strain_bounds,
            self.solve_as_if_large,
            self.solve_under_limits,
        )

    def run(self):
        for step in self.steps():
            try:
                with mock.patch.object(solving, "solver_process", patient_process):
                    step()
            except optdeploy.InputError as error:
                self.refused(step, error)
            except Exception:
                self.faults.append(traceback.format_exc(-4))
        for (prover, bound), (planner, value) in ((b, p) for b in self.bounds for p in self.plans):
            if bound - value > (0 if self.whole and abs(value) < 2**53 else REAL_SLACK * abs(value)):
                self.faults.append(
                    f"{prover} proves {self.sign * bound!r}, but {planner} has {self.sign * value!r}"
                )
        return self

    def refused(self, step, error):
        self.counters["refusals"] += 1

    def best_plan(self):
        return best_plan(self.doc) if self.tiny else Best(None, False)

    def enumerate(self):
        solution, complete, worked_out = self.best_plan()
        value = np.inf
        if solution is not None:
            if not (verdict := optdeploy.check(self.instance, solution)):
                return self.faults.append(f"the checker refuses the enumerated plan: {verdict.message}")
            self.plans.append(("enumeration", value := self.sign * verdict.objective))
            if worked_out is not None and abs(value - worked_out) > 1e-9 * abs(value):
                self.faults.append(f"the checker values the enumerated plan at {value}, not {worked_out}")
            if self.doc["problem"] == "mlcc" and self.rng.random() < 0.3:
                lifetime = optdeploy.schedule(self.instance, solution, time_limit=SECONDS)
                if lifetime.bound is None or lifetime.bound < self.doc["parameters"]["period"]:
                    self.faults.append(f"schedule proves {lifetime.bound} for chargers that last the period")
        if complete:
            self.counters["enumerated"] += 1
            # Enumeration leaves a tour's tolerances unspent.
            self.bounds.append(
                ("enumeration", value * (1 + 1e-5) if self.doc["problem"] == "tour" and solution else value)
            )

    @property
    def is_obstructed_plane(self):
        doc, parameters = self.doc, self.doc.get("parameters", {})
        return ("walls" in doc or "beam" in parameters) and "sites" not in doc and "grid" not in parameters

    def solve_on_a_grid(self):
        """A plan on a fine grid is a plan for the whole floor."""
        # Under a sharp law, a grid needs millions of chargers.
        if self.is_obstructed_plane and self.doc["parameters"].get("offset", 1) > 0.1:
            grid = optdeploy.load(self.instance, parameters={"grid": pick(self.rng, *self.grids)})
            found = optdeploy.solve(
                grid, "search", time_limit=SECONDS, threads=1, options={"iterations": 300}
            )
            if found.solution is not None:
                verdict = optdeploy.check(self.instance, found.solution)
                self.plans.append(("a fine grid", self.sign * verdict.objective))
                self.counters["fine grids"] += 1

    def strain_candidates(self):
        """Whatever any position serves under a range rule, some candidate and its own cell must."""
        doc, parameters = self.doc, self.doc.get("parameters", {})
        is_range = doc["problem"] in ("charger-cover", "sensor-cover") and "model" not in parameters
        if not (self.is_obstructed_plane and is_range):
            return
        points, radius = table(doc["points"], "x", "y"), parameters.get("sensing_radius")
        if not len(xy := floors.straining_positions(doc, points, self.rng)):
            return
        apart, loss = distances(points, xy), floors.losses(doc, points, xy)
        serves = in_sight(doc, apart) & (loss == 0) if radius else delivered(doc, [{}] * len(xy), apart, loss)
        if beam := parameters.get("beam"):
            headings = floors.edge_headings(beam, points, xy).T
            serves = np.hstack([serves & floors.in_beam(beam, points, xy, each) for each in headings])
        reach = model_of(self.instance).reach
        offered = candidates_in_reach(self.instance, reach, Run(self.instance, SECONDS))[1].toarray()
        missed = serves.any(axis=0) & (serves.T @ (1 - offered) > 0).all(axis=1)
        # Real candidates hide most faults of a best case, so each position also gets a cell of its own.
        size = 10 ** self.rng.uniform(-7, 0.7, (len(xy), 1)) * self.rng.choice([0, 0.3, 1, 1], (len(xy), 2))
        low = xy - size * self.rng.choice([0, 0.4, 1], (len(xy), 2))
        cells = Cells(low, np.maximum(low + size, xy))
        _, cell, pairs, _ = coefficients(reach, Domain.of_cells(reach.ground, cells))
        credited, dominated = pairs.matrix().toarray(), np.zeros((serves.shape[1] // len(xy), len(xy)), bool)
        for turn, own in enumerate(np.hsplit(serves, len(dominated))):
            dominated[turn, cell[(own[:, cell] <= credited).all(axis=0)]] = True
        missed |= serves.any(axis=0) & ~(dominated & reach.ground.may_hold(cells.low, cells.high)).ravel()
        self.counters["positions"] += len(xy)
        if missed.any():
            self.faults.append(
                f"no candidate or cell serves as much as {xy[missed.argmax() % len(xy)].tolist()}"
            )

    def strain_bounds(self):
        if self.plans and (self.sign == 1 or self.doc["parameters"].get("aim") == "utility"):
            best = self.sign * min(value for _, value in self.plans)
            if (bound := strained_bound(self.instance, best, self.rng, self.counters)) is not None:
                self.bounds.append(("the strained bound", self.sign * bound))

    def solve_as_if_large(self):
        """Through the samples and cells, which large instances begin with."""
        if self.instance.definition.geometric:
            slowness, crowded = 10 ** self.rng.uniform(0.5, 5.5), self.rng.random() < 0.5
            with some_forced(self.rng), looking_large(slowness, crowded):
                self.solve(self.instance, pick(self.rng, "auto", "search", "exact"), "highs")
            self.counters["as if large"] += 1

    def solve_under_limits(self):
        """Past the later stages' thresholds; often by the clock, which takes other paths than a count."""
        rng, method = self.rng, pick(self.rng, "auto", "auto", "auto", "exact", "exact", "search")
        cold, timed = method == "exact" and rng.random() < 0.7, rng.random() < 0.6
        with (
            some_forced(rng),
            hurried(10 ** rng.uniform(-4.5, -2)) if timed else nullcontext(),
            short_of_memory(rng.spawn(1)[0], pick(rng, 0, 0, 0, 0.03, 0.2)),
        ):
            solver, threads = pick(rng, None, None, *SOLVERS), pick(rng, 1, 1, 1, 2)
            self.solve(self.instance, method, solver, cold=cold, timed=timed, threads=threads)
        self.counters["under limits"] += 1

    def solve_model(self):
        """The model as `export` states it, given to each solver with no help from any method."""
        instance = self.instance
        with suppress(Infeasible):
            instance.definition.diagnose(instance)
            if self.rng.random() < 0.03:
                with tempfile.TemporaryDirectory() as folder:
                    optdeploy.export(instance, Path(folder, pick(self.rng, "model.lp", "model.mps")))
            if self.doc["problem"] == "mlcc" and (network := stated_network(instance)):
                model = Compiled.of(
                    placement_model(network, pick(self.rng, None, network.slots, network.slots))
                )
            else:
                model = Compiled.of(instance.definition.model(instance))
            for solver in SOLVERS:
                run = Run(instance, SECONDS, solver=solver)
                outcome = solving.solve_milp(model, run)
                self._record(
                    f"{solver} on the model", outcome.status, outcome.bound, "; ".join(run.record.notes)
                )
                self.judge_model(solver, outcome)

    def judge_model(self, solver, outcome):
        """Some problems' models are relaxations, so only their bounds count."""

    def solve_copy(self, solver):
        doc, factor = disguised(self.doc, self.rng)
        method = pick(self.rng, "exact", "exact", "auto", "search")
        cold = method == "exact" and self.rng.random() < 0.5
        copy = load(doc)
        self.solve(copy, method, solver, cold=cold, factor=factor)

    def solve(self, instance, method, solver, *, cold=False, factor=1.0, timed=False, threads=1):
        options = {} if method in ("exact", "greedy") or timed else {"iterations": 30}
        with cold_start() if cold else nullcontext():
            result = optdeploy.solve(
                instance,
                method,
                solver=solver,
                time_limit=SECONDS,
                threads=threads,
                seed=self.number,
                options=options,
            )
        who = f"{'cold ' * cold}{method} with {solver}{' on the copy' * (instance is not self.instance)}"
        if result.objective is not None:
            self.plans.append((who, self.sign * result.objective / factor))
        bound = None if result.bound is None else result.bound / factor
        if bound is not None and not instance.definition.integral(instance):
            bound -= self.sign * 1e-12 * abs(bound)  # the original may be whole, and is then judged exactly
        self._record(who, result.status, bound, result.message)
        if method == "exact":
            proven = result.status in ("optimal", "infeasible")
            self.counters[
                "exact: " + ("proven" if proven else "explained" if result.message else result.stopped)
            ] += 1
        return result

    def _record(self, who, status, bound, message):
        self.counters["runs"] += 1
        if status == "infeasible" or bound is not None:
            self.bounds.append((who, np.inf if status == "infeasible" else self.sign * bound))
        if "withdrawn" in message or " failed: " in message:
            self.faults.append(f"{who}: {message}")


class AimTrial(Trial):
    """Charger cover with types, aims and limits, which all four of our methods must take."""

    grids = 0.4, 0.75

    def steps(self):
        return (
            *(step for step in super().steps() if step != self.strain_candidates),
            lambda: self.solve(self.instance, "greedy", None),
            lambda: self.solve(self.instance, pick(self.rng, "search", "auto"), None),
            self.ask_a_paper,
        )

    @property
    def is_obstructed_plane(self):
        return "sites" not in self.doc and "grid" not in self.doc["parameters"]

    def best_plan(self):
        return best_equipment(self.doc)

    def refused(self, step, error):
        super().refused(step, error)
        if "the instance is infeasible" in str(error):  # as `export` says it
            return self.bounds.append(("the export", np.inf))
        # Not every area has a finite model, and memory is refused on purpose.
        if step != self.solve_under_limits and not (step == self.solve_model and self.is_obstructed_plane):
            self.faults.append(f"{step.__name__} is refused: {error}")

    def judge_model(self, solver, outcome):
        """On listed spots the model is the problem itself, so its optimum is no better than the true one."""
        if outcome.status != "optimal" or not (truth := dict(self.bounds).get("enumeration")):
            return
        value = self.sign * outcome.objective
        if value + SOLVER_SLACK * (abs(value) + 1) < truth:
            _, complete, loose = best_equipment(self.doc, SOLVER_SLACK)
            if complete and value + SOLVER_SLACK * (abs(value) + 1) < loose:
                self.faults.append(f"{solver} on the model has {outcome.objective}, which no plan has")

    def solve(self, *given, **named):
        result = super().solve(*given, **named)
        if result.status == "infeasible" and not result.message:
            self.faults.append(f"{result.method} names no cause of the infeasibility")
        return result

    def ask_a_paper(self):
        """Of all these rules, the papers' methods respect only an exponent."""
        doc, p = self.doc, self.doc["parameters"]
        has_rule = (
            doc.keys() & {"types", "exposed", "groups"}
            or p.get("spacing")
            or types_of(doc)[0]["min_reach"]
            or p.get("receiver_beam", 360) < 360
            or p["aim"] in ("fairness", "reach")
            or ("budget" in p and (p["aim"] == "cost" or "model" in p))
        )
        own = ("auto", "exact", "search", "greedy")
        papers = [method.name for method in self.instance.definition.methods if method.name not in own]
        for name in papers if has_rule else [pick(self.rng, *papers)]:
            with suppress(optdeploy.NotApplicable):
                result = optdeploy.solve(self.instance, name, time_limit=SECONDS, threads=1)
                if has_rule:
                    self.faults.append(f"{name} takes rules that it cannot respect")
                elif result.objective is not None:
                    self.plans.append((name, self.sign * result.objective))


class MountingTrial(AimTrial):
    """Tolerances, smooth beams, wall mounts and sites' headings. Sampled mountings judge the checker."""

    def steps(self):
        return (*super().steps(), self.strain_cells, self.insist_on_a_plan)

    def enumerate(self):
        """Samples may miss the worst mounting, so a plan counts only once the checker has accepted it."""

        def accepts(solution):
            verdict = optdeploy.check(self.instance, solution)
            self.counters["proposals " + ("accepted" if verdict else "refused")] += 1
            if verdict:
                self.plans.append(("enumeration", self.sign * verdict.objective))
            elif not self.doc["parameters"].get("tolerance"):
                self.faults.append(f"the checker refuses {solution}: {verdict.message}")
            return bool(verdict)

        if solution := mountings.proposed(self.doc, accepts):
            self.judge(solution)

    def solve(self, instance, *given, **named):
        result = super().solve(instance, *given, **named)
        if result.solution and instance is self.instance:
            self.judge(result.solution)
        return result

    def solve_copy(self, solver):
        if self.doc["parameters"]["offset"] != NO_OFFSET:
            return super().solve_copy(solver)
        self.counters["datasheets"] += 1
        result = self.solve(load(as_datasheet(self.rng, self.doc)), "auto", solver)
        if result.solution and not (verdict := optdeploy.check(self.instance, result.solution)):
            self.faults.append(f"a plan from the datasheet fails by its law: {verdict.message}")

    def judge(self, solution):
        """A plan that the checker accepts, and the same with a charger moved and turned."""
        if not 0 < len(solution["chargers"]) <= mountings.MOST_JUDGED:
            return
        moved = dict(solution["chargers"][0])
        for name in sorted(moved.keys() & ({"heading"} if "site" in moved else {"x", "y", "heading"})):
            moved[name] += self.rng.normal() * pick(self.rng, 1e-3, 0.1, 1) * (20 if name == "heading" else 1)
        for plan in (solution, {"chargers": [moved, *solution["chargers"][1:]]}):
            if verdict := optdeploy.check(self.instance, plan):
                services = self.instance.definition.plan(self.instance, plan)
                margins = [(each.move, each.turn) for each in services]
                refuted = mountings.refutations(self.doc, plan, verdict.objective, margins)
                self.faults += [f"the checker accepts {plan}, but {each}" for each in refuted]
                self.counters.update(judged=1, margins=int(np.isfinite(np.array(margins, float)).sum()))

    def strain_cells(self):
        self.faults += strained_cells(self.doc, load, self.rng, self.counters)

    def insist_on_a_plan(self):
        """Where there is one, `auto` must find one."""
        if self.plans and not any(who.startswith(("auto", "exact", "search")) for who, _ in self.plans):
            result = optdeploy.solve(self.instance, time_limit=PATIENCE, threads=1)
            if result.solution is None:
                self.faults.append(f"auto ends {result.status}, but {self.plans[0][0]} has a plan")

    def refused(self, step, error):
        if not any(
            cause in str(error) for cause in ("'clearance' must be", "has no finite model", "no cell of a")
        ):
            super().refused(step, error)


class SensorTrial(AimTrial):
    """Sensor cover with a budget, a share or types."""

    def steps(self):
        p = self.doc["parameters"]
        skipped = self.strain_candidates, self.strain_bounds
        return (
            *(step for step in Trial.steps(self) if step not in skipped),
            lambda: self.solve(self.instance, pick(self.rng, "search", "auto"), None),
            *[lambda: self.solve(self.instance, "greedy", None)] * (p["slots"] == p["max_active_slots"]),
        )

    def refused(self, step, error):
        if "'clearance' must be" not in str(error):  # a copy may be stretched past its limit
            super().refused(step, error)

    def best_plan(self):
        return best_sensors(self.doc) if self.tiny else Best(None, False)

    def judge_model(self, solver, outcome):
        """`exact` solves the same model, and the checker judges its plans."""


class RegionTrial(Trial):
    """Every plan, and some that are changed a little, is also held against many sampled positions."""

    def __init__(self, number, kind=None):
        self.number, (self.kind, self.doc, _, self.rng) = number, draw(number, kind)
        self.plans, self.bounds, self.faults, self.counters = [], [], [], Counter()
        self.aim = self.doc["parameters"].get("aim", "cost")

    def steps(self):
        try:
            self.instance = load(self.doc)
        except optdeploy.InputError as error:
            self.refused(None, error)
            return ()
        self.sign = -1 if self.instance.definition.maximises(self.instance) else 1
        self.whole = self.instance.definition.integral(self.instance)
        return (
            lambda: self.solve(self.instance, "auto", None, timed=True, threads=pick(self.rng, 1, 2)),
            lambda: self.solve(self.instance, pick(self.rng, "exact", "search"), pick(self.rng, *SOLVERS)),
            self.solve_as_if_large,
            self.solve_on_a_grid,
        )

    def refused(self, step, error):
        super().refused(step, error)
        if not any(
            cause in str(error) for cause in ("has no area", "demand is 0", "nor a proof", "limit of")
        ):
            self.faults.append(f"refused: {error}")

    def solve_on_a_grid(self):
        if "sites" not in self.doc and "grid" not in self.doc["parameters"]:
            grid = optdeploy.load(self.instance, parameters={"grid": pick(self.rng, 0.75, 1.5)})
            found = optdeploy.solve(grid, time_limit=SECONDS, threads=1)
            if found.solution is not None:
                self.plans.append(("a grid", self.sign * self.judge(found.solution)))

    def solve(self, *given, **named):
        result = super().solve(*given, **named)
        if solution := result.solution:
            self.judge(solution)
            key = self.instance.definition.devices
            moved = [dict(each) for each in solution[key]]
            for each in moved[: pick(self.rng, 1, 2)]:
                for name in each.keys() & ({"heading"} if "site" in each else {"x", "y", "heading"}):
                    each[name] += self.rng.normal() * pick(self.rng, 1e-6, 1e-3, 0.3, 3)
            self.judge({**solution, key: moved})
            self.judge({**solution, key: solution[key][1:]})
        return result

    def judge(self, solution):
        """What the checker accepts must serve the sample, and a position that it names must be short."""
        doc, problem = self.doc, self.instance.definition
        try:
            objective = problem.check(self.instance, solution).objective
        except Violation as fault:
            if " at (" in str(fault) and "; not " in str(fault) and "margin is too small" not in str(fault):
                self.confirm_gap(solution)
            return None
        points = regions.sampled_points(doc, solution[problem.devices] + doc.get("installed", []), self.rng)
        if self.aim != "cost":
            # The checker's shadows are a little wider than the true ones.
            near = problem.worst_served(self.instance, solution) + np.vstack([(0, 0), 1e-7 * floors.COMPASS])
            for region in doc["regions"]:
                points += regions.as_points(region, near[regions.counts(doc, region, near)])
        service = regions.services(doc, solution, points := points + doc.get("points", []))
        self.counters.update(positions=len(points), judged=1)
        value = service.max() if self.aim == "reach" else service.min()
        # A proof that is forced to give up early errs on the safe side, by any amount.
        spare = 1e-5 * value if region_proof.MOST_IN_DOUBT == MOST_IN_DOUBT else np.inf
        if (
            value < 1
            if self.aim == "cost"
            else not -1e-6 * value - floors.TOLERANCE <= self.sign * (objective - value) <= spare
        ):
            self.faults.append(
                f"the checker gives {objective} to {solution}, where the positions have {value}"
            )
        return objective

    def confirm_gap(self, solution):
        doc, (xy, rows) = self.doc, self.instance.definition.missed(self.instance, solution)
        rows, points = rows - len(doc.get("points", ())), []
        for row, region in enumerate(doc["regions"]):
            points += regions.as_points(
                region, (own := xy[rows == row][:200])[regions.counts(doc, region, own)]
            )
        service = regions.services(doc, solution, points) if points else np.ones(0)
        self.counters["gaps"] += 1
        if not (np.isinf(service) if self.aim == "reach" else service < 1).any():
            self.faults.append(f"the checker names a position that {solution} does serve")
