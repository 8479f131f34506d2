import json
import pickle
from dataclasses import fields

import pytest

import apenv
from apenv_solvers.hybrid import Tuning
from apenv_solvers.hybrid.tuning import DEFAULTS
from proofs import false_claims
from support import cli

NUMBERS = {
    f"{group.name}.{name}": value
    for group in fields(Tuning)
    for name, value in group.default._asdict().items()
}


def test_the_defaults_are_in_their_ranges_and_survive_json():
    assert Tuning.of(json.loads(json.dumps(NUMBERS))) == DEFAULTS


def test_there_are_three_ways_to_say_the_same():
    tuning = Tuning(diving={"steps": 5}, cutting={"speed": 3})
    assert tuning == Tuning.of({"diving.steps": 5, "cutting.speed": 3.0})
    assert tuning == Tuning.of({"diving": {"steps": 5}, "cutting": {"speed": 3}})
    assert tuning == eval(repr(tuning)) == pickle.loads(pickle.dumps(tuning))
    assert tuning.cutting.sizes == DEFAULTS.cutting.sizes
    assert type(tuning.cutting.speed) is float


@pytest.mark.parametrize(
    ("tuning", "cause"),
    [
        ({"dives.steps": 1}, "unknown group of tuning numbers 'dives'"),
        ({"diving.step": 1}, "did you mean 'steps'"),
        ({"diving.steps": 0}, "diving.steps=0: .* greater than or equal to 1"),
        ({"diving.steps": 1.5}, "valid integer"),
        ({"diving.noise": float("nan")}, "diving.noise=nan"),
        ({"cutting.sizes": []}, "at least 1 item"),
        ({"diving": 5}, "takes a dictionary"),
        ("fast", "expected a dictionary"),
    ],
)
def test_a_bad_number_is_refused_by_name(tiny, tuning, cause):
    with pytest.raises(apenv.InputError, match=cause):
        apenv.solve(tiny, tuning=tuning)


@pytest.mark.parametrize("change", [{"primal_dual.braking": 0.1}, {"sharing.windows": 0}])
def test_a_number_changes_the_search(change):
    instance = apenv.generate("tight")
    usual, tuned = (apenv.solve(instance, iterations=20, tuning=one) for one in ({}, change))
    assert usual.activities != tuned.activities
    names = [activity.name for activity in tuned.activities]
    assert ("windows" in names) == ("sharing.windows" not in change)


@pytest.mark.slow
@pytest.mark.parametrize("low", [True, False])
def test_no_number_bears_on_a_proof(low):
    instance = apenv.generate("tight", sites=10, meters=40)
    optimum = apenv.solve(instance, iterations=300).cost
    for name, usual in NUMBERS.items():
        for value in (0, 1e-6, 1) if low else (10 * usual, 1):
            try:
                tuning = Tuning.of({name: value})
            except apenv.InputError:
                continue
            result = apenv.solve(instance, iterations=25, tuning=tuning)
            assert result.cost < 2 * optimum and not false_claims(result, optimum), name
            break


def test_the_savings_lead_from_the_first_plan_to_the_last():
    result = apenv.solve(apenv.generate("tight"), iterations=40)
    saving = sum(activity.saving for activity in result.activities)
    assert result.trace[0][1] - saving == pytest.approx(result.cost)
    rise = sum(activity.bound_rise for activity in result.activities)
    assert rise == pytest.approx(result.lower_bound)


@pytest.mark.slow
def test_the_command_takes_threads_and_numbers_and_shows_the_activities():
    tuning = 'tuning={"sharing.windows": 0}'
    command = ["solve", "tight", "--iterations", 9, "--threads", 2, "--param", tuning]
    printed = json.loads(cli(*command, "--activities", "--json").stdout)
    result = apenv.solve(
        apenv.generate("tight"), iterations=9, threads=2, tuning={"sharing.windows": 0}
    )
    assert printed["activities"] == [activity._asdict() for activity in result.activities]
    assert "first_dive" in cli(*command, "--activities").stdout
