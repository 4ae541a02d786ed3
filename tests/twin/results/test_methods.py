"""The methods of `Machine`: what they find, that they say all that the commands say, and how their results show."""

import copy
import dataclasses
import json
import pickle
import sys
import warnings

import matplotlib
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import twin
from twin.analysis.sweep.cases import read_range
from twin.cli.app import make_app

PAYLOADS = ["200 kg", "-1 kg", "3 t"]
MARKUP = "<img src=x onerror=alert(1)> $a^{$"


def command(*words):
    done = CliRunner().invoke(make_app(), [str(word) for word in words], catch_exceptions=False)
    return json.loads(done.stdout) if "--json" in words else done.stdout


def plain(rows, keys):
    return [{key: row[key] if isinstance(row, dict) else getattr(row, key) for key in keys.split()} for row in rows]


@pytest.fixture(scope="module")
def lift():
    return twin.load("screw-lift")


@pytest.fixture(scope="module")
def log(lift):
    """Of a lift whose belt is worse than its file says."""
    return lift.with_values({"belt.efficiency": 0.88}).simulate("raise").to_pandas().iloc[::10]


@pytest.fixture(scope="module")
def heavy(lift):
    return lift.with_values({"platform.payload": "1500 kg"}).simulate().to_pandas().iloc[::20]


@pytest.fixture(scope="module")
def results(lift, log, heavy):
    return {
        "run": lift.simulate("raise"),
        "check": lift.check("brake-failure"),
        "sweep": lift.sweep({"platform.payload": PAYLOADS}, "raise"),
        "calibration": lift.calibrate(log, fit="belt.efficiency"),
        "replay": lift.replay(heavy),
    }


def as_file(frame, path):
    units = frame.attrs["units"]
    frame.reset_index().rename(columns=lambda name: f"{name} [{units[name]}]").to_csv(path, index=False)
    return path


def test_a_run_as_a_frame_and_as_text(results):
    run = results["run"]
    frame = run.to_pandas()
    assert list(frame) == list(run.channels)
    assert np.array_equal(frame.index, run.time)
    assert all(np.array_equal(frame[name], run[name]) for name in run)
    frame.iloc[:] = 0.0
    assert run["motor.torque"].any()
    assert f"{run}\n" == command("simulate", "screw-lift", "--scenario", "raise")


def test_a_check_says_what_the_command_says(results, tmp_path):
    result, words = results["check"], ("check", "screw-lift", "--scenario", "brake-failure")
    document = command(*words, "--json")
    assert (result.ok, bool(result), result.to_pandas()["ok"].all()) == (False, False, False)
    keys = "part check limit unit utilisation ok note warning"
    assert plain(result.checks, keys) == plain(document["checks"], keys)
    assert result.unchecked and list(map(dataclasses.asdict, result.unchecked)) == document["unchecked"]
    assert result.warnings and set(document["warnings"]) <= set(result.warnings)
    assert result.to_pandas()["utilisation"].tolist() == [row["utilisation"] for row in document["checks"]]
    result.report(tmp_path / "check.html")
    assert result.checks[0].part in (tmp_path / "check.html").read_text("utf-8")


def test_a_machine_with_no_rating_says_that_nothing_was_checked():
    result = twin.load("ball-screw-axis").check()
    assert "nothing was checked" in result.notes[0] and "nothing was checked" in result._repr_html_()
    assert result.to_pandas().empty and result.plot()._repr_png_()


def test_a_sweep_keeps_the_case_that_cannot_run(results, lift):
    result = results["sweep"]
    frame = result.to_pandas()
    assert frame["platform.payload"].tolist() == [200, -1, 3000]
    assert (frame["ok"].tolist(), frame["error"].notna().tolist()) == ([True, False, False], [False, True, False])
    alone = lift.with_values({"platform.payload": "200 kg"}).simulate("raise")
    assert frame.loc[1, "motor.torque.peak"] == pytest.approx(np.abs(alone["motor.torque"]).max())
    words = ("sweep", "screw-lift", "--scenario", "raise", "--vary", f"platform.payload={','.join(PAYLOADS)}")
    assert result.cases[1].error in (printed := command(*words))
    assert str(result).startswith(printed.rstrip())


def test_a_sweeps_plot_says_what_it_leaves_out(results):
    assert "1 could not be run" in results["sweep"].plot().get_suptitle()


def test_each_way_to_give_the_values_of_a_sweep():
    rig, masses = twin.load("ball-screw-axis"), ["1kg", "2kg", "3kg"]
    for values in ("1:3kg:3", "1,2,3kg", (f"{n} kg" for n in np.arange(1, 4)), pd.Series(masses), set(masses)):
        assert [case.values["carriage.mass"] for case in rig.sweep({"carriage.mass": values}).cases] == [1, 2, 3]
    for vary, message in (
        ({}, "values to vary"),
        ({"carriage.mass": []}, "empty"),
        ({"carriage.mass": [1]}, "no unit"),
        ({"carriage.mass": [200, "0.5 t"]}, "no unit"),  # and not 200 t
    ):
        with pytest.raises(twin.InputError, match=message):
            rig.sweep(vary)


def test_a_share_in_a_list_is_not_taken_for_a_percentage(lift):
    assert read_range(lift._design, "belt.efficiency", ["0.9", "95 %"]).values == pytest.approx((0.9, 0.95))


def test_converting_an_array_in_place_leaves_the_run_as_it_was(lift):
    run = lift.simulate("raise")
    before, speed, time = run.to_pandas(), run["motor.speed"], run.time
    speed *= 30 / np.pi
    time *= 1000
    assert run["motor.speed"].tolist() == before["motor.speed"].tolist()
    pd.testing.assert_frame_equal(run.to_pandas(), before)


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda lift: lift.simulate(0), "by its name"),
        (lambda lift: lift.check(["raise"]), "one at a time"),
        (lambda lift: lift.with_values("platform.payload=5kg"), "takes a dictionary"),
        (lambda lift: lift.replay(pd.Series([1.0])), "to_frame"),
        (lambda lift: twin.load({"format": 1}), "from_dict"),
        (lambda lift: twin.Machine("screw-lift"), "twin.load"),
    ],
)
def test_a_wrong_guess_gets_the_right_call(lift, call, remedy):
    with pytest.raises(twin.InputError, match=remedy):
        call(lift)


@pytest.mark.parametrize("kind", ["run", "check", "sweep", "calibration", "replay"])
def test_each_result_can_be_pickled(results, kind):
    copied = pickle.loads(pickle.dumps(results[kind]))
    pd.testing.assert_frame_equal(copied.to_pandas(), results[kind].to_pandas(), check_exact=True)
    assert repr(copied) == repr(results[kind])


def test_a_machine_that_has_run_is_copied_with_its_changes(lift):
    changed = lift.with_values({"platform.payload": "321 kg"})
    torque = changed.simulate("raise")["motor.torque"].tolist()
    for copied in (pickle.loads(pickle.dumps(changed)), copy.deepcopy(changed), copy.copy(changed)):
        assert copied.simulate("raise")["motor.torque"].tolist() == torque


def test_a_run_that_another_model_recorded_is_refused(results):
    run = results["run"]
    with pytest.raises(twin.InputError, match="another version"):
        pickle.loads(pickle.dumps(run).replace(run._block.model.shape.encode(), b"0" * 16))


def test_a_sweep_of_a_machine_with_a_changed_list():
    press = twin.load("knuckle-press").with_values({"rod_pin.at.x": "131 mm"})
    assert "must be" in press.sweep({"flywheel.inertia": ["-1 kg m^2"]}).cases[0].error


def test_a_calibration_finds_the_value_that_was_simulated(results, log, tmp_path):
    result = results["calibration"]
    assert result.to_pandas().loc["belt.efficiency", "value"] == pytest.approx(0.88, abs=0.005)
    path, out = as_file(log, tmp_path / "log.csv"), tmp_path / "out.toml"
    document = command("calibrate", "screw-lift", path, "--fit", "belt.efficiency", "--out", out, "--json")
    assert {name: dataclasses.asdict(one) for name, one in result.parameters.items()} == document["parameters"]
    assert (result.notes, result.warnings) == (document["notes"], document["warnings"])
    result.save(tmp_path / "saved.toml")
    assert (tmp_path / "saved.toml").read_text("utf-8") == out.read_text("utf-8")
    torque = result.machine.simulate("raise")["motor.torque"][::10]
    assert np.median(torque) == pytest.approx(log["motor.torque"].median(), rel=0.005)


def test_a_calibration_written_elsewhere_finds_its_table_of_bearings(lift, log, tmp_path):
    (tmp_path / "other").mkdir()
    (tmp_path / "ours.csv").write_text("designation,type,C [kN],C0 [kN]\nX-1,deep groove,10,5\n")
    spare = '\n[bearing.spare]\ndesignation = "X-1"\ntable = "ours.csv"\non = "motor"\nradial = "1 kN"\n'
    (tmp_path / "lift.toml").write_text(lift._design.text + spare, "utf-8")
    path, out = as_file(log, tmp_path / "log.csv"), tmp_path / "other" / "out.toml"
    command("calibrate", tmp_path / "lift.toml", path, "--fit", "belt.efficiency", "--out", out)
    assert twin.load(out).name == "screw-lift"


def test_one_of_several_logs_is_named_in_an_error(lift, log):
    with pytest.raises(twin.InputError, match="^DataFrame 2: "):
        lift.calibrate([log, log[["belt.loss"]]])
    with pytest.raises(twin.InputError, match=r"give its to_pandas\(\)"):
        lift.calibrate(lift.simulate("raise"))


def test_a_replay_of_a_frame_is_that_of_its_file(results, heavy, tmp_path):
    result, out = results["replay"], tmp_path / "rows.csv"
    document = command("replay", "screw-lift", as_file(heavy, tmp_path / "log.csv"), "--out", out, "--json")
    assert "overload" in [alert.kind for alert in result.alerts]
    keys = "kind part severity raised cleared message"
    assert plain(result.alerts, keys) == plain(document["alerts"], keys)
    assert result.unjudged and list(map(dataclasses.asdict, result.unjudged)) == document["unjudged"]
    assert (result.notes, result.processed) == (document["notes"], len(heavy))
    assert result.estimates["platform.payload"].value == pytest.approx(1500, rel=0.1)
    np.testing.assert_allclose(result.to_pandas().reset_index(), pd.read_csv(out), rtol=1e-8, atol=1e-9)
    result.report(tmp_path / "replay.html")
    assert "<svg" in (tmp_path / "replay.html").read_text("utf-8")


def test_a_dated_replay_has_dates(lift, log):
    dates = pd.date_range("2026-07-01 14:00", periods=len(log), freq="10ms", tz="Europe/Vienna")
    result = lift.replay(log.set_axis(dates))
    assert (result.to_pandas().index == dates).all()
    with pytest.raises(twin.InputError, match="keep_rows"):
        lift.replay(log, keep_rows=False).to_pandas()


def test_a_flag_in_a_message_is_explained(lift, log):
    with pytest.raises(twin.InputError, match="--map") as caught:
        lift.replay(
            log[["motor.command", "motor.speed"]].rename(columns={"motor.speed": "n"}), map={"motor.speed": "n"}
        )
    assert caught.value.__notes__ == ['In Python, --map is map={"motor.speed": "n [rpm]"}.']
    with pytest.raises(TypeError, match="did you mean 'zone'"):
        lift.replay(log, zones="UTC")


@pytest.mark.parametrize("kind", ["run", "check", "sweep", "calibration", "replay"])
def test_each_result_shows_itself_quietly(results, kind, capfd, monkeypatch):
    result, backend = results[kind], matplotlib.rcParams._get("backend")
    with warnings.catch_warnings(action="error"):
        figure, page = result.plot(), result._repr_html_()
        if kind == "calibration":  # drawing is slow, and the notebook draws the others
            assert figure._repr_png_().startswith(b"\x89PNG")
    assert all(axes.has_data() for axes in figure.axes)
    assert matplotlib.rcParams._get("backend") is backend
    assert "<table" in page and capfd.readouterr() == ("", "")
    for sentence in getattr(result, "warnings", []):
        assert sentence in repr(result)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"pip install 'drivetwin\[pandas\]'"):
        result.to_pandas()


def test_a_users_text_stays_text(lift, log, tmp_path):
    (tmp_path / "a.toml").write_text(lift._design.text.replace('name = "screw-lift"', f'name = "{MARKUP}"'), "utf-8")
    machine = twin.load(tmp_path / "a.toml")
    frame = log[["motor.command", "motor.torque"]].assign(**{MARKUP: 1.0})
    for result in (machine.simulate("raise"), machine.replay(frame)):
        assert "&lt;img" in result._repr_html_() and "<img" not in result._repr_html_()
        assert result.plot("motor.torque")._repr_png_()


def test_a_misspelt_name_to_plot(results):
    with pytest.raises(twin.InputError, match="did you mean 'motor.torque'"):
        results["run"].plot("motor.torqe")
