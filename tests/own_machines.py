"""Machine files as users would write them: no [twin] table, and none of the bundled machines' layouts."""

from twin.model.machine_file import read_design

_MOTOR = """format = 1
[induction_motor.m1]
power = "4 kW"
poles = 4
rated_speed = "1440 rpm"
inertia = "0.012 kg m^2"
{more}
[gearbox.reducer]
from = "{source}"
to = "drum"
ratio = {ratio}
efficiency = 0.92
drag = "0.4 N m"
stiffness = "200 kN m/rad"
[shaft.drum]
inertia = "1.5 kg m^2"
"""
_RUN = '[scenario.run]\nduration = "20 s"\n"m1.command" = [["0.2 s", 1]]\n'


def _drive(ratio, more="", source="m1"):
    return _MOTOR.format(ratio=ratio, more=more, source=source)


TEXTS = {
    "conveyor": _drive(20, 'starter = "inverter"', "pulley")
    + """
[friction_belt.v_belt]
from = "m1"
to = "pulley"
diameters = ["125 mm", "125 mm"]
centres = "400 mm"
tensile_stiffness = "150 kN"
pretension = "500 N"
[shaft.pulley]
inertia = "0.005 kg m^2"
[belt_conveyor.band]
on = "drum"
diameter = "400 mm"
length = "6 m"
lift = "2.5 m"
moving_mass = "900 kg"
feed = "250 t/h"
[bearing.drum_bearing]
designation = "6309"
on = "drum"
radial = "3 kN"
"""
    + _RUN,
    "hoist": _drive(40)
    + """
[brake.holder]
on = "m1"
torque = "60 N m"
released_by = "m1"
[rack.climber]
from = "drum"
to = "cage"
module = "6 mm"
teeth = 25
face = "60 mm"
[mass.cage]
mass = "300 kg"
payload = "600 kg"
incline = "90 deg"
[friction.rails]
on = "cage"
dry = "500 N"
[scenario.up]
duration = "9 s"
"m1.command" = [["0.2 s", 1], ["8 s", 0]]
""",
    "pusher": _drive(90)
    + """
[slider_crank.crank]
from = "drum"
to = "ram"
radius = "200 mm"
rod = "700 mm"
[mass.ram]
mass = "200 kg"
[friction.bed]
on = "ram"
dry = "6 kN"
"""
    + _RUN,
    "kneader": _drive(30, 'starter = "star-delta"')
    + """
[table_load.dough]
on = "drum"
by_speed = [["0 rpm", "60 N m"], ["60 rpm", "400 N m"]]
"""
    + _RUN,
    "clamp": _drive(30)
    + """
[brake.holder]
on = "m1"
torque = "60 N m"
released_by = "m1"
[lead_screw.spindle]
from = "drum"
to = "jaw"
thread = "Tr60x9"
friction = 0.1
length = "300 mm"
[mass.jaw]
mass = "50 kg"
[table_load.bale]
on = "jaw"
by_position = [["0 mm", "2 kN"], ["30 mm", "2 kN"], ["80 mm", "60 kN"]]
[scenario.close]
duration = "12 s"
"m1.command" = [["0.2 s", 1], ["11 s", 0]]
""",
    "spindle": """format = 1
[shaft.rotor]
inertia = "0.3 kg m^2"
[speed_source.servo]
on = "rotor"
[friction.seals]
on = "rotor"
dry = "4 N m"
viscous = "0.05 N m s/rad"
[scenario.run]
duration = "12 s"
"servo.speed" = { ramp = [["1 s", 0], ["3 s", "900 rpm"], ["9 s", "900 rpm"], ["11 s", 0]] }
""",
}


def own_design(name, more=""):
    return read_design(TEXTS[name] + more, f"{name}.toml", name)
