"""A model as portable C: the step, translated from its Python source, and the model's numbers.

The C offers these, and whoever includes it needs to know nothing of the memory:

    STEP, MEMORY_SIZE, WORKSPACE_SIZE, FEED_*     sizes, and the places of an input's numbers within a step's feed
    model_start(memory, outputs)                  the prepared start, and the row of time 0
    model_advance(memory, steps, feed, workspace) takes steps
    model_outputs(memory, outputs, workspace)     works out the channels
    model_steps, model_failed_at, model_stop_cause, model_fastest, model_unconverged, model_unresolved (memory)
"""

from collections.abc import Iterable
from functools import cache
from itertools import accumulate

import numpy as np

from dynamics.engine import layout as at
from dynamics.engine import outside
from dynamics.engine.c_expressions import NOTHING, REAL_ARRAY, REALS, WHOLE, WHOLE_ARRAY, WHOLES, literal
from dynamics.engine.c_routines import Translation
from dynamics.engine.evaluation import Formulas
from dynamics.engine.expression import Expression, slot
from dynamics.engine.guard import StopCause
from dynamics.engine.model import Model
from dynamics.engine.simulator import Simulator
from dynamics.engine.start import prepare
from dynamics.engine.step import advance
from dynamics.engine.substeps import WORKING_ROWS
from dynamics.engine.tape import run_tape

LINE_WIDTH = 114  # of the items of an array

_HEAD = """\
/* The step of drivetwin's engine, translated from its Python source. It is the same for every machine.

   Stick and slip amplify the last bit, so a product and a sum are fused just where the engine fuses them. */

#if defined(__FAST_MATH__) || defined(_M_FP_FAST)
#error "Compile this without -ffast-math or /fp:fast, which would hide a diverged run and change the results."
#endif
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(__GNUC__)
#pragma GCC optimize("fp-contract=off")
#elif defined(_MSC_VER)
#pragma fp_contract(off)
#endif

#include <math.h>
#include <stdint.h>
#include <string.h>
"""

_ACCESS = f"""
static void model_start(double *memory, double *outputs) {{
    memcpy(memory, start_memory, MEMORY_SIZE * sizeof(double));
    memcpy(outputs, start_outputs, OUTPUTS * sizeof(double));
}}

static void model_advance(double *memory, Whole steps, double *feed, double *workspace) {{
    RealArray own = {{0, MEMORY_SIZE}}, inputs = {{0, 0}}, space = {{0, WORKSPACE_SIZE}};
    WholeArray code = {{program, 0}}, fed = {{fed_slots, INPUTS * FEED_SIZE}}, none = {{program, 0}};
    own.data = memory;
    inputs.data = feed;
    space.data = workspace;
    step_advance(own, code, steps, 0, fed, inputs, none, space, 0, space);
}}

static void model_outputs(const double *memory, double *outputs, double *workspace) {{
    Whole i;
    for (i = 0; i < OUTPUT_SOURCES; i++) workspace[i] = memory[output_sources[i]];
    tape_run_tape(workspace, output_tape, 0, OUTPUT_TAPE);
    for (i = 0; i < OUTPUTS; i++) outputs[i] = workspace[output_places[i]] + 0.0; /* adding 0 turns -0 into 0 */
}}

static double model_steps(const double *memory) {{ return memory[{at.COUNT}]; }}
static double model_unconverged(const double *memory) {{ return memory[{at.UNCONVERGED}]; }}
static double model_unresolved(const double *memory) {{ return memory[{at.UNRESOLVED}]; }}

/* The step in which the run diverged, or -1. */
static double model_failed_at(const double *memory) {{ return memory[{at.FAILED}] - 1.0; }}

/* The cause for which a part has stopped the run, or -1. A guard that was met only after the failure is none. */
static int model_stop_cause(const double *memory) {{
    int i;
    for (i = 0; i < GUARDS; i++) {{
        const Whole *guard = guards + 3 * i; /* the slots of its cause and its time, and the causes before its own */
        if (memory[guard[0]] > 0.0 && memory[guard[1]] < (model_failed_at(memory) + 0.5) * STEP)
            return (int)guard[2] + (int)memory[guard[0]] - 1;
    }}
    return -1;
}}

/* The body with the highest speed, or the first whose speed is no number. */
static int model_fastest(const double *memory) {{
    int i, fastest = 0;
    for (i = 0; i < BODIES; i++) {{
        if (!isfinite(memory[speed_slots[i]])) return i;
        if (fabs(memory[speed_slots[i]]) > fabs(memory[speed_slots[fastest]])) fastest = i;
    }}
    return fastest;
}}
"""


def _fuses() -> bool:
    """Whether the engine rounds a * b + c only once on this processor. Rounded twice, the sum below is 0."""
    numbers = np.array([1 + 2.0**-30, 1 - 2.0**-30, -1.0]).reshape(3, 1, 1)
    return bool(Formulas([Expression(at.MULTIPLY_ADD, slot(0), slot(1), slot(2))])(numbers).item())


@cache
def engine_source() -> str:
    translation = Translation()
    reals, wholes = REAL_ARRAY, WHOLE_ARRAY
    translation.add(advance, [reals, wholes, WHOLE, WHOLE, wholes, reals, wholes, reals, WHOLE])
    translation.add(run_tape, [REALS, WHOLES, WHOLE, WHOLE, NOTHING])
    fused = "fma(a, b, c)" if _fuses() else "((a) * (b) + (c))"
    return f"{_HEAD}\n#define FUSED(a, b, c) {fused}\n\n{translation.text}"


def c_array(kind: str, name: str, items: Iterable[str], spare: str = "0") -> str:
    """It ends with a spare item, since C has no empty arrays."""
    lines = [""]
    for item in (*items, spare):
        if lines[-1] and len(lines[-1]) + len(item) > LINE_WIDTH:
            lines.append("")
        lines[-1] += f" {item},"
    return f"static const {kind} {name}[] = {{\n" + "".join(f"   {line}\n" for line in lines) + "};\n"


def body_names(model: Model) -> list[str]:
    """The part of each body, as `model_fastest` counts them."""
    return [body.name.split()[0] for body in model.trains.bodies]


def _guards(model: Model) -> list[StopCause]:
    return [state for state in model.built.states if isinstance(state, StopCause)]


def stop_causes(model: Model) -> list[str]:
    """Why a part may stop the run, as `model_stop_cause` counts them."""
    return [cause for guard in _guards(model) for cause in guard.causes]


def model_source(model: Model, handover: outside.Handover, inputs: list[str], outputs: list[str]) -> str:
    """It follows `engine_source`. The `inputs` are those of the handover, and the `outputs` are channels."""
    memory = prepare(model)[0].copy()
    if inputs:
        memory[handover.switch] = 1.0
    tape, sources, places, size = model.compile([model.channels[name].formula for name in outputs]).on_memory()
    guards = _guards(model)
    counts = accumulate((len(guard.causes) for guard in guards), initial=0)
    sizes = {
        "STEP": literal(model.step),
        "INPUTS": len(inputs),
        "OUTPUTS": len(outputs),
        "BODIES": len(model.trains.bodies),
        "GUARDS": len(guards),
        "MEMORY_SIZE": memory.size,
        "WORKSPACE_SIZE": max((WORKING_ROWS + 1) * memory.size, size),
        "OUTPUT_SOURCES": len(sources),
        "OUTPUT_TAPE": len(tape),
        "FEED_VALUE": outside.VALUE,
        "FEED_BEFORE_JUMP": outside.BEFORE_JUMP,
        "FEED_SLOPE": outside.SLOPE,
        "FEED_CURVATURE": outside.CURVATURE,
        "FEED_SIZE": outside.FEED,
    }
    reals = {"start_memory": memory, "start_outputs": Simulator(model).first().channels(outputs)[:, 0]}
    wholes = {
        "program": model.program.tolist(),
        "fed_slots": handover.slots(inputs),
        "speed_slots": [body.base + at.V for body in model.trains.bodies],
        "guards": [n for guard in guards for n in (guard.slot, guard.since.slot, next(counts))],
        "output_tape": tape,
        "output_sources": sources,
        "output_places": places,
    }
    return "\n".join(
        [
            "/* One machine: its numbers at the start, and the program that the engine's step runs on them. */\n",
            "".join(f"#define {name} {value}\n" for name, value in sizes.items()),
            *(c_array("double", name, map(literal, values.tolist())) for name, values in reals.items()),
            *(c_array("Whole", name, map(str, values)) for name, values in wholes.items()),
            _ACCESS,
        ]
    )
