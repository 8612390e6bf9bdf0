"""MADDPG (Lowe et al., 2017): each agent has an actor, a critic, and a target network for both."""

from typing import NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, kernel
from .networks import Networks, Signals, Singles, backward, descend, forward, gradient, layers

ACTIONS = 5
SEEN = 2 + ACTIONS  # of each agent by a critic: its position and its action
POSITION, ACTION, REWARD, FOLLOWING = 0, 2, 3, 4  # where they begin in a stored transition


class Recipe(NamedTuple):
    centralised: bool  # or else plain DDPG
    width: int
    learning_rate: float
    discount: float
    soft_update: float
    regularisation: float


class Team:
    """The agents' networks and the replay buffer."""

    def __init__(
        self, recipe: Recipe, size: int, devices: Floats, buffer: int, batch: int, rng: np.random.Generator
    ) -> None:
        self.size, self._recipe, self._batch, self._rng = size, recipe, batch, rng
        # Unscaled, this part of the observation would swamp the agent's own position as the devices multiply.
        devices, width, seen = devices / len(devices), recipe.width, size if recipe.centralised else 1
        self.actors = Networks.drawn(rng, size, 2, devices, width, ACTIONS)
        self.critics = Networks.drawn(rng, size, SEEN * seen, devices, width, 1)
        self._signals = Signals.of(width, ACTIONS, batch), Signals.of(width, 1, batch)
        self._one_sample = Signals.of(width, ACTIONS, 1)
        self._memory, self._stored, self._updates = np.zeros((buffer, size, 6), np.float32), 0, 0

    def act(self, positions: Floats) -> Singles:
        """Each actor's output for its own position."""
        return _act(self.actors.online, self.actors.constants, positions, self._one_sample)

    def learn(self, positions: Floats, actions: Ints, rewards: Floats, following: Floats) -> None:
        """Store a transition and, once there is a batch of them, update every network."""
        row = self._memory[self._stored % len(self._memory)]
        row[:, :ACTION], row[:, ACTION], row[:, REWARD], row[:, FOLLOWING:] = (
            positions,
            actions,
            rewards,
            following,
        )
        self._stored += 1
        if self._stored >= min(self._batch, len(self._memory)):
            drawn = self._rng.integers(min(self._stored, len(self._memory)), size=self._batch)
            batch, self._updates = self._memory[drawn].transpose(1, 2, 0).copy(), self._updates + 1
            _update(self._recipe, self.actors, self.critics, *self._signals, batch, self._updates)


@kernel
def _act(weights: Singles, devices: Singles, positions: Floats, signals: Signals) -> Singles:
    preferences, seen = np.empty((len(positions), ACTIONS), np.float32), np.ones((3, 1), np.float32)
    for agent in range(len(positions)):
        seen[0, 0], seen[1, 0] = positions[agent]
        _softmax(forward(weights[agent], seen, devices, signals), preferences[agent].reshape((ACTIONS, 1)))
    return preferences


@kernel
def _update(
    recipe: Recipe,
    actors: Networks,
    critics: Networks,
    actor_signals: Signals,
    critic_signals: Signals,
    batch: Singles,
    step: int,
) -> None:
    """Equations 11 to 14. The batch is by agent, part of a transition, and sample."""
    (agents, _, samples), devices = batch.shape, actors.constants
    shape = (1, SEEN * agents + 1, samples) if recipe.centralised else (agents, SEEN + 1, samples)
    played, planned = np.ones(shape, np.float32), np.ones(shape, np.float32)  # what the critics see
    position, td_target = np.ones((3, samples), np.float32), np.empty(samples, np.float32)
    for agent in range(agents):
        view, first = (0, SEEN * agent) if recipe.centralised else (agent, 0)
        _copy(batch[agent, FOLLOWING:], position)
        chosen = _largest(forward(actors.target[agent], position, devices, actor_signals))
        _encode(batch[agent, FOLLOWING:], chosen, planned[view, first:])
        _encode(batch[agent, :ACTION], batch[agent, ACTION], played[view, first:])
    for agent in range(agents):
        view, first = (0, SEEN * agent) if recipe.centralised else (agent, 0)
        seen, actor, critic = played[view], actors.online[agent], critics.online[agent]
        later = forward(critics.target[agent], planned[view], devices, critic_signals)[0]
        for sample in range(samples):
            td_target[sample] = batch[agent, REWARD, sample] + np.float32(recipe.discount) * later[sample]
        value = forward(critic, seen, devices, critic_signals)[0]
        for sample in range(samples):
            critic_signals.to_output[0, sample] = np.float32(2 / samples) * (
                value[sample] - td_target[sample]
            )
        critic_slopes = gradient(critic, seen, devices, critic_signals)

        _copy(batch[agent, :ACTION], position)
        policy = seen[first + 2 : first + SEEN]
        _softmax(forward(actor, position, devices, actor_signals), policy)
        forward(critic, seen, devices, critic_signals)
        critic_signals.to_output[:] = -1 / samples
        action_weights = layers(critic, len(seen), len(devices), critic_signals)[0][
            :, first + 2 : first + SEEN
        ].copy()
        np.dot(
            action_weights.T,
            backward(critic, len(seen), len(devices), critic_signals),
            actor_signals.to_output,
        )
        _through_softmax(policy, actor_signals, 2 * recipe.regularisation / (ACTIONS * samples))
        actor_slopes = gradient(actor, position, devices, actor_signals)
        _encode(batch[agent, :ACTION], batch[agent, ACTION], seen[first:])

        descend(actors, agent, actor_slopes, step, recipe.learning_rate, recipe.soft_update)
        descend(critics, agent, critic_slopes, step, recipe.learning_rate, recipe.soft_update)


@kernel
def _copy(rows: Singles, into: Singles) -> None:
    for row in range(len(rows)):
        for sample in range(rows.shape[1]):
            into[row, sample] = rows[row, sample]


@kernel
def _encode(positions: Singles, actions: Singles, seen: Singles) -> None:
    _copy(positions, seen)
    for action in range(ACTIONS):
        for sample in range(len(actions)):
            seen[2 + action, sample] = actions[sample] == np.float32(action)


@kernel
def _largest(logits: Singles) -> Singles:
    chosen, most = np.zeros(logits.shape[1], np.float32), logits[0].copy()
    for action in range(1, ACTIONS):
        for sample in range(len(chosen)):
            chosen[sample] = np.float32(action) if logits[action, sample] > most[sample] else chosen[sample]
            most[sample] = max(most[sample], logits[action, sample])
    return chosen


@kernel
def _softmax(logits: Singles, shares: Singles) -> None:
    for sample in range(logits.shape[1]):
        most, total = logits[0, sample], np.float32(0)
        for action in range(1, ACTIONS):
            most = max(most, logits[action, sample])
        for action in range(ACTIONS):
            shares[action, sample] = np.exp(logits[action, sample] - most)
            total += shares[action, sample]
        for action in range(ACTIONS):
            shares[action, sample] /= total


@kernel
def _through_softmax(policy: Singles, actor_signals: Signals, pull: float) -> None:
    """Turn the gradient by the policy into that by the logits, which are also pulled towards zero."""
    flow = actor_signals.to_output
    for sample in range(policy.shape[1]):
        mean = np.float32(0)
        for action in range(ACTIONS):
            mean += policy[action, sample] * flow[action, sample]
        for action in range(ACTIONS):
            own = policy[action, sample] * (flow[action, sample] - mean)
            flow[action, sample] = own + np.float32(pull) * actor_signals.output[action, sample]
