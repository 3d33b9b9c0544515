import shutil

import pytest

from ident.errors import StoreError
from ident.store.set_file import UNSEALED
from ident.workflows.export import export
from ident.workflows.sets import load_set
from ident.workflows.setup.presets import preset
from tests.store.sets import cell, motor


@pytest.fixture
def copy(store, tmp_path):
    return shutil.copy(store.path_of(store.publish(cell(validated=True))), tmp_path / "copy.yaml")


def test_every_way_to_name_a_set(store, copy):
    first, second = store.load("A"), store.publish(cell("A", 1.9))
    for ref in ("A@1", "A@v0001", copy, str(copy), store.path_of(first), first):
        assert load_set(ref, store=store.folder) == first
    assert load_set("A", store=store.folder) == second


@pytest.mark.parametrize(
    ("ref", "message"),
    [
        ("llf2", "Did you mean 'LLF20'"),
        ("LLF2@1", "Did you mean 'LLF20'"),
        ("LLF20@2", "no version 2"),
        ("LLF20@0", "no version 0"),
        ("gone/set.yaml", "neither a file nor a pack"),
        ("x" * 5000, "no pack"),
        ("", "no pack"),
    ],
    ids=lambda text: text[:20],
)
def test_a_wrong_name_gets_a_remedy(store, ref, message):
    store.publish(cell("LLF20"))
    with pytest.raises(StoreError, match=message):
        load_set(ref, store=store.folder)


def test_a_name_with_an_at_sign_is_never_guessed_at(store):
    store.publish(cell("a@1", 1.5))
    assert load_set("a@1", store=store.folder) == load_set("a@1@1", store=store.folder) == store.load("a@1")
    store.publish(cell("a"))
    with pytest.raises(StoreError, match="both a pack and a version"):
        load_set("a@1", store=store.folder)


def test_a_copy_cut_at_any_point_is_caught(copy):
    whole = copy.read_bytes()
    for length in range(len(whole) - 1):
        copy.write_bytes(whole[:length])
        with pytest.raises(StoreError, match=r"copy\.yaml"):
            load_set(copy)


def test_an_edited_copy_loads_only_without_its_checksum_and_then_says_so(copy):
    lines = copy.read_text().replace("7200.0", "9000.0").splitlines(keepends=True)
    copy.write_text("".join(lines))
    with pytest.raises(StoreError, match="does not match its checksum"):
        load_set(copy)
    copy.write_text("".join(line for line in lines if not line.startswith("checksum")))
    found = load_set(copy)
    assert (found.capacity_ah, found.version, found.validated, found.warnings) == (2.5, 0, False, (UNSEALED,))


def test_a_campaign_is_not_a_set(tmp_path):
    (tmp_path / "campaign.yaml").write_text("model: thevenin\nlogs: []\n")
    with pytest.raises(StoreError, match="is not a parameter set"):
        load_set(tmp_path / "campaign.yaml")


def test_an_aircraft_file_gives_its_sets_back(store, tmp_path):
    left, right = store.publish(cell("A")), store.publish(cell("B", 1.9))
    export({"left": "A", "right": "B"}, out=tmp_path / "plane.yaml", store=store.folder)
    export("A", out=tmp_path / "one.yaml", store=store.folder)
    assert load_set(f"{tmp_path / 'plane.yaml'}@right").values == right.values
    assert load_set(tmp_path / "one.yaml").values == left.values


@pytest.mark.parametrize(
    ("whole", "changes", "message"),
    [
        (cell(), {"R_1": None}, "'R_1' is missing"),
        (cell(), {"R_0": None}, "'R_0' is missing"),
        (cell(), {"E_0": None}, "'E_0' is missing"),
        (cell(), {"SOC_r": None}, "'SOC_r' is missing"),
        (cell(), {"tau_1": None}, "'tau_1' is missing"),
        (cell(), {"OCV": (3.0, 4.2)}, "'OCV' has 2 rows and 'SOC_ocv' has 3"),
        (cell(), {"SOC_ocv": (0.0, 1.0, 0.5)}, "does not rise"),
        (cell(), {"R_0": 0.05}, "must be a table"),
        (cell(), {"tau_1": (1.0, 2.0)}, "must be one number"),
        (cell(), {"tau_1": -30.0}, "negative"),
        (cell(), {"C_t": 100.0}, "'h' is missing"),
        (preset(), {"C_b2": None}, "'C_b2' is missing"),
        (motor(), {"R": None}, "'R' is missing"),
        (motor(), {"h": 0.0}, "not above 0"),
    ],
)
def test_values_that_do_not_suit_the_model_are_our_error(store, whole, changes, message):
    assert load_set(whole) == whole
    values = {name: value for name, value in (whole.values | changes).items() if value is not None}
    store.publish(whole.replace(values=values, units=dict.fromkeys(values, "1")))
    with pytest.raises(StoreError, match=message):
        load_set(whole.pack, store=store.folder)


def test_a_users_own_model_is_not_judged():
    own = cell(model="mine", values={"C_max": 1.0})
    assert load_set(own) == own


def test_a_preset_stands_wherever_a_set_does(run, store, tmp_path):
    assert load_set("Preset:Quach", store=store.folder) == preset()
    (tmp_path / "load.csv").write_text("time_s,current_a\n0,20\n300,20\n")
    ran = run("simulate", "preset:quach", tmp_path / "load.csv", "--start-soc", 1, "--out", tmp_path / "v.csv")
    assert ran.code == 0 and "18.57" in (tmp_path / "v.csv").read_text()  # A Radau integration gives 18.5781 V.
    assert run("export", "left=preset:quach", "--out", tmp_path / "a.yaml").code == 0
    for name, message in (("quack", "quach"), ("balaban", "as printed")):
        with pytest.raises(StoreError, match=message):
            load_set(f"preset:{name}", store=store.folder)
    store.publish(preset().replace(pack="preset:quach"))
    assert load_set("preset:quach", store=store.folder).label == "preset:quach@1"
