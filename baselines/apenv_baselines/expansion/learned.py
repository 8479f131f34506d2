"""The strategy that examples/train.py has learned from reward alone."""

from functools import lru_cache
from pathlib import Path
from typing import Annotated

from pydantic import Field

import apenv
from apenv import Situation
from apenv.toolkit import Mask, MoveNetwork, WarmUp, compile_expansion, located, prepared_by

SHIPPED = Path(__file__).with_name("ppo_expansion.json")


@lru_cache(maxsize=8)
def _network(path: Path, temperature: float, _: object) -> MoveNetwork:
    """The last argument is the file's stamp, so that a changed file is read again."""
    network = MoveNetwork.read(path, "apenv/APExpansion-v0")
    scores = {name: network.layers[name] / temperature for name in ("last", "direct")}
    return MoveNetwork(network.env, network.layers | scores)


def _run_shipped() -> None:
    expansion = apenv.Expansion(apenv.generate("rural"), years=1)
    apenv.simulate(expansion, lambda situation: ppo_expansion(situation))


@prepared_by(WarmUp(compile_expansion, then=_run_shipped))
def ppo_expansion(
    situation: Situation,
    *,
    weights: Path | None = None,
    temperature: Annotated[float, Field(ge=1e-6)] = 0.1,
) -> Mask:
    """A small network, trained by PPO, that adds, drops and swaps APs until it ends the year.

    Args:
        situation: What is known.
        weights: A file from examples/train.py, in place of the shipped one.
        temperature: Its scores are divided by this. At 1 it explores as much as in training.
    """
    with located(path := weights or SHIPPED):
        status = path.stat()
    network = _network(path, temperature, (status.st_mtime_ns, status.st_size))
    open_mask: Mask = apenv.policy_strategy(network)(situation)
    return open_mask
