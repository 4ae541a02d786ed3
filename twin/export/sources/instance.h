/* One running machine: its state, its messages and its communication step. Nothing is shared between instances. */

#define BATCH 64          /* the engine's steps whose inputs are worked out together */
#define MOST_STEPS 9e15   /* a double counts no further */
#define LONGEST_MESSAGE 1000

/* Each is a bit, so that a function can name all the phases that allow it. */
enum { INSTANTIATED = 1, INITIALISING = 2, STEPPING = 4, TERMINATED = 8, FAILED = 16 };

/* All that a run changes. It holds no pointers, so a copy of its bytes is a saved state. */
typedef struct {
    double start_time, stop_time, time; /* on the importer's clock */
    double outputs[OUTPUTS + 1];
    Input inputs[INPUTS + 1];
    int phase, told_unconverged, told_unresolved;
    double earlier[MEMORY_SIZE]; /* the memory before the last communication step */
    double memory[MEMORY_SIZE];
} State;

typedef struct {
    State *state;
    double *workspace, *feed;
    char *name;
    Logger logger;
    void *environment;
} Instance;

/* Warnings and errors are always logged. A message goes out as a format with no arguments, which all importers take. */
static Status say(const Instance *self, Status status, const char *format, va_list arguments) {
    char text[LONGEST_MESSAGE], escaped[2 * LONGEST_MESSAGE], *to = escaped;
    const char *from;
    vsnprintf(text, sizeof text, format, arguments);
    for (from = text; *from; from++) {
        if (*from == '%' || *from == '#') *to++ = *from;
        *to++ = *from;
    }
    *to = '\0';
    if (self->logger)
        self->logger(self->environment, self->name, status,
                     status == FMI_WARNING ? "logStatusWarning" : "logStatusError", escaped);
    return status;
}

/* Logs a warning, or an error that leaves the run as it is. */
static Status report(const Instance *self, Status status, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    say(self, status, format, arguments);
    va_end(arguments);
    return status;
}

/* Logs an error after which the run cannot go on, until it is reset or given a saved state. */
static Status fail(Instance *self, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    say(self, FMI_ERROR, format, arguments);
    va_end(arguments);
    self->state->phase = FAILED;
    return FMI_ERROR;
}

static int allowed(const Instance *self, int phases, const char *function) {
    int phase;
    if (!self) return 0;
    phase = self->state->phase;
    if (phase & phases) return 1;
    report(self, FMI_ERROR, "%s cannot be called %s.", function,
           phase == INSTANTIATED   ? "before fmi2EnterInitializationMode"
           : phase == INITIALISING ? "before fmi2ExitInitializationMode"
           : phase == STEPPING     ? "after fmi2ExitInitializationMode"
           : phase == TERMINATED   ? "after fmi2Terminate; call fmi2Reset first"
                                   : "after an error; call fmi2Reset or fmi2SetFMUstate first");
    return 0;
}

static void reset(State *state) {
    int i;
    memset(state, 0, sizeof *state);
    state->phase = INSTANTIATED;
    state->stop_time = HUGE_VAL;
    model_start(state->memory, state->outputs);
    memcpy(state->earlier, state->memory, sizeof state->memory);
    for (i = 0; i < INPUTS; i++) state->inputs[i].value = start_history[i * HISTORY];
}

static Status begin_run(Instance *self) {
    Status status = FMI_OK;
    int i;
    for (i = 0; i < INPUTS; i++) {
        Input *input = &self->state->inputs[i];
        begin_input(input, i);
        if (shapes_start[i] && !has_start_value(input, i))
            status = report(self, FMI_WARNING,
                            "The start was prepared with %s = %g, so its value of %g acts as a jump at the start. "
                            "To avoid that, export a scenario that starts with this value.",
                            variable_names[i], start_history[i * HISTORY], input->value);
    }
    self->state->phase = STEPPING;
    return status;
}

/* How far two of the importer's times may be apart and still be the same. */
static double rounding_at(const State *state) {
    return SAME_TIME + 4.0 * DBL_EPSILON * (fabs(state->time) + fabs(state->start_time));
}

/* Takes the engine's steps that end by the present time. They are counted from the start, and so cannot drift. */
static void catch_up(Instance *self, int inputs_are_set) {
    State *state = self->state;
    double now = state->time - state->start_time, rounding = rounding_at(state);
    double done = model_steps(state->memory), last = floor((now + rounding) / STEP);
    while (done < last && model_failed_at(state->memory) < 0.0) {
        int steps, i;
        for (steps = 0; steps < BATCH && done < last; steps++) {
            double end = ++done * STEP;
            for (i = 0; i < INPUTS; i++)
                feed_input(&state->inputs[i], i, end, inputs_are_set && end >= now - rounding,
                           self->feed + (steps * INPUTS + i) * FEED_SIZE);
        }
        model_advance(state->memory, steps, self->feed, self->workspace);
    }
}

static Status judge_step(Instance *self) {
    State *state = self->state;
    Status status = FMI_OK;
    int i;
    if (model_failed_at(state->memory) >= 0.0 && model_stop_cause(state->memory) >= 0)
        return fail(self, "At %.9g s %s.", state->start_time + model_failed_at(state->memory) * STEP,
                    stop_causes[model_stop_cause(state->memory)]);
    if (model_failed_at(state->memory) >= 0.0)
        return fail(self,
                    "The run diverged at %.9g s, most likely in the part '%s'. Look for an input that is far too "
                    "large, an unstable control loop or a linkage that is driven beyond its reach, or export with a "
                    "step shorter than %g s.",
                    state->start_time + model_failed_at(state->memory) * STEP,
                    body_names[model_fastest(state->memory)], STEP);
    for (i = 0; i < OUTPUTS; i++)
        if (!isfinite(state->outputs[i]))
            return fail(self, "%s is no finite number at %.9g s. Check the sizes of the inputs.",
                        variable_names[INPUTS + i], state->time);
    if (model_unconverged(state->memory) > 0.0 && !state->told_unconverged) {
        state->told_unconverged = 1;
        status = report(self, FMI_WARNING,
                        "By %.9g s the solver has failed to converge in a step, so the forces there may be wrong. "
                        "Export with a step shorter than %g s. This is said only once.", state->time, STEP);
    }
    if (model_unresolved(state->memory) > 0.0 && !state->told_unresolved) {
        state->told_unresolved = 1;
        status = report(self, FMI_WARNING,
                        "By %.9g s a contact has rattled too fast to be followed, and was damped instead. Give it "
                        "some damping, or export with a step shorter than %g s. This is said only once.",
                        state->time, STEP);
    }
    return status;
}

static Status take_step(Instance *self, double from, double length) {
    State *state = self->state;
    double now = state->time - state->start_time, rounding = rounding_at(state);
    int i, mispredicted = 0;
    if (!(length >= 0.0 && (now + length) / STEP < MOST_STEPS))
        return fail(self, "fmi2DoStep: a step of %g s cannot be taken. Give a finite length above 0.", length);
    if (!(fabs(from - state->time) <= rounding))
        return fail(self, "fmi2DoStep: the step begins at %.12g s, but the machine is at %.12g s. Begin each step "
                          "where the last one ended, and go back with fmi2SetFMUstate.", from, state->time);
    if (from + length > state->stop_time + rounding)
        return fail(self, "fmi2DoStep: the step ends at %.12g s, after the stop time of %.12g s. Give a later one, "
                          "or none, in fmi2SetupExperiment.", from + length, state->stop_time);
    if (length == 0.0) return FMI_OK;
    for (i = 0; i < INPUTS; i++) mispredicted |= correct_input(&state->inputs[i], i, now, rounding);
    if (mispredicted) {
        memcpy(state->memory, state->earlier, sizeof state->memory);
        catch_up(self, 1);
    }
    memcpy(state->earlier, state->memory, sizeof state->memory);
    for (i = 0; i < INPUTS; i++) predict_input(&state->inputs[i], i, now, length);
    state->time = from + length;
    catch_up(self, 0);
    if (model_steps(state->memory) > 0.0) model_outputs(state->memory, state->outputs, self->workspace);
    return judge_step(self);
}
