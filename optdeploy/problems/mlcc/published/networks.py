"""Networks of two hidden ReLU layers, their gradients, and Adam.

They are so small that a library of automatic differentiation spends most of its time between the products.
An array of signals has a column for each sample, and a last row of ones that brings in the biases.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optdeploy.core import Floats, kernel

Singles = NDArray[np.float32]
DECAY, SQUARE_DECAY, EPSILON = 0.9, 0.999, 1e-8  # Adam's, as Kingma and Ba give them
NEGLIGIBLE = 1e-30  # a dead unit's moments would decay to subnormal numbers, which are slow


class Networks(NamedTuple):
    """One for each agent. A row holds all of its layers, one after the other."""

    online: Singles
    target: Singles
    mean: Singles  # Adam's moments
    square: Singles
    constants: Singles  # inputs that never change, so that their part is computed once for all samples

    @classmethod
    def drawn(
        cls, rng: np.random.Generator, agents: int, inputs: int, constants: Floats, width: int, outputs: int
    ) -> "Networks":
        def weights(fan_in: int, sources: int, units: int) -> Floats:
            return rng.uniform(-1, 1, (agents, sources, units)).swapaxes(1, 2) / np.sqrt(fan_in)

        first, constant = weights(inputs, inputs, width), weights(len(constants), len(constants), width)
        parts = [np.dstack([first, weights(inputs, 1, width)]), constant]
        for fan_in, units in ((width, width), (100 * width, outputs)):  # the outputs start near zero
            parts.append(np.dstack([weights(fan_in, width, units), weights(fan_in, 1, units)]))
        online = np.hstack([part.reshape(agents, -1) for part in parts]).astype(np.float32, order="C")
        return cls(online, online.copy(), 0 * online, 0 * online, constants.astype(np.float32))


class Signals(NamedTuple):
    """What a pass through a network leaves in each layer, and what flows back to it."""

    lower: Singles
    upper: Singles
    output: Singles
    to_lower: Singles
    to_upper: Singles
    to_output: Singles

    @classmethod
    def of(cls, width: int, outputs: int, samples: int) -> "Signals":
        return cls(*(np.ones((rows, samples), np.float32) for rows in (width + 1, width + 1, outputs) * 2))


@kernel
def layers(weights: Singles, inputs: int, constants: int, signals: Signals) -> Any:
    """Views of the first layer, its weights for the constants, the second layer and the last."""
    width = len(signals.lower) - 1
    first, second, last = (
        width * inputs,
        width * (inputs + constants),
        width * (inputs + constants + width + 1),
    )
    return (
        weights[:first].reshape((width, inputs)),
        weights[first:second].reshape((width, constants)),
        weights[second:last].reshape((width, width + 1)),
        weights[last:].reshape((len(signals.output), width + 1)),
    )


@kernel
def forward(weights: Singles, inputs: Singles, constants: Singles, signals: Signals) -> Singles:
    first, constant, second, last = layers(weights, len(inputs), len(constants), signals)
    lower, upper, shift = signals.lower[:-1], signals.upper[:-1], np.dot(constant, constants)
    np.dot(first, inputs, lower)
    for unit in range(len(lower)):
        row, own = lower[unit], shift[unit]
        for sample in range(len(row)):
            row[sample] = max(row[sample] + own, np.float32(0))
    np.dot(second, signals.lower, upper)
    flat = upper.ravel()
    for index in range(len(flat)):
        flat[index] = max(flat[index], np.float32(0))
    return np.dot(last, signals.upper, signals.output)


@kernel
def backward(weights: Singles, inputs: int, constants: int, signals: Signals) -> Singles:
    """Carry `to_output` back through the last pass. Returns what reaches the first layer's units."""
    _, _, second, last = layers(weights, inputs, constants, signals)
    np.dot(last.T, signals.to_output, signals.to_upper)
    _where_active(signals.upper.ravel(), signals.to_upper.ravel())
    np.dot(second.T, signals.to_upper[:-1], signals.to_lower)
    _where_active(signals.lower.ravel(), signals.to_lower.ravel())
    return signals.to_lower[:-1]


@kernel
def _where_active(signal: Singles, flow: Singles) -> None:
    for index in range(len(flow)):
        flow[index] = flow[index] if signal[index] > 0 else np.float32(0)


@kernel
def gradient(weights: Singles, inputs: Singles, constants: Singles, signals: Signals) -> Singles:
    """Of the loss whose gradient by the outputs of the last pass is in `to_output`."""
    slopes, to_lower = np.empty_like(weights), backward(weights, len(inputs), len(constants), signals)
    first, constant, second, last = layers(slopes, len(inputs), len(constants), signals)
    np.dot(to_lower, inputs.T, first)
    np.dot(signals.to_upper[:-1], signals.lower.T, second)
    np.dot(signals.to_output, signals.upper.T, last)
    for unit in range(len(constant)):
        row, bias = constant[unit], first[unit, -1]
        for index in range(len(row)):
            row[index] = bias * constants[index]
    return slopes


@kernel
def descend(networks: Networks, agent: int, slopes: Singles, step: int, rate: float, follow: float) -> None:
    """Adam's `step`, counted from 1. The target network then moves by the share `follow` towards it."""
    online, target = networks.online[agent], networks.target[agent]
    means, squares, single = networks.mean[agent], networks.square[agent], np.float32
    length, scale = single(rate / (1 - DECAY**step)), single(1 / (1 - SQUARE_DECAY**step))
    for index in range(len(slopes)):
        slope = slopes[index]
        mean = single(DECAY) * means[index] + single(1 - DECAY) * slope
        square = single(SQUARE_DECAY) * squares[index] + single(1 - SQUARE_DECAY) * slope * slope
        means[index] = mean if abs(mean) > single(NEGLIGIBLE) else single(0)
        squares[index] = square if square > single(NEGLIGIBLE) else single(0)
        online[index] -= length * mean / (np.sqrt(scale * square) + single(EPSILON))
    for index in range(len(slopes)):
        target[index] += single(follow) * (online[index] - target[index])
