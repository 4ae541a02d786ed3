import re

import pytest

import twin
from dynamics.engine.model import Model
from tests.conftest import ROOT
from tests.helpers import design
from twin.model.bundled import bundled_names, bundled_path
from twin.model.machine_file import load_design, read_design

LIFT = bundled_path("screw-lift").read_text("utf-8")


def refusal(tmp_path, text):
    (tmp_path / "my.toml").write_text(text, "utf-8")
    with pytest.raises(twin.InputError) as caught:
        twin.load(tmp_path / "my.toml")
    assert "my.toml" in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('payload = "800 kg"', 'paylod = "800 kg"', ["[mass.platform] paylod", "did you mean 'payload'"]),
        ('payload = "800 kg"', "payload = 800", ["[mass.platform] payload", "no unit", '"800 kg"']),
        ('payload = "800 kg"', 'payload = "800 N"', ["payload", "does not fit", "kg"]),
        ('payload = "800 kg"', 'payload = "800,5 kg"', ["comma"]),
        ('payload = "800 kg"', "payload = 800 kg", ["not valid TOML", "quotes"]),
        ('payload = "800 kg"', "payload = nan", ["payload"]),
        ('"955 rpm"', '"16 Hz"', ["rated_speed", "rpm"]),
        ('inertia = "0.21 kg m^2"', 'inertia = "-0.21 kg m^2"', ["[shaft.spindle] inertia", "at least 0"]),
        ('to = "spindle"', 'to = "spindel"', ["[toothed_belt.belt] to", "did you mean 'spindle'"]),
        ('to = "spindle"', 'to = "brake"', ["is a brake"]),
        ('to = "spindle"', 'to = "stage"', ["[toothed_belt.belt]", "'stage' slides"]),
        ('to = "spindle"', 'to = "motor"', ["to itself"]),
        ("[mass.stage]", '[shaft.spare]\ninertia = "1 kg m^2"\n[mass.stage]', ["[shaft.spare]", "joined to nothing"]),
        ("[mass.stage]", "[mas.stage]", ["did you mean 'mass'"]),
        ("[brake.brake]", "[brake.motor]", ["another part"]),
        ("poles = 6", "poles = 8", ["[induction_motor.motor]", "750 rpm"]),
        ("Tr28x16(P8)", "Tr28", ["[lead_screw.inner_screw]", "Tr28x8"]),
        ('released_by = "motor"', 'released_by = "belt"', ["not a motor"]),
        (
            '"brake.command"',
            '"brake.comand"',
            ["[scenario.brake-failure] brake.comand", "did you mean 'brake.command'"],
        ),
        ('[["0.5 s", 0]]', "[[0.5, 0]]", ["brake.command", "no unit"]),
        ('["2.5 s", 0]', '["0.1 s", 0]', ["motor.command", "rise"]),
        ("platform.position > 985 mm", "platform.height > 985 mm", ["[scenario.cycle] sequence", "no channel"]),
        ("platform.position > 985 mm", "platform.position > 985 kg", ["sequence", "does not fit"]),
        ('duration = "3 s"', 'duration = "3 years"', ["[scenario.end-stop] duration", "limit"]),
    ],
)
def test_a_mistake_gets_its_line_its_cause_and_a_remedy(tmp_path, old, new, words):
    assert old in LIFT
    message = refusal(tmp_path, LIFT.replace(old, new, 1))
    assert re.search(r"line \d+", message)
    assert [word for word in words if word not in message] == []


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("", "format = 1"),
        ("format = 2", "upgrade"),
        ("format = 1", "1 to 500 parts"),
        ("format = 1\n" + "".join(f'shaft.s{i}.inertia = "1 kg m^2"\n' for i in range(501)), "1 to 500 parts"),
        ('format = 1\n[shaft]\ninertia = "1 kg m^2"', "needs a name"),
        ("format = 1\nx = " + "[" * 5000, "nested"),
        ("#" * 2_000_001, "2 MB"),
        ('format = 1\nshaft.a.inertia = 0\nfriction.f.on = "a"', "inertia"),
    ],
    ids=range(8),
)
def test_files_that_are_no_machine(tmp_path, text, word):
    assert word in refusal(tmp_path, text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1250"])
def test_a_file_from_a_windows_editor(tmp_path, encoding):
    text = LIFT.replace("90 deg", "90°").replace("\n", "\r\n")
    (tmp_path / "lift.toml").write_bytes(text.encode(encoding))
    assert load_design(tmp_path / "lift.toml").parts == load_design("screw-lift").parts


def test_a_changed_value_overrules_the_scenario_and_leaves_the_original():
    lift = twin.load("screw-lift")
    light = lift.with_values({"platform.payload": "0.5 t"})
    assert light.simulate("overload")["outer_screw.force"][0] == pytest.approx(580 * 9.81)
    assert lift.simulate("overload")["outer_screw.force"][0] == pytest.approx(1280 * 9.81)


@pytest.mark.parametrize(
    ("path", "value", "word"),
    [
        ("platfrom.payload", "1 kg", "platform"),
        ("platform.payload", 500, "no unit"),
        ("payload", "1 kg", "part.parameter"),
    ],
)
def test_a_bad_changed_value(path, value, word):
    with pytest.raises(twin.InputError, match=word):
        twin.load("screw-lift").with_values({path: value})


@pytest.mark.parametrize("name", bundled_names())
def test_each_assumed_value_of_a_bundled_machine_names_a_parameter(name):
    found = load_design(name)
    for path, value, _, reason in found.assumed():
        assert found.value(path) == value
        assert reason


def test_a_machine_with_no_scenario_runs_for_a_second():
    found = design('shaft.a = { inertia = "1 kg m^2" }\nsource.s = { on = "a", torque = "2 N m" }')
    assert twin.Machine(found).simulate()["a.speed"][-1] == pytest.approx(2)


@pytest.mark.parametrize(
    "file", sorted((ROOT / "tests" / "fixtures" / "machines").glob("*.toml")), ids=lambda f: f.stem
)
def test_machine_files_of_earlier_releases_still_open_and_check(cli, file):
    assert cli("check", file, "--json").returncode in (0, 1)
    assert twin.load(file).scenarios == re.findall(r"(?m)^\[scenario\.([\w-]+)\]", file.read_text("utf-8"))


def test_only_the_scenario_that_is_run_is_built(monkeypatch):
    built, build = [], Model.__init__
    monkeypatch.setattr(
        Model, "__init__", lambda *a, **options: built.append(options["duration"]) or build(*a, **options)
    )
    lift = twin.load("screw-lift")
    assert len(lift.scenarios) > 3 and built == []
    lift.simulate("end-stop")
    assert built == [3.0]


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ('"motor.poles" = 8', "750 rpm"),
        ('"platform.payload" = "3 m"', "does not fit"),
        ('switches = [{ when = "motor.rotor_current_d > 1 A", "motor.command" = 0 }]', "no channel"),
        ('sequence = [{ "motor.command" = "1 kg" }]', "does not fit"),
        ('step = "1e-9 s"', "limit"),
    ],
)
def test_a_mistake_in_a_scenario_that_is_not_run_is_found_on_loading(tmp_path, line, word):
    assert word in refusal(tmp_path, f'{LIFT}\n[scenario.last]\nduration = "5 s"\n{line}\n')


def test_a_scenario_may_use_a_channel_that_only_its_own_values_give():
    switch = 'switches = [{ when = "motor.rotor_current_d > 1 A", "motor.command" = 0 }]'
    text = f'{LIFT}\n[scenario.last]\nduration = "0.1 s"\n"motor.equations" = "flux"\n{switch}\n'
    assert "motor.rotor_current_d" in twin.Machine(read_design(text, "my.toml", "my")).simulate("last")
