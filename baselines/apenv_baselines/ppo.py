"""The policy that examples/train_ppo.py trains, run on NumPy alone."""

import zipfile
from functools import cache
from pathlib import Path

import numpy as np
from pydantic import FilePath

from apenv import InputError, Instance, Run, policy_solver
from apenv.toolkit import (
    FLIP,
    OPEN,
    PRESENT,
    SWAP,
    Observation,
    compile_environment,
    located,
    prepared_by,
)

WEIGHTS_VERSION = 1
SHIPPED_WEIGHTS = Path(__file__).with_name("ppo_weights.npz")
_LAYERS = ("embed", "context", "mix", "flip", "leaving", "entering", "saving", "swap", "stop")


class NumpyPolicy:
    """The trained network's most likely action. The layers mirror the training script's."""

    def __init__(self, path: str | Path = SHIPPED_WEIGHTS) -> None:
        with located(path):
            try:
                with np.load(path, allow_pickle=False) as stored:
                    if (version := stored["version"].item()) != WEIGHTS_VERSION:
                        raise InputError(f"weights version {version} is unknown; upgrade apenv")
                    self._layers = {
                        name: (stored[f"{name}.weight"].T, stored[f"{name}.bias"])
                        for name in _LAYERS
                    }
            except InputError:
                raise
            except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
                raise InputError("not a weights file from examples/train_ppo.py") from None

    def __call__(self, observation: Observation, mask: np.ndarray) -> int:
        return int(np.where(mask, self.logits(observation), -np.inf).argmax())

    def logits(self, observation: Observation) -> np.ndarray:
        """A score for every action."""
        sites, summary = observation["sites"], observation["summary"]
        features = np.hstack([sites, _magnified(sites[:, [FLIP, SWAP]])])
        embedded = _relu(self._apply("embed", features))
        is_open = sites[:, [OPEN]]
        pooled = [
            (embedded * is_open).sum(0) / is_open.sum(),
            (embedded * sites[:, [PRESENT]]).max(0),
        ]
        context = _relu(self._apply("context", np.concatenate([*pooled, summary])))
        hidden = _relu(self._apply("mix", embedded) + context)

        flips = self._apply("flip", hidden)[:, 0]
        swaps = self._apply("saving", _magnified(observation["swaps"])[..., None])
        swaps += self._apply("leaving", hidden)[:, None]
        swaps += self._apply("entering", hidden)[observation["neighbors"].astype(int)]
        swaps = self._apply("swap", _relu(swaps))
        return np.concatenate([self._apply("stop", context), flips, flips, swaps.ravel()])

    def _apply(self, layer: str, inputs: np.ndarray) -> np.ndarray:
        weight, bias = self._layers[layer]
        return inputs @ weight + bias


def _relu(values: np.ndarray) -> np.ndarray:
    return np.maximum(values, 0)


def _magnified(savings: np.ndarray) -> np.ndarray:
    """The savings that matter near an optimum are tiny, so spread them out."""
    return np.arcsinh(50 * savings) / 2


@cache
def _shipped() -> NumpyPolicy:
    return NumpyPolicy()


@prepared_by(compile_environment)
def ppo(instance: Instance, run: Run, *, weights: FilePath | None = None) -> None:
    """A move policy trained with MaskablePPO. `weights` names a file of your own training."""
    policy_solver(_shipped() if weights is None else NumpyPolicy(weights))(instance, run)
