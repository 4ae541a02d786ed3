"""Functions that the tape does not have, made of the operations that it has. Each is right to about 1e-15."""

import math

from dynamics.engine.expression import Value, absolute, as_expression, clamp, cos, exp, sin

_SMALL = 2.0**-30  # an exponent at which the error of the series and that of rounding are both small
_SATURATED = 20.0  # from here on, tanh is 1 to the last digit


def log(x: Value) -> Value:
    """The natural logarithm of a number above 0.

    x^e = 1 + e ln x + ... gives it to 1e-6 for any usual size, and one step of Halley's method cubes that error.
    """
    guess = (as_expression(x) ** _SMALL - 1.0) * (1 / _SMALL)
    power = exp(guess)
    return guess + (x - power) / (x + power) * 2.0


def tanh(x: Value) -> Value:
    return 1.0 - 2.0 / (exp(clamp(x, -_SATURATED, _SATURATED) * 2.0) + 1.0)


def atan(x: Value) -> Value:
    """The first guess is off by 0.07 at most. Adding the tangent of the error cubes it, three times over."""
    angle = x / (absolute(x) + 1.0) * (math.pi / 2)
    for _ in range(3):
        sine, cosine = sin(angle), cos(angle)
        angle = angle + (x * cosine - sine) / (cosine + x * sine)
    return angle
