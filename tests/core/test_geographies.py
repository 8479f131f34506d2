"""The scenarios that can be drawn at any size."""

import numpy as np
import pytest

import apenv
from apenv import InputError


def test_the_map_can_grow_with_the_meters():
    grown = apenv.generate("plc", meters=1200, keep_density=True)
    assert grown == apenv.generate("plc", meters=1200, sites=400, side=2000)
    assert apenv.generate("plc", meters=75, sites=40, keep_density=True).n_sites == 40
