/* A machine of drivetwin, as an FMI 2.0 co-simulation FMU. Compile this file alone, as C99 or later:

       cc -O2 -shared -fPIC fmu.c -o NAME.so -lm
       cl /O2 /LD fmu.c /FeNAME.dll

   NAME is the modelIdentifier in modelDescription.xml. */

#include "engine.h"

#include <float.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "fmi.h"
#include "model.h"
#include "variables.h"
#include "inputs.h"
#include "instance.h"

#define TIME_REFERENCE (INPUTS + OUTPUTS)
#define SETTING (INSTANTIATED | INITIALISING | STEPPING)
#define READING (SETTING | TERMINATED)

EXPORTED const char *FMI(GetTypesPlatform)(void) { return "default"; }
EXPORTED const char *FMI(GetVersion)(void) { return "2.0"; }

EXPORTED void FMI(FreeInstance)(void *instance) {
    Instance *self = instance;
    if (!self) return;
    free(self->state);
    free(self->workspace);
    free(self->feed);
    free(self->name);
    free(self);
}

EXPORTED void *FMI(Instantiate)(const char *name, int kind, const char *guid, const char *resources,
                                const Callbacks *callbacks, int visible, int logging) {
    char unnamed[] = "unnamed";
    Instance caller = {0}, *self;
    (void)resources, (void)visible, (void)logging;
    if (!name) name = unnamed;
    caller.name = (char *)name;
    caller.logger = callbacks ? callbacks->logger : NULL;
    caller.environment = callbacks ? callbacks->environment : NULL;
    if (kind != FMI_CO_SIMULATION) {
        report(&caller, FMI_ERROR, "This FMU is for co-simulation only.");
        return NULL;
    }
    if (!guid || strcmp(guid, MODEL_GUID) != 0) {
        report(&caller, FMI_ERROR, "The GUID is not this binary's, %s. Import the FMU again.", MODEL_GUID);
        return NULL;
    }
    self = malloc(sizeof *self);
    if (self) {
        *self = caller;
        self->state = malloc(sizeof(State));
        self->workspace = calloc(WORKSPACE_SIZE, sizeof(double));
        self->feed = calloc(BATCH * INPUTS * FEED_SIZE + 1, sizeof(double));
        self->name = malloc(strlen(name) + 1);
    }
    if (!self || !self->state || !self->workspace || !self->feed || !self->name) {
        FMI(FreeInstance)(self);
        report(&caller, FMI_ERROR, "There is not enough memory for an instance.");
        return NULL;
    }
    memcpy(self->name, name, strlen(name) + 1);
    reset(self->state);
    return self;
}

EXPORTED Status FMI(SetDebugLogging)(void *instance, int on, size_t count, const char *const categories[]) {
    (void)on, (void)count, (void)categories;
    return instance ? FMI_OK : FMI_ERROR;
}

EXPORTED Status FMI(SetupExperiment)(void *instance, int has_tolerance, double tolerance, double start, int has_stop,
                                     double stop) {
    Instance *self = instance;
    (void)has_tolerance, (void)tolerance;
    if (!allowed(self, INSTANTIATED, "fmi2SetupExperiment")) return FMI_ERROR;
    if (!isfinite(start) || (has_stop && !(stop >= start)))
        return fail(self, "fmi2SetupExperiment: the start time must be finite, and the stop time no earlier.");
    self->state->start_time = self->state->time = start;
    self->state->stop_time = has_stop ? stop : HUGE_VAL;
    return FMI_OK;
}

EXPORTED Status FMI(EnterInitializationMode)(void *instance) {
    Instance *self = instance;
    if (!allowed(self, INSTANTIATED, "fmi2EnterInitializationMode")) return FMI_ERROR;
    self->state->phase = INITIALISING;
    return FMI_OK;
}

EXPORTED Status FMI(ExitInitializationMode)(void *instance) {
    return allowed(instance, INITIALISING, "fmi2ExitInitializationMode") ? begin_run(instance) : FMI_ERROR;
}

EXPORTED Status FMI(DoStep)(void *instance, double from, double length, int never_goes_back) {
    (void)never_goes_back;
    return allowed(instance, STEPPING, "fmi2DoStep") ? take_step(instance, from, length) : FMI_ERROR;
}

EXPORTED Status FMI(Terminate)(void *instance) {
    Instance *self = instance;
    if (!allowed(self, STEPPING | FAILED, "fmi2Terminate")) return FMI_ERROR;
    if (self->state->phase == STEPPING) self->state->phase = TERMINATED;
    return FMI_OK;
}

EXPORTED Status FMI(Reset)(void *instance) {
    if (!instance) return FMI_ERROR;
    reset(((Instance *)instance)->state);
    return FMI_OK;
}

/* Values */

EXPORTED Status FMI(GetReal)(void *instance, const Reference references[], size_t count, double values[]) {
    Instance *self = instance;
    size_t i;
    if (!allowed(self, READING, "fmi2GetReal")) return FMI_ERROR;
    if (count && !(references && values)) return report(self, FMI_ERROR, "fmi2GetReal was given a null pointer.");
    for (i = 0; i < count; i++) {
        Whole index = references[i];
        if (index > TIME_REFERENCE)
            return report(self, FMI_ERROR, "fmi2GetReal: no variable has the value reference %u.", references[i]);
        values[i] = index < INPUTS           ? self->state->inputs[index].value
                    : index < TIME_REFERENCE ? self->state->outputs[index - INPUTS]
                                             : self->state->time;
    }
    return FMI_OK;
}

/* The input that may be given this number, or null after an error. */
static Input *input_for(Instance *self, Reference reference, double number, const char *function) {
    Whole index = reference;
    if (index > TIME_REFERENCE)
        fail(self, "%s: no variable has the value reference %u.", function, reference);
    else if (index >= INPUTS)
        fail(self, "%s: %s is no input, and cannot be set.", function, variable_names[index]);
    else if (!isfinite(number))
        fail(self, "%s: %s was given %g at %.9g s, which is no finite number.", function, variable_names[index],
             number, self->state->time);
    else
        return &self->state->inputs[index];
    return NULL;
}

EXPORTED Status FMI(SetReal)(void *instance, const Reference references[], size_t count, const double values[]) {
    size_t i;
    if (!allowed(instance, SETTING, "fmi2SetReal")) return FMI_ERROR;
    if (count && !(references && values)) return fail(instance, "fmi2SetReal was given a null pointer.");
    for (i = 0; i < count; i++) {
        Input *input = input_for(instance, references[i], values[i], "fmi2SetReal");
        if (!input) return FMI_ERROR;
        input->value = values[i];
    }
    return FMI_OK;
}

EXPORTED Status FMI(SetRealInputDerivatives)(void *instance, const Reference references[], size_t count,
                                             const int orders[], const double values[]) {
    const char *function = "fmi2SetRealInputDerivatives";
    size_t i;
    if (!allowed(instance, SETTING, function)) return FMI_ERROR;
    if (count && !(references && orders && values)) return fail(instance, "%s was given a null pointer.", function);
    for (i = 0; i < count; i++) {
        Input *input = input_for(instance, references[i], values[i], function);
        if (!input) return FMI_ERROR;
        if (orders[i] != 1 && orders[i] != 2)
            return fail(instance, "%s: the order must be 1 or 2, not %d.", function, orders[i]);
        input->derivatives[orders[i] - 1] = values[i];
        input->has_derivatives = 1;
    }
    return FMI_OK;
}

/* Saved states. A serialised one is the GUID, the state's bytes, and their checksum. */

#define SERIALISED_SIZE (sizeof MODEL_GUID + sizeof(State) + sizeof(uint64_t))

/* The 64-bit FNV-1a hash. */
static uint64_t checksum(const char *bytes) {
    uint64_t hash = 0xcbf29ce484222325u;
    size_t i;
    for (i = 0; i < SERIALISED_SIZE - sizeof hash; i++) hash = (hash ^ (unsigned char)bytes[i]) * 0x100000001b3u;
    return hash;
}

static Status missing(void *instance, const char *function) {
    return instance ? report(instance, FMI_ERROR, "%s was given a null pointer.", function) : FMI_ERROR;
}

static Status copy_state(void *instance, const void *source, void **saved) {
    if (!*saved) *saved = malloc(sizeof(State));
    if (!*saved) return report(instance, FMI_ERROR, "There is not enough memory to save the state.");
    memcpy(*saved, source, sizeof(State));
    return FMI_OK;
}

EXPORTED Status FMI(GetFMUstate)(void *instance, void **saved) {
    if (!instance || !saved) return missing(instance, "fmi2GetFMUstate");
    return copy_state(instance, ((Instance *)instance)->state, saved);
}

EXPORTED Status FMI(SetFMUstate)(void *instance, void *saved) {
    if (!instance || !saved) return missing(instance, "fmi2SetFMUstate");
    memcpy(((Instance *)instance)->state, saved, sizeof(State));
    return FMI_OK;
}

EXPORTED Status FMI(FreeFMUstate)(void *instance, void **saved) {
    if (!instance) return FMI_ERROR;
    if (saved) {
        free(*saved);
        *saved = NULL;
    }
    return FMI_OK;
}

EXPORTED Status FMI(SerializedFMUstateSize)(void *instance, void *saved, size_t *size) {
    if (!instance || !saved || !size) return missing(instance, "fmi2SerializedFMUstateSize");
    *size = SERIALISED_SIZE;
    return FMI_OK;
}

EXPORTED Status FMI(SerializeFMUstate)(void *instance, void *saved, char bytes[], size_t size) {
    uint64_t sum;
    if (!instance || !saved || !bytes) return missing(instance, "fmi2SerializeFMUstate");
    if (size < SERIALISED_SIZE)
        return report(instance, FMI_ERROR, "fmi2SerializeFMUstate needs %lu bytes.", (unsigned long)SERIALISED_SIZE);
    memcpy(bytes, MODEL_GUID, sizeof MODEL_GUID);
    memcpy(bytes + sizeof MODEL_GUID, saved, sizeof(State));
    sum = checksum(bytes);
    memcpy(bytes + SERIALISED_SIZE - sizeof sum, &sum, sizeof sum);
    return FMI_OK;
}

EXPORTED Status FMI(DeSerializeFMUstate)(void *instance, const char bytes[], size_t size, void **saved) {
    uint64_t sum;
    if (!instance || !bytes || !saved) return missing(instance, "fmi2DeSerializeFMUstate");
    if (size < SERIALISED_SIZE || memcmp(bytes, MODEL_GUID, sizeof MODEL_GUID) != 0)
        return report(instance, FMI_ERROR, "fmi2DeSerializeFMUstate: this is no whole state of this FMU.");
    memcpy(&sum, bytes + SERIALISED_SIZE - sizeof sum, sizeof sum);
    if (sum != checksum(bytes)) return report(instance, FMI_ERROR, "fmi2DeSerializeFMUstate: the state is damaged.");
    *saved = NULL; /* an importer need not have set it */
    return copy_state(instance, bytes + sizeof MODEL_GUID, saved);
}

/* A step is always finished when fmi2DoStep returns, so there is little to ask about it. */

EXPORTED Status FMI(GetRealStatus)(void *instance, int kind, double *value) {
    if (!instance || !value) return missing(instance, "fmi2GetRealStatus");
    if (kind != FMI_LAST_SUCCESSFUL_TIME || ((Instance *)instance)->state->phase == FAILED) return FMI_DISCARD;
    *value = ((Instance *)instance)->state->time;
    return FMI_OK;
}

EXPORTED Status FMI(GetBooleanStatus)(void *instance, int kind, int *value) {
    if (!instance || !value) return missing(instance, "fmi2GetBooleanStatus");
    *value = 0;
    return kind == FMI_TERMINATED ? FMI_OK : FMI_DISCARD;
}

#define NO_STATUS(name, Type) \
    EXPORTED Status FMI(name)(void *instance, int kind, Type *value) { \
        (void)kind, (void)value; \
        return instance ? FMI_DISCARD : FMI_ERROR; \
    }
NO_STATUS(GetStatus, Status)
NO_STATUS(GetIntegerStatus, int)
NO_STATUS(GetStringStatus, const char *)

/* What the standard asks every FMU to have, and this one does not offer. */

static Status not_offered(void *instance, const char *what) {
    return instance ? report(instance, FMI_ERROR, "This FMU has no %s.", what) : FMI_ERROR;
}

#define NO_VARIABLES(name, Type) \
    EXPORTED Status FMI(name)(void *instance, const Reference references[], size_t count, Type values[]) { \
        (void)references, (void)values; \
        return instance && !count ? FMI_OK : not_offered(instance, "variables for fmi2" #name "; all are Real"); \
    }
NO_VARIABLES(GetInteger, int)
NO_VARIABLES(GetBoolean, int)
NO_VARIABLES(GetString, const char *)
NO_VARIABLES(SetInteger, const int)
NO_VARIABLES(SetBoolean, const int)
NO_VARIABLES(SetString, const char *const)

EXPORTED Status FMI(CancelStep)(void *instance) { return not_offered(instance, "steps that can be cancelled"); }

EXPORTED Status FMI(GetRealOutputDerivatives)(void *instance, const Reference references[], size_t count,
                                              const int orders[], double values[]) {
    (void)references, (void)count, (void)orders, (void)values;
    return not_offered(instance, "derivatives of its outputs");
}

EXPORTED Status FMI(GetDirectionalDerivative)(void *instance, const Reference unknowns[], size_t unknown_count,
                                              const Reference knowns[], size_t known_count, const double seeds[],
                                              double results[]) {
    (void)unknowns, (void)unknown_count, (void)knowns, (void)known_count, (void)seeds, (void)results;
    return not_offered(instance, "directional derivatives");
}
