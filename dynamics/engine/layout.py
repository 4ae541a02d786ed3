"""Where things are in the engine's two arrays.

The *memory* holds every number of a model, parameters and state alike, in numbered slots. The *program* holds only
integers: which slots belong together. Members of an ensemble share a program, and a new value never compiles anything.
"""

WIDTH = 8  # ensemble members that one vector instruction serves

# Slots at the start of the memory. GAMMA is the weight of the new rate in the integration formula, and HISTORY how
# many past changes that formula uses. TIME is COUNT steps, and COUNT grows by TICK.
ZERO, STEP, GAMMA, HISTORY, COUNT, TICK, TIME, FAILED, UNSETTLED, HEAD = range(10)

# A body: position, speed, acceleration, the parts of position and speed that are known before the step, their last
# changes, mass, the sum of explicit forces, and the linear system's unknown (its right-hand side, then the new speed).
X, V, ACCELERATION, X_KNOWN, V_KNOWN, X_CHANGE, V_CHANGE, MASS, FORCE, UNKNOWN, BODY = range(11)

# A row joins up to three bodies. Its rate is u = J . v - BIAS, and it pushes each body with -J F.
# Within one mode F = OFFSET + SLOPE * (J . v). HELD is the last step's F.
J0, J1, J2, BIAS, F, HELD, OFFSET, SLOPE, MODE, ROW = range(10)
# Springs and contacts: deflection, its known part and last change, stiffness, damping, and the ends of the free play.
P, P_KNOWN, P_CHANGE, STIFFNESS, DAMPING, LOW, HIGH, SPRING = range(ROW, ROW + 8)
# Friction: the bounds for each direction, the breakaway factor, the last step's mode, this rate and the last,
# and the stiffness of sticking.
# Where the bound follows the force N of another row: its factors while N opposes and while it aids the motion, the
# extra drag in the second case, the N that picks the case, and the slope of this F against the other row's rate.
AHEAD, ASTERN, PEAK, WAS, RATE, LAST_RATE, GRIP, DRIVING, DRIVEN, EXTRA, LOAD, COUPLING, FRICTION = range(ROW, ROW + 13)

# Sections of the program. Section s runs from program[s] to program[s + 1].
(
    BODIES,  # slot
    SPRINGS,  # slot, then the UNKNOWN slots of three bodies; a third body of 0 is absent
    CONTACTS,  # the same
    FRICTIONS,  # the same, then the slot of the row that loads it, or 0
    TAPE,  # operation, result, three operands
    WATCHED,  # a slot that the matrix depends on and the tape writes, and its copy from the last step
    ENTRIES,  # slot of the matrix
    DIAGONAL,  # entry, body
    PRODUCTS,  # entry, and three slots whose product adds to it
    FACTOR,  # operation, result, two operands
    FORWARD,  # result, two operands
    SCALE,  # result, operand
    BACKWARD,  # result, two operands
    SECTIONS,
) = range(14)

INVERT, TIMES, DEDUCT = range(3)

(
    ADD, SUBTRACT, MULTIPLY, DIVIDE, MULTIPLY_ADD, LEAST, MOST, ABOVE, CHOOSE, MAGNITUDE, ROOT, FLOOR, COPY, KEEP,
    SINE, EXPONENTIAL, POWER, INTERPOLATE, HOLD, PEEK, DEPOSIT,
) = range(21)  # fmt: skip

UNBOUNDED = 1e30
TINY = 1e-100  # adding and subtracting it turns a vanishing number into 0 before it becomes a slow subnormal
FASTEST = 1e7  # m/s or rad/s; a run whose speeds add up to more has diverged
