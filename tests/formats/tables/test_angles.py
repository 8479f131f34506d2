"""Places in degrees, minutes and seconds, and with letters for the hemispheres."""

import pytest

from apenv import InputError

pytestmark = pytest.mark.filterwarnings("error")
ONE_EACH = {"capacity": 9, "install_cost": 1, "demand": 1}


@pytest.fixture
def place(import_texts):
    def read(cells, header="lon|lat", **options):
        table = f"id|{header}\na|{cells}\n"
        town = import_texts(table, table, **ONE_EACH, **options)
        assert town.geographic
        return town.meter_xy[0].tolist()

    return read


@pytest.mark.parametrize("header", ["lon|lat", "x|y"])
@pytest.mark.parametrize(
    "cells",
    [
        "3.5125W|40.2525N",
        "W 3,5125|n 40,2525",
        "3.5125° W|40.2525° N",
        "3°30'45.0\"W|40°15'09.0\"N",
        "W3º 30′ 45″|N40º 15′ 9″",  # noqa: RUF001
        "-3°30'45''|+40°15'09''",
        "003°30.75'W|40°15,15'N",
        "3 30 45 W|40 15 09 N",
        "3:30:45W|40:15:09N",
        "3-30-45W|40-15-09N",
        "3d30m45sW|40d15m09s N",
        "-3.5125|40°15'09\"",
    ],
)
def test_the_ways_to_write_one_place(place, header, cells):
    assert place(cells, header) == pytest.approx([-3.5125, 40.2525], abs=1e-12)


def test_signs_that_are_easily_lost(place):
    assert place("-0°30'|0°15'S") == [-0.5, -0.25]
    assert place("0d30m0s|1 30 0s") == [0.5, -1.5]
    assert place("3.5W|40.25N", "Longitude (west)|lat") == [-3.5, 40.25]
    with pytest.warns(UserWarning, match="is read as degrees east or north"):
        place("3.5|40.25", "lon (°W)|lat")


def test_the_letters_say_which_axis_is_which(place):
    assert place("40°15'N|3°30'W", "X|Y") == [-3.5, 40.25]
    with pytest.raises(InputError, match=r"'40.25N' is a latitude; are the columns exchanged"):
        place("40.25N|3.5W")
    with pytest.raises(InputError, match=r"out of range .*are longitude and latitude exchanged"):
        place("37.5|127.03")


@pytest.mark.parametrize("cell", ["-3.5W", "3°75'W", "3.5°30'", "3.5 O", "W3.5E"])
def test_an_angle_in_doubt_is_refused(place, cell):
    with pytest.raises(InputError, match=r"row 2, column 'lon': .* write it as in -3.5125"):
        place(f"{cell}|40")


def test_metres_with_a_letter_are_no_degrees(place):
    with pytest.raises(InputError, match="'100 E' is not a number"):
        place("100 E|50 N", "x|y")
    assert place("100 E|50 N", "x|y", coordinates="lonlat") == [100, 50]
