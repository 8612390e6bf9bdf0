"""MADDPG (Lowe et al., 2017) in JAX. Every array of weights has the agents as its first axis."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from optdeploy.core import Floats, Ints

ACTIONS = 5
Weights = dict[str, Any]


class Recipe(NamedTuple):
    centralised: bool  # or else plain DDPG
    width: int
    learning_rate: float
    discount: float
    soft_update: float
    regularisation: float


class Team:
    """The agents' actors and critics, their targets, and the replay buffer."""

    def __init__(
        self, recipe: Recipe, size: int, devices: Floats, buffer: int, batch: int, rng: np.random.Generator
    ) -> None:
        self.size, self._recipe, self._batch, self._rng = size, recipe, batch, rng
        # Unscaled, this part of the observation would swamp the agent's own position as the devices multiply.
        self._devices = jnp.asarray(np.float32(devices / len(devices)))
        critic_inputs = (2 + ACTIONS) * (size if recipe.centralised else 1)
        online = {
            "actor": _new_weights(rng, size, 2, len(devices), recipe.width, ACTIONS),
            "critic": _new_weights(rng, size, critic_inputs, len(devices), recipe.width, 1),
        }
        self._state = _new_state(recipe, online)
        self._memory, self._stored = np.zeros((buffer, size, 6), np.float32), 0

    def act(self, positions: Floats) -> Floats:
        """Each actor's output for its own position."""
        return np.asarray(_act(self._state[0]["actor"], np.float32(positions), self._devices))

    def learn(self, positions: Floats, actions: Ints, rewards: Floats, following: Floats) -> None:
        """Store a transition and, once there is a batch of them, update every network."""
        self._memory[self._stored % len(self._memory)] = np.column_stack(
            [positions, actions, rewards, following]
        )
        self._stored += 1
        if self._stored >= min(self._batch, len(self._memory)):
            drawn = self._rng.integers(min(self._stored, len(self._memory)), size=self._batch)
            self._state = _update(self._recipe, self._state, self._memory[drawn], self._devices)


def _new_weights(
    rng: np.random.Generator, agents: int, inputs: int, constants: int, width: int, outputs: int
) -> Weights:
    def drawn(fan_in: int, *shape: int) -> Any:
        return np.float32(rng.uniform(-1, 1, (agents, *shape)) / np.sqrt(fan_in))

    return {
        "input": drawn(inputs, inputs, width),
        "devices": drawn(constants, constants, width),
        "input_bias": drawn(inputs, width),
        "hidden": drawn(width, width, width),
        "hidden_bias": drawn(width, width),
        "output": drawn(100 * width, width, outputs),
        "output_bias": drawn(100 * width, outputs),
    }


@partial(jax.jit, static_argnums=0)
def _new_state(recipe: Recipe, online: Weights) -> tuple[Weights, Weights, Any]:
    return online, jax.tree.map(jnp.copy, online), optax.adam(recipe.learning_rate).init(online)


def _forward(weights: Weights, inputs: Any, devices: Any) -> Any:
    """Inputs are agents × batch × features. The devices never move, so their part is computed once."""
    constant = devices @ weights["devices"] + weights["input_bias"]
    hidden = jax.nn.relu(inputs @ weights["input"] + constant[:, None])
    hidden = jax.nn.relu(hidden @ weights["hidden"] + weights["hidden_bias"][:, None])
    return hidden @ weights["output"] + weights["output_bias"][:, None]


@jax.jit
def _act(actor: Weights, positions: Any, devices: Any) -> Any:
    return jax.nn.softmax(_forward(actor, positions[:, None], devices))[:, 0]


def _value(recipe: Recipe, critic: Weights, positions: Any, actions: Any, own: Any, devices: Any) -> Any:
    """Each agent's Q, with `own` in place of its action and, if centralised, the others' `actions`."""
    inputs = jnp.concatenate([positions, own], axis=-1)
    if recipe.centralised:
        agents, batch, _ = inputs.shape
        played = jnp.concatenate([positions, actions], axis=-1).swapaxes(0, 1)
        is_own = jnp.eye(agents, dtype=bool)[:, None, :, None]
        inputs = jnp.where(is_own, inputs[:, :, None], played[None]).reshape(agents, batch, -1)
    return _forward(critic, inputs, devices)[..., 0]


@partial(jax.jit, static_argnums=0, donate_argnums=1)
def _update(recipe: Recipe, state: Any, batch: Any, devices: Any) -> Any:
    """Equations 11 to 14 for all agents at once. The losses share no weights, so one sum serves."""
    online, target, moments = state
    batch = batch.swapaxes(0, 1)
    positions, rewards, following = batch[..., :2], batch[..., 3], batch[..., 4:]
    actions = jax.nn.one_hot(batch[..., 2].astype(jnp.int32), ACTIONS)
    planned = jax.nn.one_hot(_forward(target["actor"], following, devices).argmax(axis=-1), ACTIONS)
    wanted = rewards + recipe.discount * _value(
        recipe, target["critic"], following, planned, planned, devices
    )

    def loss(weights: Weights) -> Any:
        error = _value(recipe, weights["critic"], positions, actions, actions, devices) - wanted
        logits = _forward(weights["actor"], positions, devices)
        value = _value(recipe, online["critic"], positions, actions, jax.nn.softmax(logits), devices)
        return (error**2 - value + recipe.regularisation * (logits**2).mean(axis=-1)).mean(axis=1).sum()

    changes, moments = optax.adam(recipe.learning_rate).update(jax.grad(loss)(online), moments)
    online = optax.apply_updates(online, changes)
    return online, optax.incremental_update(online, target, recipe.soft_update), moments
