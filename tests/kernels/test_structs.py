import numpy as np
import pytest

from apenv.toolkit import Fields, Index, struct_of


class Pole(Fields):
    taken: bool
    height: float
    street: Index


def test_a_class_gives_the_layout_and_wastes_no_space():
    poles = Pole.zeros(2, 3)
    kinds = {name: poles[name].dtype for name in poles.dtype.names}
    assert kinds == {"taken": bool, "height": np.float64, "street": np.uint32}
    assert poles.shape == (2, 3) and poles.itemsize == 16


def test_a_field_that_kernels_cannot_store_is_named():
    with pytest.raises(TypeError, match=r"Wrong\.name must be float"):

        class Wrong(Fields):
            name: str


def test_records_declared_in_strings():
    assert struct_of("a", "b") == np.dtype([("a", "f8"), ("b", "u4")], align=True)
