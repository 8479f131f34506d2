"""What a planning episode keeps."""

from typing import NamedTuple

from apenv.kernels.structs import Struct
from apenv.problem.arrays import Ints, Mask


class EnvStates(NamedTuple):
    """The state of every environment, padded to one size. The first axis is the environment."""

    episodes: Struct
    open_mask: Mask
    assignment: Ints
    neighbors: Ints
