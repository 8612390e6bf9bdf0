"""MLCCA (Algorithm 3), and the game in which its agents learn to place chargers (Algorithm 2)."""

from contextlib import suppress
from typing import Annotated

import numpy as np
from pydantic import Field

from optdeploy.core import Bools, Floats, Instance, Ints, NonNegative, Run, Stopped, kernel
from optdeploy.core.limits import MAX_NONZEROS, within
from optdeploy.geometry import grid_centres, grid_shape, nearest_rows
from ..parameters import Parameters
from ..proof.balance import fewest_chargers
from .lcss import Lcss, UnreachedRelay
from .maddpg import Recipe, Team
from .shared import Divisions, Scheduler, accepted, cell_centres, published_network

MOVES = np.array([(0, 0), (0, -1), (0, 1), (1, 0), (-1, 0)])  # stay, back, forward, right, left
SUMMARIES = {
    "mlcca": "For ever more chargers, train MADDPG agents to walk to cells where LCSS succeeds.",
    "mlcca-ddpg": "As mlcca, but each agent's critic sees only its own observation and action.",
}
TRAINING_SHARE = 0.98  # of a number of chargers' time, so that some is left to run the trained policy
Count = Annotated[int, Field(ge=1, le=10_000_000)]
Share = Annotated[float, Field(gt=0, le=1)]


class Game:
    """Agents walk over cells, given as (column, row). Working times are remembered per placement."""

    def __init__(self, instance: Instance[Parameters], lcss: Lcss, cells: int, penalty: float) -> None:
        self.lcss, self._penalty, step = lcss, penalty, instance.parameters.grid
        self.shape = np.array(grid_shape(instance.area, step) if step else (cells, cells))
        centres = grid_centres(instance.area, step) if step else cell_centres(instance, cells)
        self._spot = nearest_rows(lcss.network.spots.xy, centres)
        self._occupied = np.zeros(len(centres), bool)
        self._occupied[nearest_rows(centres, instance.points.xy)] = True
        low, size = np.array(instance.area[:2]), np.subtract(instance.area[2:], instance.area[:2])
        self.devices = (2 * (instance.points.xy - low) / np.where(size, size, 1) - 1).ravel()
        self.steps = int(self.shape.max())
        self._slots: dict[bytes, int] = {}
        self.lasting: Ints | None = None  # the fewest chargers seen to last the period

    def start(self, agents: int) -> Ints:
        return np.tile((self.shape - 1) // 2, (agents, 1))

    def observe(self, cells: Ints) -> Floats:
        return (2 * cells + 1) / self.shape - 1

    def rows(self, cells: Ints) -> Ints:
        return np.sort(self._spot[cells[:, 1] * self.shape[0] + cells[:, 0]])

    def working_time(self, cells: Ints) -> float:
        rows, network = self.rows(cells), self.lcss.network
        if (key := rows.tobytes()) not in self._slots:
            self._slots[key] = self.lcss.lifetime(rows).slots
            if self._slots[key] == network.slots and self.lasting is None:
                self.lasting = rows
        return self._slots[key] * network.parameters.slot

    def lasts(self, cells: Ints) -> bool:
        return self.working_time(cells) == self.lcss.network.slots * self.lcss.network.parameters.slot

    def move(self, cells: Ints, actions: Ints) -> Ints:
        return _moved(cells, actions, self.shape, self._occupied)[0]

    def step(self, cells: Ints, actions: Ints, initial_time: float) -> tuple[Ints, Floats]:
        """The next cells and equation 10's rewards. An agent that tries to leave the area stays put."""
        moved, penalised = _moved(cells, actions, self.shape, self._occupied)
        gained = self.working_time(moved) - initial_time
        return moved, (gained - penalised * self._penalty) / self.lcss.network.parameters.period


@kernel
def _moved(cells: Ints, actions: Ints, shape: Ints, occupied: Bools) -> tuple[Ints, Bools]:
    """Also who is penalised: for trying to leave, or for sharing a cell with a device or an agent."""
    moved, penalised = cells.copy(), np.zeros(len(cells), np.bool_)
    for agent, action in enumerate(actions):
        x, y = cells[agent, 0] + MOVES[action, 0], cells[agent, 1] + MOVES[action, 1]
        penalised[agent] = not (0 <= x < shape[0] and 0 <= y < shape[1])
        if not penalised[agent]:
            moved[agent, 0], moved[agent, 1] = x, y
    for agent, (x, y) in enumerate(moved):
        penalised[agent] |= occupied[y * shape[0] + x]
        for other in range(len(moved)):
            penalised[agent] |= other != agent and moved[other, 0] == x and moved[other, 1] == y
    return moved, penalised


def learn(
    centralised: bool,
    instance: Instance[Parameters],
    run: Run,
    *,
    episodes: Annotated[Count, Field(description="for each number of chargers")] = 6000,
    chargers: Annotated[
        Count | None, Field(description="train this number only, to the last episode")
    ] = None,
    time_share: Annotated[Share, Field(description="of the time left, for each number of chargers")] = 0.2,
    learning_rate: Annotated[Share, Field(description="of Adam")] = 0.01,
    discount: Annotated[float, Field(ge=0, le=1, description="of later rewards")] = 0.95,
    soft_update: Annotated[Share, Field(description="of the target networks")] = 0.005,
    noise: Annotated[NonNegative, Field(description="standard deviation of the exploration")] = 0.1,
    buffer: Annotated[Count, Field(description="transitions kept for replay")] = 25_600,
    batch: Annotated[int, Field(ge=1, le=10_000, description="transitions per update")] = 256,
    penalty: Annotated[NonNegative, Field(description="for a collision or leaving the area (s)")] = 50.0,
    width: Annotated[int, Field(ge=1, le=1024, description="units in each of two hidden layers")] = 32,
    regularisation: Annotated[NonNegative, Field(description="weight of the actors' squared logits")] = 0.01,
    cells: Divisions = 20,
    scheduler: Scheduler = "lcss",
    unreached_relay: UnreachedRelay = True,
) -> None:
    network = published_network(instance, cells)
    game = Game(instance, Lcss(network, run, unreached_relay), cells, penalty)
    if chargers is None and accepted(game.lcss, np.zeros(0, np.int64), run):
        return
    recipe = Recipe(centralised, width, *map(float, (learning_rate, discount, soft_update, regularisation)))
    # Numbers that the energy balance rules out would fail whatever the agents learn.
    fewest = min(max(1, fewest_chargers(network.parameters, network.drain)), network.devices)
    counts = [chargers] if chargers else range(fewest, network.devices + 1)
    try:
        for count in counts:
            numbers = buffer * count * 6 + count**2 * (7 + len(game.devices)) * width * 4
            within(numbers, MAX_NONZEROS, "weights and replayed values", "use the method search")
            run.checkpoint()
            team = Team(recipe, count, game.devices, buffer, batch, run.rng)
            rewards: list[float] = []
            run.details.setdefault("learning_curves", {})[count] = run.details["learning_curve"] = rewards
            part = run.limited(share=1.0 if chargers else time_share).limited(share=TRAINING_SHARE)
            train(game, team, episodes, noise, part, rewards, stop_early=not chargers)
            if rewards:
                last_tenth = rewards[-1 - (len(rewards) - 1) // 10 :]
                run.details["final_reward"] = float(np.mean(last_tenth))
            if accepted(game.lcss, game.rows(execute(game, team)), run, scheduler):
                return
        run.offer(game.lcss.solution(game.rows(execute(game, team))))  # refused, and so reported
    finally:
        if run.objective is None and game.lasting is not None and not chargers:
            run.offer(Lcss(network, None, unreached_relay).solution(game.lasting))
            run.note("no trained policy kept the devices working; this placement was met during training")


def train(
    game: Game,
    team: Team,
    episodes: int,
    noise: float,
    run: Run,
    rewards: list[float],
    stop_early: bool = False,
) -> None:
    """Lines 5 to 26. Each episode's reward per agent is appended to `rewards`."""
    start = game.start(team.size)
    initial_time = game.working_time(start)
    with suppress(Stopped):
        for _ in range(episodes):
            cells, seen, total = start, game.observe(start), 0.0
            for _ in range(game.steps):
                run.checkpoint()
                preferences = team.act(seen) + run.rng.normal(0, noise, (team.size, len(MOVES)))
                actions = preferences.argmax(axis=1)
                cells, reward = game.step(cells, actions, initial_time)
                before, seen = seen, game.observe(cells)
                team.learn(before, actions, reward, seen)
                total += sum(reward.tolist()) / team.size
            rewards.append(round(float(total), 4))
            if stop_early and game.lasts(execute(game, team)):
                return


def execute(game: Game, team: Team) -> Ints:
    """Lines 27 to 34: where the agents end without noise."""
    cells = game.start(team.size)
    for _ in range(game.steps):
        cells = game.move(cells, team.act(game.observe(cells)).argmax(axis=1))
    return cells
