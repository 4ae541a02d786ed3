"""A DataFrame goes through the same reader as a file."""

import io

import numpy as np
import pandas as pd
import pytest

import twin
from adapters.logs.frames import FrameLog
from twin.replay.logs import read_log
from twin.results.arguments import reader_options

CHANNELS = {"motor.command": "1", "motor.torque": "N m", "motor.speed": "rad/s"}
SECONDS = np.arange(700) / 50
TORQUE = 20.125 + np.sin(SECONDS)
NOON = 1_782_907_200.0  # 2026-07-01 12:00 UTC
STEPS = pd.to_timedelta(20 * np.arange(700), unit="ms")
DATES = pd.Timestamp("2026-07-01 12:00") + STEPS


def read(frame, **options):
    log = read_log(FrameLog(frame), CHANNELS, reader_options(options))
    return log, *log.whole()


def torques(index=None, **columns):
    return pd.DataFrame({**columns, "motor.torque [N m]": TORQUE}, index=index)


@pytest.mark.parametrize(
    ("frame", "options", "start"),
    [
        (torques(**{"time [s]": SECONDS}), {}, 0),
        (torques(**{"time [s]": SECONDS.astype("float32")}), {}, 0),
        (torques(time=20 * np.arange(700)), {"units": {"time": "ms"}}, 0),
        (torques(uptime=20 * np.arange(700)), {"map": {"time": "uptime [ms]"}}, 0),
        (torques(pd.Index(SECONDS, name="time")), {}, 0),
        (torques(pd.Index(SECONDS)), {}, 0),
        (torques(STEPS), {}, 0),
        (torques(since=STEPS), {}, 0),
        (torques(), {"rate": 50}, 0),
        (torques(2 * np.arange(700)), {"rate": "20ms"}, 0),
        (torques(DATES), {}, NOON),
        (torques(DATES.as_unit("ms").rename("logged")), {}, NOON),
        (torques(DATES, time=np.ones(700)), {}, NOON),
        (torques(DATES, time=[[1]] * 700), {}, NOON),
        (torques(DATES), {"time_format": "%d.%m.%Y %H:%M:%S"}, NOON),
        (torques(DATES, t=20 + SECONDS), {}, NOON),
        (torques(DATES), {"zone": "Europe/Vienna"}, NOON - 7200),
        (torques(DATES.tz_localize("Europe/Vienna")), {}, NOON - 7200),
        (torques(DATES.tz_localize("Europe/Vienna")), {"zone": "Asia/Tokyo"}, NOON - 7200),
        (torques(DATES.rename("Logged (UTC+2)")), {}, NOON - 7200),
        (torques(DATES.rename("Date Time, GMT+02:00")), {}, NOON - 7200),
        (torques(DATES.rename("time [ms]")), {}, NOON),
        (torques(**{"Time (Europe/Vienna)": DATES}), {}, NOON - 7200),
        (torques(DATES.to_period("ms")), {}, NOON),
        (torques(logged=DATES.tz_localize("UTC")), {}, NOON),
        (torques(time=DATES.astype(str)), {}, NOON),
        (torques(time=DATES.tz_localize("UTC").astype(object)), {}, NOON),
        (torques(pd.MultiIndex.from_arrays([["lift"] * 700, DATES])), {}, NOON),
        (torques(DATES, uptime=SECONDS), {"map": {"time": "uptime [s]"}}, 0),
        (torques(DATES).iloc[::-1], {}, NOON),
        (torques(DATES.normalize().rename("day"), time=DATES), {}, NOON),
        (torques(pd.MultiIndex.from_arrays([DATES.normalize(), DATES], names=["day", "time"])), {}, NOON),
        (torques(date=DATES.normalize(), time=DATES - DATES.normalize()), {}, NOON),
        (torques(date=DATES.normalize(), time=DATES.time), {}, NOON),
        (torques(DATES.normalize(), time=DATES.time), {"zone": "Europe/Vienna"}, NOON - 7200),
        (torques(DATES.as_unit("ms").astype("int64")), {}, NOON),
        (torques(), {"rate": pd.Timedelta("20ms")}, 0),
        (torques(np.arange(700) ** 2, time=DATES), {"rate": 50}, NOON),
        (torques(STEPS).convert_dtypes(dtype_backend="pyarrow"), {}, 0),
        (torques(time=DATES.tz_localize("UTC")).convert_dtypes(dtype_backend="pyarrow"), {}, NOON),
    ],
)
def test_each_way_to_hold_the_time(frame, options, start):
    before = frame.copy()
    log, times, columns = read(frame, **options)
    assert times == pytest.approx(start + SECONDS, abs=1e-6, rel=0)
    assert columns["motor.torque"].tolist() == TORQUE.tolist()
    assert log.dated == bool(start)
    pd.testing.assert_frame_equal(frame, before)


def test_a_row_a_day():
    days = pd.date_range("2026-07-01", periods=700)
    assert read(torques(day=days))[1].tolist() == (NOON - 43200 + 86400 * np.arange(700)).tolist()


def test_the_hour_that_a_zone_repeats_is_told_apart():
    index = pd.date_range("2026-10-25 00:00", periods=700, freq="10s", tz="UTC").tz_convert("Europe/Vienna")
    assert set(np.diff(read(torques(index))[1])) == {10}


def test_each_way_to_give_a_unit():
    def speed(name, attrs=None, **options):
        frame = pd.DataFrame({name: np.full(700, 60.0)}, index=STEPS)
        frame.attrs["units"] = attrs
        return read(frame, **options)[2]["motor.speed"][0]

    found = [
        speed("motor.speed [rpm]"),
        speed("motor.speed [rpm]", {"motor.speed [rpm]": "rad/s"}),
        speed("motor.speed", {"motor.speed": "rpm"}),
        speed("motor.speed", {"motor.speed": "rad/s"}, units={"motor.speed": "rpm"}),
        speed("n1", map={"motor.speed": "n1 [rpm]"}),
        speed("n1", map={"motor.speed": "n1"}, units={"n1": "rpm"}),
        speed("n1", map={"motor.speed": "n1"}, units={"motor.speed": "rpm"}),
        speed(0, map={"motor.speed": 0}, units={"motor.speed": "rpm"}),
        speed(("motor.speed", "rpm")),
        speed(("motor", "speed"), units={"motor.speed": "rpm"}),
    ]
    assert found == pytest.approx([2 * np.pi] * len(found))
    with pytest.raises(twin.InputError, match=r"^DataFrame: (?!line).*rpm or rad/s"):
        speed("motor.speed")


def test_missing_nullable_and_text_values():
    frame = pd.DataFrame(
        {
            "remark": pd.Categorical(["a", None, "b", "a", "a"]),
            "motor.command": pd.array([True, None, False, True, True], "boolean"),
            "motor.torque [N m]": ["1,5", None, "I/O error", 1.234, np.inf],
            "motor.speed [rad/s]": pd.array([1, 2, None, 4, 5], "Int64"),
        },
        index=STEPS[:5],
    )
    log, _, columns = read(frame)
    np.testing.assert_array_equal(columns["motor.command"], [1, np.nan, 0, 1, 1])
    np.testing.assert_array_equal(columns["motor.torque"], [1.5, np.nan, np.nan, 1.234, np.nan])
    np.testing.assert_array_equal(columns["motor.speed"], [1, 2, np.nan, 4, 5])
    assert any("row 2" in note and "I/O error" in note for note in log.notes)
    assert "Columns not used: 'remark'." in log.notes


def test_an_empty_row_takes_up_its_interval_and_one_with_no_time_is_counted():
    frame = torques().astype("Float64")
    frame.iloc[100] = pd.NA
    _, times, columns = read(frame, rate=50)
    assert (times[-1], columns["motor.torque"][-1]) == (SECONDS[-1], TORQUE[-1])
    log, times, _ = read(torques(DATES.where(np.arange(700) != 400)))
    assert (len(times), log.rejected) == (699, 1)
    assert any("row 400" in note for note in log.notes)


def test_a_header_of_two_rows_as_pandas_reads_it():
    text = "time,remark,motor.torque\nms,,[kN m]\n" + "".join(f"{20 * row},ok,0.5\n" for row in range(700))
    log, times, columns = read(pd.read_csv(io.StringIO(text), header=[0, 1]))
    assert (times[-1], set(columns["motor.torque"])) == (pytest.approx(SECONDS[-1]), {500})
    assert log.notes == ["Columns not used: 'remark'."]


def test_stated_units_outlast_melting():
    wide = pd.DataFrame({"time": DATES, "motor.torque": 0.5, "motor.speed": 60.0})
    wide.attrs["units"] = {"motor.torque": "kN m", "motor.speed": "rpm"}
    columns = read(wide.melt("time"))[2]
    assert (columns["motor.torque"][0], columns["motor.speed"][0]) == pytest.approx((500, 2 * np.pi))


def test_a_row_for_each_tag():
    wide = pd.DataFrame({"time": DATES, "M1": TORQUE, "N1": 60.0})
    long = wide.melt("time", var_name="tag").sort_values("time", kind="stable")
    _, times, columns = read(long, map={"motor.torque": "M1 [N m]", "motor.speed": "N1 [rpm]"})
    assert times == pytest.approx(NOON + SECONDS, abs=1e-6, rel=0)
    assert columns["motor.torque"].tolist() == TORQUE.tolist()


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (torques().iloc[:0], {}, "DataFrame: it is empty"),
        (torques().drop(range(100, 150)), {"rate": 50}, "row 100: the index goes from 99 to 150"),
        (torques().iloc[::-1], {"rate": 50}, "row 1: the index goes from 699 to 698"),
        (torques(), {}, "DataFrame: no column holds the time"),
        (torques(STEPS), {"units": {"motor.torqe": "kN m"}}, "'motor.torqe' is not a channel"),
        (torques(STEPS), {"map": ["motor.torque=M1"]}, "map must be a dictionary"),
        (pd.concat([torques(STEPS)] * 2, axis=1), {}, "both stand for motor.torque"),
    ],
)
def test_what_cannot_be_read_is_refused(frame, options, message):
    with pytest.raises(twin.InputError, match=message):
        read(frame, **options)
