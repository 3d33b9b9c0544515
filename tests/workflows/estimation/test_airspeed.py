"""Plans and routes in airspeed, and open-ended plans."""

import pytest

import ident
from ident.errors import IdentError
from ident.models import load, power
from ident.parameters import Uncertainty
from tests.estimate.packs import CAPACITY_C, MODEL, aircraft_load, plain_set, steady, to_log

SURE = {"model": MODEL, "start_soc": 1.0, "start_spread": 1e-4}


@pytest.fixture
def left(store, saved):
    store.publish(aircraft_load())

    def predict(plan, seconds=10, **more):
        log = to_log(steady(seconds))
        return ident.remaining(plain_set(), log, plan=saved(plan, "plan.yaml"), store=store.folder, **SURE, **more)

    return predict


def pack_w(airspeed, climb=0.0, mass=1.0):
    """By the drag polar of `aircraft_load`, which has two packs."""
    return (0.005 * airspeed**3 + 150 * mass**2 / airspeed + 1.5 * mass * 9.80665 * climb) / 2


@pytest.mark.parametrize(
    ("head", "flags", "factor", "mass"),
    [
        ("aircraft: A", {}, 1, 1),
        ("aircraft: A\ngust_factor: 1.09\npayload_kg: 0.2", {}, 1.09, 1.2),
        ("aircraft: B\npayload_kg: 0.2", {"aircraft": "A", "gust_factor": 1.09, "payload_kg": 0.1}, 1.09, 1.1),
    ],
)
def test_a_plan_in_airspeed_is_the_plan_in_the_models_watts(left, head, flags, factor, mass):
    segments = "segments: [{{duration_s: 200, {}}}, {{open_ended: true, {}}}]"
    flown = left(f"{head}\n" + segments.format("airspeed_m_s: 14, climb_m_s: 1", "airspeed_m_s: 16"), **flags)
    watts = (f"power_w: {pack_w(14 * factor, 1, mass)}", f"aircraft_power_w: {2 * pack_w(16 * factor, 0, mass)}")
    typed = left("packs: 2\n" + segments.format(*watts))
    assert flown.last == pytest.approx(typed.last) and flown.notices == typed.notices


def test_the_factor_for_gusts_never_lowers_the_power(store):
    store.publish(aircraft_load())
    calm, gusty = (ident.power("A", airspeed_m_s=[8, 16], gust_factor=f, store=store.folder) for f in (1, 1.09))
    assert list(gusty.table.pack_w) == pytest.approx([pack_w(8), pack_w(16 * 1.09)]) and pack_w(8 * 1.09) < pack_w(8)
    assert (calm.table.low_w < calm.table.power_w).all() and not calm.notices


def test_an_open_ended_segment_does_not_count_towards_completing_the_plan(left):
    lasts_s = 0.7 * CAPACITY_C / 4
    plan = "segments: [{{duration_s: {}, current_a: 4}}, {{duration_s: 5000, current_a: 4, open_ended: {}}}]"
    closed, open_ended = (left(plan.format(600, each)).last for each in ("false", "true"))
    assert (closed["completion"], open_ended["completion"]) == (0, 1) and closed["median_s"] == open_ended["median_s"]
    assert left(plan.format(lasts_s, "true")).last["completion"] == pytest.approx(0.5, abs=0.02)


def test_extrapolation_and_a_factor_with_no_airspeed_are_remarked_on(left):
    notices = left("aircraft: A\nsegments: [{duration_s: 9, airspeed_m_s: 24}]", payload_kg=0.5).notices
    assert sum("is extrapolated" in each for each in notices) == 2
    assert "change nothing" in left("segments: [{duration_s: 9, power_w: 9}]", gust_factor=1.09).notices[0]


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ("segments: [{duration_s: 9, airspeed_m_s: 14}]", "line 1: an airspeed needs an aircraft"),
        ("aircraft: B\nsegments: [{duration_s: 9, airspeed_m_s: 14}]", "no load of aircraft 'B'"),
        ("aircraft: A\nsegments: [{duration_s: 9, airspeed_m_s: 50}]", "line 2: .* cannot tell the power at 50"),
        ("aircraft: A\nsegments: [{duration_s: 9, airspeed_m_s: 0}]", "cannot tell the power at 0"),
        ("aircraft: A\npayload_kg: 200\nsegments: [{duration_s: 9, airspeed_m_s: 14}]", "Give it in kg"),
        ("aircraft: A\ngust_factor: 9\nsegments: [{duration_s: 9, airspeed_m_s: 14}]", "gust_factor"),
        ("payload_kg: 1\nsegments: [{duration_s: 9, power_w: 14}]", "acts only on airspeeds"),
        ("segments: [{duration_s: 9, airspeed_m_s: 14, power_w: 5}]", "keep one"),
        ("segments: [{duration_s: 9, climb_m_s: 1, power_w: 5}]", "goes with an airspeed"),
        ("segments: [{duration_s: 9, aircraft_power_w: 5}]", "packs: N"),
        ("segments: [{power_w: 5}]", "duration_s is missing"),
        ("segments: [{open_ended: true, power_w: 5}, {duration_s: 9, power_w: 5}]", "only the plan's last"),
        ("segments: [{duration_s: 9, power_w: 5}]\ngo_around: [{duration_s: 9, power_w: 0}]", "must draw a load"),
    ],
)
def test_a_bad_plan_is_refused(left, plan, message):
    with pytest.raises(IdentError, match=message):
        left(plan)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"uncertainty": Uncertainty(undetermined=("m_0",))}, "does not know the aircraft's mass"),
        ({"values": {name: aircraft_load().values[name] for name in load.UNITS}}, "has no power model"),
        ({"values": aircraft_load().values | {"climb_span": 1.0}}, r"\[low, high\]"),
    ],
)
def test_a_set_that_cannot_tell_the_power_is_refused(changes, message, store):
    assert power.is_fitted(aircraft_load().values)
    with pytest.raises(IdentError, match=message):
        ident.power(aircraft_load().replace(**changes), payload_kg=0.5, store=store.folder)


def test_a_routes_legs_take_their_time_and_power_from_their_airspeed_and_climb(store, saved):
    store.publish(aircraft_load())
    path = saved(
        "aircraft: A\nairspeed_m_s: 13\nwaypoints:\n- {name: a, x_m: 0, y_m: 0}\n"
        "- {name: b, x_m: 1200, y_m: 0, z_m: 50, reward: 1}\n"
        "- {name: c, x_m: 1200, y_m: 1600, z_m: 50, reward: 1, airspeed_m_s: 16}\n"
    )
    (found,) = ident.route(path, plain_set(), store=store.folder, model=MODEL, trials=1)
    first_s = (1200**2 + 50**2) ** 0.5 / 13
    assert [each.time_s for each in found.track] == pytest.approx([0, first_s, first_s + 100])
    assert 3600 * found.energy_wh == pytest.approx(first_s * pack_w(13, 50 / first_s) + 100 * pack_w(16))
