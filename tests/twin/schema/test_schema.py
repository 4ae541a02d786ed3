"""The schemas are judged by the library jsonschema, and against what the product itself reads."""

import json
import re
import tomllib

import pytest
from jsonschema import Draft202012Validator
from pydantic import ValidationError
from typer.testing import CliRunner

from dynamics.parts import KINDS, part_class
from dynamics.ratings.catalog import RATED_PARTS
from dynamics.spec import read_number
from tests.conftest import ROOT
from tests.public.documents import prepare
from twin.cli.app import make_app
from twin.model import units
from twin.model.machine_file import Heading
from twin.model.twin_settings import AlertSettings
from twin.schema.keys import key_units, within
from twin.schema.link import MACHINE_SCHEMA, schema_of
from twin.site import schema as site

MACHINE, SITE = schema_of(), schema_of(site=True)
PARTS = {kind: part_class(kind) for kind in KINDS} | RATED_PARTS
FOLDERS = ("twin", "benchmarks", "deploy", "examples", "tests/fixtures", "tests/machines")
FILES = sorted(file for folder in FOLDERS for file in (ROOT / folder).rglob("*.toml"))


def faults(document):
    schema = SITE if document.keys() & SITE["properties"].keys() - {"format"} else MACHINE
    return list(Draft202012Validator(schema).iter_errors(document))


def read(file):
    return tomllib.loads(file.read_text("utf-8"))


def at(schema, path):
    """The schema of a key, as in "shaft.*.inertia"."""
    for step in path.split("."):
        schema = schema["additionalProperties"] if step == "*" else schema["properties"][step]
        if "$ref" in schema:
            schema = MACHINE["$defs"][schema["$ref"].removeprefix("#/$defs/")]
    return schema


def tables():
    """Each definition with the schema that was made from it."""
    for kind, spec in PARTS.items():
        yield spec, at(MACHINE, f"{kind}.*")
        if spec.rated_by:
            yield spec.rated_by, at(MACHINE, f"{kind}.*.rating")
    yield from ((Heading, MACHINE), (AlertSettings, at(MACHINE, "twin.alerts")))
    yield from ((site.BrokerTable, at(SITE, "broker")), (site.DataTable, at(SITE, "data")))
    yield site.ChannelTable, at(SITE, "machine.*.channels.*.*")


def test_the_command_prints_a_valid_schema():
    for flags, schema in (([], MACHINE), (["--site"], SITE)):
        printed = CliRunner().invoke(make_app(), ["schema", *flags]).stdout
        assert printed.isascii()
        assert json.loads(printed) == schema
        assert schema["$schema"] == Draft202012Validator.META_SCHEMA["$id"]
        Draft202012Validator.check_schema(schema)


def test_every_file_of_the_project_passes():
    assert len(FILES) > 40
    assert [(file.name, fault.json_path) for file in FILES for fault in faults(read(file))] == []


def test_every_example_of_the_manual_passes():
    """Many show only some keys of a file or a table, so only a whole file must have all that are needed."""
    pages = (page.read_text("utf-8") for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")])
    examples = [tomllib.loads(text) for page in pages for text in re.findall(r"(?ms)^```toml\n(.*?)^```$", page)]
    assert len(examples) > 10
    found = [fault for each in examples for fault in faults(each) if "format" in each or fault.validator != "required"]
    assert [(fault.json_path, fault.message) for fault in found] == []


def test_a_calibrated_copy_passes_and_takes_its_schema_along(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prepare(tmp_path)
    (tmp_path / "fitted").mkdir()
    for line in ("new mine --from warm.toml", "calibrate mine.toml warm.csv --out fitted/mine.toml"):
        assert CliRunner().invoke(make_app(), line.split()).exit_code == 0
    fitted = read(tmp_path / "fitted" / "mine.toml")
    assert faults(fitted) == []
    assert (tmp_path / "fitted" / "mine.toml").read_text().startswith(f"#:schema ./{MACHINE_SCHEMA}\n")
    assert (tmp_path / "fitted" / MACHINE_SCHEMA).is_file()
    fitted["twin"]["baselines"]["near.vibration"]["lagg"] = 0
    assert len(faults(fitted)) == 1


def misspellings(value, path=()):
    """Each key's path, and the value with only that key changed."""
    if isinstance(value, list):
        for item in value:
            yield from ((place, [changed]) for place, changed in misspellings(item, path))
    elif isinstance(value, dict):
        for key, item in value.items():
            rest = {other: value[other] for other in value if other != key} if len(path) > 1 else {}
            yield (*path, key), rest | {f"{key}x": item}
            yield from ((place, rest | {key: changed}) for place, changed in misspellings(item, (*path, key)))


def is_a_name(path, document):
    """Whether the key is the user's own word, or names a part or a channel, which no schema can know."""
    parts = {name for kind in PARTS for name in document.get(kind, ())}
    if len(path) == 2:
        return path[0] in (*PARTS, "scenario", "machine", "notify")
    return (
        "." in path[-1]
        or (path[0] == "scenario" and bool(parts & set(path[2:][-2:])))
        or bool({"set", "states", "context", "limits"} & set(path[1:-1]))
        or path[2:-1] in (("rating", "assumed"), ("channels",), ("bursts",))
        or (len(path) > 1 and path[0] in PARTS and bool(PARTS[path[0]].own_keys))
    )


def test_each_key_of_those_files_fails_when_it_is_misspelt():
    tried, passed = set(), []
    for document in map(read, FILES):
        validator = Draft202012Validator(SITE if "machine" in document else MACHINE)
        for path, changed in misspellings(document):
            sort = (path[0], len(path), *(step for step in path[1:][-1:] + path[2:] if "." not in step))
            if sort not in tried and not is_a_name(path, document):
                tried.add(sort)
                # That the right key is then missing does not count, as most are optional.
                passed += [path] * all(fault.validator == "required" for fault in validator.iter_errors(changed))
    assert len(tried) > 600
    assert passed == []


@pytest.mark.parametrize(
    "text",
    [
        "format = 2",
        "[shaft]\ninertia = '1 kg m^2'",
        "[shaft.ground]\ninertia = '1 kg m^2'",
        "[shaft.a]\ninertia = 1.5",
        "[shaft.a]\ninertia = '1.5'",
        "[shaft.a]\ninertia = '1,5 kg m^2'",
        "[mass.a]\nmass = '1 kg'\nassumed.mas = 'a guess'",
        "[bearing.a]\ncleanliness = 'dirty'",
        "[bearing.a]\nreliability = 0.5",
        "[scenario.a]\nabout = 'It has no duration'",
        "[scenario.a]\nduration = '1 s'\nstart = 'stedy'",
        "[scenario.a]\nduration = '1 s'\nmotor.command = { rampe = [['0 s', 1]] }",
        "[scenario.a]\nduration = '1 s'\nsequence = [{ untill = 'a.speed > 0' }]",
        "[formula_load.a]\non = 'b'\ntorqe = 'rated * n'",
        "[twin.alerts]\noff = ['overlaod']",
        "[broker]\npassword = 'secret'",
        "[notify.shift]\nseverty = 'critical'",
        "[machine.a]\nfile = 'a'\npreset = 'kepwear'",
        "[machine.a]\nfile = 'a'\nalerts.slipp = 0.1",
        "[machine.a]\nfile = 'a'\nchannels.motor.torque = { tga = 'T' }",
        "[machine.a]\nfile = 'a'\nchannels.'motor.torque' = { tga = 'T' }",
        "[machine.a]\nfile = 'a'\nbursts.bearing = { rte = '12 kHz' }",
    ],
)
def test_a_mistake_is_found(text):
    assert len(faults({"format": 1} | tomllib.loads(text))) == 1


@pytest.mark.parametrize(
    "text",
    [
        "[shaft.'Kühler-2']\ninertia = '1 kg·m²'",
        "[scenario.a]\nduration = '1 s'\nmotor.command = { ramp = [[0, 0], ['1 s', '50 %']] }\n'b.rating.x' = 2",
        "[scenario.a]\nduration = '1 s'\nsequence = [{ motor.command = 1, for = '1 s' }]",
        "[twin]\ncontext.ambient.temperature = 'degC'\nalerts.limits.b.vibration = ['4 mm/s', '7 mm/s']",
        "[notify.shift]\nmachines = 'lift-*'",
        "[machine.a]\nfile = 'a'\nbursts = { b.waveform = { rate = '12 kHz' }, c = 'x', 'd.waveform' = { axes = 3 } }",
        "[formula_load.a]\non = 'b'\ntorque = 'rated * n'\nrated = '40 N m'\nn = 2\nassumed.rated = 'a guess'",
        "[machine.a]\nfile = 'a'\npreset = 'Kepware'\nchannels.motor.command = 'Run'\nset.platform.payload = '1 t'",
    ],
)
def test_the_rarer_ways_of_writing_pass(text):
    assert faults({"format": 1} | tomllib.loads(text)) == []


def is_a_switch(spec, name):
    return bool in within(spec.model_fields[name].annotation)


def test_no_value_is_refused_that_a_definition_takes():
    odd = [
        0,
        1,
        4,
        4.0,
        0.5,
        -1,
        6309,
        True,
        "4",
        "0.5",
        "95 %",
        "36:1",
        "Yes",
        "Very severe",
        "",
        [],
        [20, 40],
        [0, 0],
    ]
    refused, taken, checked_elsewhere = [], 0, ("format", "name", "preset")
    for spec, schema in dict(tables()).items():
        fields = {
            field.alias or name: name for name, field in spec.model_fields.items() if name not in checked_elsewhere
        }
        trials = [dict.fromkeys(fields, value) for value in odd]
        for number in ("0", " +.5", "−1e1"):
            trials.append({key: units.example(spec.unit_of(name) or "1", number) for key, name in fields.items()})
        for trial in trials:
            try:
                spec.model_validate(trial, context={"parse": units.parse})
                bad = set()
            except ValidationError as error:
                bad = {fault["loc"][0] for fault in error.errors() if fault["loc"]}
            # Pydantic takes true for the number 1, which nobody means.
            bad |= {key for key, name in fields.items() if trial[key] is True and not is_a_switch(spec, name)}
            good = {key: value for key, value in trial.items() if key not in bad}
            taken += len(good)
            found = Draft202012Validator({"properties": schema["properties"]}).iter_errors(good)
            refused += [(spec.__name__, fault.json_path, fault.instance) for fault in found]
    assert taken > 4000
    assert refused == []


def test_each_default_reads_back_as_the_real_one():
    count = 0
    for spec, schema in tables():
        for name, field in spec.model_fields.items():
            if isinstance(field.default, float):
                for unit in key_units(spec, name):
                    written = schema["properties"][name]["default"]
                    assert read_number(written, unit, units.parse) == pytest.approx(field.default, rel=1e-9), name
                    count += 1
    assert count > 200


def undescribed(schema, path=""):
    for key, inner in schema.get("properties", {}).items():
        if not re.match(r"(?!Unit:|It has no unit|It must be|Default:).", inner.get("description", "")):
            yield f"{path}.{key}"
        yield from undescribed(inner, f"{path}.{key}")
    for word in ("additionalProperties", "items"):
        if isinstance(schema.get(word), dict):
            yield from undescribed(schema[word], path)


def test_every_key_says_what_it_means():
    missing = [
        path
        for name, each in (MACHINE["$defs"] | {"": MACHINE, "site": SITE}).items()
        for path in undescribed(each, name)
    ]
    assert missing == [], "write a docstring below each of these fields"


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("shaft.*.inertia", "Unit: kg m^2,"),
        ("shaft.*.start_speed", "Unit: rpm,"),
        ("mass.*.start_speed", "Unit: m/s,"),
        ("spring.*.stiffness", "N m/rad on a shaft, N/m on a sliding mass"),
        ("pid.*.setpoint", "Unit: that of `reads`."),
        ("pid.*.upper", "Unit: that of `sets`."),
        ("pid.*.gain", "Unit: that of `sets` over that of `reads`."),
        ("pid.*.setpoint_weight", "It has no unit."),
        ("twin.alerts.life_left", 'Default: `"200 h"`'),
        ("bearing.*.reliability", "at least 0.9 and at most 0.9995"),
    ],
)
def test_a_description_gives_the_unit_the_range_and_the_default(path, words):
    assert words in at(MACHINE, path)["description"]
