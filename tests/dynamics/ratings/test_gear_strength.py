import csv
import math

import pytest

from dynamics.ratings import gear_strength as iso
from dynamics.ratings.gear_geometry import Mesh

PRESS = Mesh((23, 37), 0.004, 0.06, shifts=(0.8, 0.6), centres=0.125, tips=(0.1061, 0.1605))


def test_the_presss_shifted_pair():
    assert math.degrees(PRESS.working_angle) == pytest.approx(25.56, abs=0.005)
    assert PRESS.contact_ratio == pytest.approx(1.43, abs=0.005)
    assert iso.zone_factor(PRESS) == pytest.approx(2.176, abs=0.001)


def test_centres_and_tips_follow_from_the_shifts():
    pair = Mesh((12, 24), 0.003, 0.02, shifts=(0.6, 0.36))  # a usual textbook example
    assert math.degrees(pair.working_angle) == pytest.approx(26.0886, abs=1e-3)
    assert pair.working_diameter(0) + pair.working_diameter(1) == pytest.approx(2 * 0.0564999, rel=1e-5)
    assert [pair.tip_diameter(0), pair.tip_diameter(1)] == pytest.approx([0.044840, 0.079400], rel=1e-4)


def test_factors_of_the_pitting_example(reference):
    with open(reference / "gear-pitting-example.csv") as file:
        published = {row["symbol"]: float(row["published"]) for row in csv.DictReader(file)}
    mesh = Mesh((17, 103), 0.008, 0.1, helix_angle=math.radians(15.8), shifts=(0.145, 0), centres=0.5)
    speed = 360 / 60 * math.pi * mesh.diameter(0)
    found = {
        "v": speed,
        "F_t": 2 * 9000 / mesh.diameter(0),
        "z_n1": mesh.virtual_teeth(0),
        "z_n2": mesh.virtual_teeth(1),
        "Z_H": iso.zone_factor(mesh),
        "Z_E": iso.elasticity_factor(206e9, 206e9) / 1e3,
        "Z_eps": iso.contact_ratio_factor(mesh),
        "Z_beta": iso.helix_factor(mesh),
        "Z_B": iso.single_pair_factor(mesh, 0),
        "Z_D": iso.single_pair_factor(mesh, 1),
        "Z_NT1": iso.life_factor(published["N_L1"]),
        "Z_NT2": iso.life_factor(published["N_L2"]),
        "K_Fbeta": iso.root_face_load_factor(mesh, published["K_Hbeta"], dedendum=1.4),
        **dict(zip(("Z_L", "Z_v", "Z_R"), iso.film_factors(mesh, 1500e6, 320e-6, speed, 6e-6), strict=True)),
    }
    assert found == pytest.approx({symbol: published[symbol] for symbol in found}, rel=1e-3)


@pytest.mark.parametrize(
    ("teeth", "form", "correction"),
    [(17, 2.97, 1.52), (20, 2.80, 1.55), (30, 2.52, 1.625), (50, 2.32, 1.70), (100, 2.18, 1.79)],
)
def test_form_factors_at_the_tip_agree_with_the_textbook_table(teeth, form, correction):
    assert iso.form_factors(Mesh((teeth, 50), 0.002, 0.02), 0, contact_ratio=1) == pytest.approx(
        (form, correction), rel=0.01
    )


def test_root_stress_agrees_with_the_simpler_tip_load_method():
    mesh = Mesh((24, 96), 0.004, 0.06)
    at_tip = math.prod(iso.form_factors(mesh, 0, contact_ratio=1)) * (0.25 + 0.75 / mesh.contact_ratio)
    assert math.prod(iso.form_factors(mesh, 0)) == pytest.approx(at_tip, rel=0.1)
