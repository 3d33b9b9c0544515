import json

import pytest

from ident.errors import IdentError
from ident.workflows.lifecycle.diff import diff
from ident.workflows.setup.presets import preset
from tests.store.sets import cell, motor


def test_diff_agrees_with_the_closed_form(store, run):
    store.publish(cell())
    store.publish(cell("A", 1.8, ohm=0.08))
    found = json.loads(run("diff", "A@1", "A", "--current-a", 2, "--json").out)
    assert {each["name"]: each["relative"] for each in found["values"]} == pytest.approx({"C_max": -0.1, "R_0": 0.6})
    effects = {each["name"]: (each["first"], each["second"]) for each in found["effects"]}
    assert effects["Flight time to 30 % SOC"] == pytest.approx((42, 37.8))
    assert effects["Voltage at rest, 50 % SOC"] == pytest.approx((3.6, 3.6))
    assert effects["Voltage under load, 50 % SOC"] == pytest.approx((3.6 - 2 * 0.07, 3.6 - 2 * 0.1))
    # Another 60 mV of sag brings the same voltage 5 points of SOC sooner.
    assert effects["Flight time to 3.22 V"] == pytest.approx((42, 0.65 * 1.8 / 2 * 60))
    assert effects["Energy to 30 % SOC"][0] == pytest.approx(1.4 * (3 + 1.2 * 0.65 - 0.14), rel=1e-3)


def test_diff_across_models_compares_predictions_and_says_what_is_stretched():
    found = diff(preset(), cell(), current_a=20)
    assert all(each.first is not None and each.second is not None for each in found.effects)
    assert [note[:17] for note in found.notes] == ["The models differ", "The cell counts d", "A was not fitted "]


def test_diff_of_motors_and_of_unknown_models():
    rise, constant = diff(motor(), motor(h=4.0), current_a=4).effects
    assert (rise.first, rise.second, constant.first, constant.second) == (4, 2, 50, 25)
    own = diff(cell(model="mine"), cell("A", 1.0, model="mine"))
    assert (len(own.values), own.effects) == (1, ())
    with pytest.raises(IdentError, match="a pack and a motor"):
        diff(cell(), motor())
    with pytest.raises(IdentError, match="--current-a"):
        diff(cell(), cell(), current_a=0)
