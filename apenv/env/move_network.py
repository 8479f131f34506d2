"""A policy that scores each move from its own row of features, and its file of weights.

No weight depends on the number of moves or on the instance, so one network plays any size. It runs
in compiled code, without PyTorch. examples/train.py trains it.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from apenv.env.features import Observation
from apenv.errors import InputError, located
from apenv.formats.documents import Document, check_version, parse_json, validate
from apenv.formats.text import read_text, write_text
from apenv.kernels.bundles import Bundle
from apenv.kernels.jit import kernel, routine, subroutine
from apenv.problem.arrays import Floats, Ints

VERSION = 1
# The inputs of a layer are taken so many at a time, which keeps the sums in registers.
_AT_ONCE = 8
_LAYERS = ("first", "context", "second", "last", "direct")


class _File(Document):
    version: int
    env: str
    layers: dict[str, list[list[float]]]


class MoveNetwork:
    """A small network that scores moves, and draws one from the softmax of the scores.

    For a row x of `moves` and the `state` s, the score is::

        last(relu(second(relu(first(x) + context(s))))) + direct(x)

    Call it with a batch of observations and a NumPy generator to get a batch of actions. So it can
    be given to `evaluate_policy`, and to `policy_solver` with `batched=True`.

    Args:
        env: The id of the environment that it plays.
        layers: Those five, by name. Each has a row for each input and a last one for the bias, and
            a column for each output. `first` and `second` may have no outputs, which leaves a
            linear rule.

    Raises:
        InputError: If the layers do not fit together.
    """

    def __init__(self, env: str, layers: Mapping[str, np.ndarray]) -> None:
        if odd := layers.keys() ^ set(_LAYERS):
            raise InputError(f"the layer {min(odd)!r} is missing or unknown")
        self.env = env
        self.layers = {name: _as_layer(name, layers[name]) for name in _LAYERS}
        first, context, second = (self.layers[name].shape for name in _LAYERS[:3])
        self.move_features, self.state_features = first[0] - 1, context[0] - 1
        shapes = {
            "context": (context[0], first[1]),
            "second": (first[1] + 1, second[1]),
            "last": (second[1] + 1, 1),
            "direct": (first[0], 1),
        }
        for name, (rows, columns) in shapes.items():
            if self.layers[name].shape != (rows, columns):
                raise InputError(f"the layer {name!r} must have {rows} rows of {columns} numbers")

    @classmethod
    def linear(cls, env: str, weights: Floats, state_features: int) -> "MoveNetwork":
        """A rule with one weight for each column of `moves`, and no hidden layer."""
        layers = {
            "first": np.zeros((len(weights) + 1, 0)),
            "context": np.zeros((state_features + 1, 0)),
            "second": np.zeros((1, 0)),
            "last": np.zeros((1, 1)),
            "direct": np.append(weights, 0.0)[:, None],
        }
        return cls(env, layers)

    @classmethod
    def read(cls, path: str | Path, env: str | None = None) -> "MoveNetwork":
        """Read a file of weights. With `env`, it must have been made for that environment."""
        with located(path):
            document = parse_json(read_text(path))
            if not isinstance(document, dict) or "env" not in document:
                raise InputError("these are not weights that examples/train.py has written")
            check_version(document.get("version"), VERSION)
            file = validate(_File, document)
            if env not in (None, file.env):
                raise InputError(f"these are weights for {file.env}, not for {env}")
            return cls(
                file.env, {name: _as_layer(name, rows) for name, rows in file.layers.items()}
            )

    def write(self, path: str | Path) -> None:
        """Write the weights as JSON, each with the fewest digits that give it back."""
        layers = {
            name: [[float(str(weight)) for weight in row] for row in layer]
            for name, layer in self.layers.items()
        }
        write_text(
            path, _File(version=VERSION, env=self.env, layers=layers).model_dump_json() + "\n"
        )

    def __call__(self, observations: Observation, rng: np.random.Generator) -> Ints:
        """An action for each environment of a batch."""
        moves, states = (np.array(observations[key], np.float32) for key in ("moves", "state"))
        legal = np.array(observations["action_mask"], np.int8)
        if (
            moves.ndim != 3
            or states.shape[:-1] != moves.shape[:1]
            or legal.shape != moves.shape[:2]
        ):
            raise InputError(f"expected a batch of observations, got moves of shape {moves.shape}")
        self.check_fits(moves.shape[2], states.shape[1])
        actions = np.empty(len(moves), np.int64)
        layers = self.compiled(moves.shape[1])
        _choose_moves(layers, moves, states, legal, rng.random(len(moves)), actions)
        return actions

    def check_fits(self, move_features: int, state_features: int) -> None:
        """Refuse observations with other numbers of columns than the weights have."""
        if (move_features, state_features) != (self.move_features, self.state_features):
            raise InputError(
                f"the weights are for {self.move_features} columns of moves and "
                f"{self.state_features} of state, but the environment has {move_features} and "
                f"{state_features}; play them with the features= that they were trained with"
            )

    def compiled(self, rows: int) -> "Layers":
        """The form that `choose_move` takes, for so many rows of moves. It serves one thread."""
        first, context, second, last, direct = (self.layers[name] for name in _LAYERS)

        def units_before(layer: np.ndarray) -> np.ndarray:
            return np.zeros((_padded(layer).shape[1], rows), np.float32)

        return Layers(
            first=_padded(first),
            second=_padded(second),
            last=_padded(last),
            direct=_padded(direct),
            context=context[:-1].copy(),
            first_bias=first[-1] + context[-1],
            second_bias=second[-1].copy(),
            inputs=units_before(first),
            first_units=units_before(second),
            second_units=units_before(last),
            scores=np.zeros((1, rows), np.float32),
        )


def _as_layer(name: str, rows: object) -> np.ndarray:
    try:
        with np.errstate(over="ignore"):
            layer = np.array(rows, np.float32)
    except (TypeError, ValueError):
        layer = np.zeros(0, np.float32)
    if layer.ndim != 2 or not len(layer) or not np.isfinite(layer).all():
        raise InputError(f"the layer {name!r} must be rows of equal length, of finite numbers")
    return layer


def _padded(layer: np.ndarray) -> np.ndarray:
    """The weights with a row for each output, and zeros up to a multiple of `_AT_ONCE` inputs."""
    weights = layer[:-1]
    inputs, outputs = weights.shape
    padded = np.zeros((outputs, inputs + -inputs % _AT_ONCE), np.float32)
    padded[:, :inputs] = weights.T
    return padded


class Layers(Bundle):
    """A network for a kernel. The biases of the score are left out, as the softmax ignores them."""

    # A row for each output.
    first: np.ndarray
    second: np.ndarray
    last: np.ndarray
    direct: np.ndarray

    context: np.ndarray  # A row for each input.
    first_bias: np.ndarray
    second_bias: np.ndarray

    # Scratch space, with a column for each move, so that one instruction serves several moves.
    inputs: np.ndarray
    first_units: np.ndarray
    second_units: np.ndarray
    scores: np.ndarray


def check_compiled(layers: Layers, rows: int, move_features: int, state_features: int) -> None:
    """Refuse what `compiled` has not made for observations of this size."""
    if not isinstance(layers, Layers):
        raise InputError(f"expected network.compiled({rows}), got {layers!r:.60}")
    inputs = (move_features + -move_features % _AT_ONCE, rows)
    if layers.inputs.shape != inputs or len(layers.context) != state_features:
        raise InputError(
            f"the network must be compiled for {rows} rows, and have weights for "
            f"{move_features} columns of moves and {state_features} of state"
        )


@kernel
def _choose_moves(
    layers: Layers,
    moves: np.ndarray,
    states: np.ndarray,
    legal: np.ndarray,
    draws: Floats,
    actions: Ints,
) -> None:
    for env in range(len(actions)):
        actions[env] = choose_move(layers, moves[env], states[env], legal[env], draws[env])


@routine
def choose_move(
    layers: Layers, moves: np.ndarray, state: np.ndarray, legal: np.ndarray, draw: float
) -> int:
    """The legal row at which the softmax's running sum passes a uniform `draw`."""
    _score(layers, moves, state)
    scores, top, chosen = layers.scores[0], -np.inf, 0
    for row in range(len(legal)):
        if legal[row]:
            top = max(top, scores[row])
    total = 0.0
    for row in range(len(legal)):
        scores[row] = np.exp(np.float32(scores[row] - top)) if legal[row] else 0.0
        total += scores[row]
    left = draw * total
    for row in range(len(legal)):
        if legal[row]:
            chosen = row
            left -= scores[row]
            if left < 0:
                break
    return chosen


@subroutine
def _score(layers: Layers, moves: np.ndarray, state: np.ndarray) -> None:
    rows, columns = moves.shape
    for row in range(rows):
        for column in range(columns):
            layers.inputs[column, row] = moves[row, column]

    for unit in range(len(layers.first)):
        bias = layers.first_bias[unit]
        for column in range(len(state)):
            bias += layers.context[column, unit] * state[column]
        _fill(layers.first_units, unit, bias)
    _add_products(layers.first, layers.inputs, layers.first_units, True)

    for unit in range(len(layers.second)):
        _fill(layers.second_units, unit, layers.second_bias[unit])
    _add_products(layers.second, layers.first_units, layers.second_units, True)

    _fill(layers.scores, 0, np.float32(0))
    _add_products(layers.last, layers.second_units, layers.scores, False)
    _add_products(layers.direct, layers.inputs, layers.scores, False)


@subroutine
def _fill(units: np.ndarray, unit: int, value: np.float32) -> None:
    for row in range(units.shape[1]):
        units[unit, row] = value


@routine
def _add_products(weights: np.ndarray, inputs: np.ndarray, outputs: np.ndarray, relu: bool) -> None:
    """`outputs += weights @ inputs`. BLAS is slower at this size, and may start threads."""
    for unit in range(len(weights)):
        sums = outputs[unit]
        for group in range(weights.shape[1] // _AT_ONCE):
            w, x = weights[unit, group * _AT_ONCE :], inputs[group * _AT_ONCE :]
            w0, w1, w2, w3, w4, w5, w6, w7 = w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7]
            for row in range(len(sums)):
                low = (w0 * x[0, row] + w1 * x[1, row]) + (w2 * x[2, row] + w3 * x[3, row])
                high = (w4 * x[4, row] + w5 * x[5, row]) + (w6 * x[6, row] + w7 * x[7, row])
                sums[row] += low + high
        if relu:
            for row in range(len(sums)):
                sums[row] = sums[row] if sums[row] > 0 else np.float32(0)
