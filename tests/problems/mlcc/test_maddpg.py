"""The compiled update against equations 11 to 14, stated plainly and differentiated numerically."""

import numpy as np
import pytest
from scipy.special import softmax

from optdeploy.problems.mlcc.published.maddpg import Recipe, Team

AGENTS, WIDTH, SAMPLES, RATE, DISCOUNT, FOLLOW, PULL = 2, 4, 16, 0.01, 0.9, 0.25, 0.1
DEVICES = np.array([0.5, -1.0, 0.25, 0.75])


def network(weights, inputs):
    """The inputs are samples by features, as is the answer."""
    sizes = np.cumsum([WIDTH * (inputs.shape[1] + 1), WIDTH * len(DEVICES), WIDTH * (WIDTH + 1)])
    first, constant, second, last = np.split(weights, sizes)

    def layer(flat, signal):
        return np.c_[signal, np.ones(len(signal))] @ flat.reshape(-1, signal.shape[1] + 1).T

    lower = layer(first, inputs) + constant.reshape(WIDTH, -1) @ DEVICES / len(DEVICES)
    return layer(last, np.maximum(layer(second, np.maximum(lower, 0)), 0))


def slopes(loss, weights):
    return (
        np.array([loss(weights + step) - loss(weights - step) for step in 1e-6 * np.eye(len(weights))]) / 2e-6
    )


class InOrder:
    def integers(self, count, size):
        return np.arange(size)


@pytest.mark.parametrize("centralised", [True, False])
@pytest.mark.parametrize("agent", range(AGENTS))
def test_one_update_follows_the_equations(centralised, agent):
    rng, recipe = np.random.default_rng(1), Recipe(centralised, WIDTH, RATE, DISCOUNT, FOLLOW, PULL)
    team = Team(recipe, AGENTS, DEVICES, SAMPLES, SAMPLES, rng)
    team._rng, arrays = InOrder(), [*team.actors[:2], *team.critics[:2]]
    for weights in arrays:
        weights[:] = rng.normal(0.2, 0.6, weights.shape)
    actor, target_actor, critic, target_critic = (weights.astype(float) for weights in arrays)
    here, there = rng.uniform(-1, 1, (2, AGENTS, SAMPLES, 2))
    actions, rewards = rng.integers(5, size=(AGENTS, SAMPLES)), rng.normal(size=(AGENTS, SAMPLES))
    assert team.act(here[:, 0])[agent] == pytest.approx(
        softmax(network(actor[agent], here[agent])[0]), rel=1e-4
    )
    for sample in range(SAMPLES):
        team.learn(here[:, sample], actions[:, sample], rewards[:, sample], there[:, sample])

    def value(weights, positions, moves):
        seen = range(AGENTS) if centralised else [agent]
        return network(weights, np.hstack([np.c_[positions[each], moves[each]] for each in seen]))[:, 0]

    played = np.eye(5)[actions]
    planned = [np.eye(5)[network(*own).argmax(axis=1)] for own in zip(target_actor, there, strict=True)]
    wanted = rewards[agent] + DISCOUNT * value(target_critic[agent], there, planned)

    def critic_loss(weights):
        return np.mean((value(weights, here, played) - wanted) ** 2)

    def actor_loss(weights):
        moves = played.copy()
        moves[agent] = softmax(logits := network(weights, here[agent]), axis=1)
        return PULL * np.mean(logits**2) - value(critic[agent], here, moves).mean()

    for after, loss, online, target in (
        (team.actors, actor_loss, actor[agent], target_actor[agent]),
        (team.critics, critic_loss, critic[agent], target_critic[agent]),
    ):
        gradient = slopes(loss, online)
        assert np.count_nonzero(gradient) > len(gradient) / 3
        assert after.mean[agent] == pytest.approx(0.1 * gradient, rel=1e-3, abs=1e-6)
        moved = online - RATE * gradient / (np.abs(gradient) + 1e-8)  # Adam's first step
        assert after.online[agent] == pytest.approx(moved, abs=1e-4)
        assert after.target[agent] == pytest.approx(target + FOLLOW * (moved - target), abs=1e-4)
