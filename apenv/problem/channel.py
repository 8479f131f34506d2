"""The power-line channel, and the links that it forbids."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike, NDArray

from apenv.errors import InputError, check_number
from apenv.problem.arrays import Floats, Mask

SPEED_OF_LIGHT = 299_792_458.0
_DB_PER_NEPER = 20 / math.log(10)


@dataclass(frozen=True)
class Channel:
    """The power line, with the paper's cable by default.

    A link of d metres passes on `gain * exp(-(a0 + a1 * frequency**k) * d)` of a signal, and delays
    it by d times the root of `permittivity`, over the speed of light.

    Args:
        frequency: Of the carrier, in hertz.
        loss_budget: The most dB that a link may lose, or `None` for no limit.
        delay_limit: The most seconds that a link may take, or `None`.
        a0: The attenuation per metre at no frequency.
        a1: The factor of its growth with the frequency.
        k: The exponent of that growth.
        gain: The factor at no distance.
        permittivity: The insulation's, relative to a vacuum. The default is our assumption.

    Raises:
        InputError: If a number is out of range.
    """

    frequency: float = 15e6
    loss_budget: float | None = None
    delay_limit: float | None = None
    a0: float = 6.5e-3
    a1: float = 2.46e-9
    k: float = 1.0
    gain: float = 1.0
    permittivity: float = 4.0

    def __post_init__(self) -> None:
        check_number("frequency", self.frequency, positive=True, most=1e12)
        check_number("gain", self.gain, positive=True, most=1.0)
        check_number("permittivity", self.permittivity, positive=True)
        check_number("k", self.k, most=10.0)
        for name in ("a0", "a1", "loss_budget", "delay_limit"):
            if name in ("a0", "a1") or getattr(self, name) is not None:
                check_number(name, getattr(self, name))

    @property
    def db_per_metre(self) -> float:
        """The cable's attenuation."""
        return float(_DB_PER_NEPER * (self.a0 + self.a1 * self.frequency**self.k))

    @property
    def reach(self) -> float:
        """The longest link in metres that meets both limits."""
        reach = math.inf
        if self.loss_budget is not None:
            margin = self.loss_budget - float(self.loss_db(0.0))
            if self.db_per_metre > 0:
                reach = margin / self.db_per_metre
            elif margin < 0:
                reach = -math.inf
        if self.delay_limit is not None:
            reach = min(reach, self.delay_limit / float(self.delay(1.0)))
        return reach

    def loss_db(self, metres: ArrayLike) -> Floats:
        """The loss over links of so many `metres`."""
        return self.db_per_metre * np.asarray(metres, float) - 20 * math.log10(self.gain)

    def delay(self, metres: ArrayLike) -> Floats:
        """The seconds that a signal takes over links of so many `metres`."""
        return np.asarray(metres, float) * math.sqrt(self.permittivity) / SPEED_OF_LIGHT

    def transfer(self, metres: ArrayLike) -> NDArray[np.complex128]:
        """The complex transfer function H of links of so many `metres`."""
        phase = 2j * np.pi * self.frequency * self.delay(metres)
        return np.exp(-self.loss_db(metres) / _DB_PER_NEPER - phase)

    def noise_db(self, level: float) -> float:
        """The noise density 10^(`level` − 3.95e-5 · frequency), in dB because it underflows."""
        return 10 * (level - 3.95e-5 * self.frequency)

    def allows(self, metres: ArrayLike) -> Mask:
        """Whether links of so many `metres` meet both limits."""
        lengths = np.asarray(metres, float)
        return (lengths <= self.reach) & (lengths < math.inf)


def as_channel(given: object) -> Channel:
    """A channel, or a dictionary of its fields, which is how an environment's spec stores it."""
    if isinstance(given, Channel):
        return given
    names = {field.name for field in fields(Channel)}
    if isinstance(given, Mapping) and given.keys() <= names:
        return Channel(**given)
    raise InputError(f"channel must be an apenv.Channel, got {given!r}")
