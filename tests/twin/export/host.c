/* A small importer for the sanitizers. It takes uneven steps, goes back through serialised states, and prints the last
   outputs. Its arguments are the time to run for, and then REFERENCE=VALUE for each input to set. */

#define FMI2_FUNCTION_PREFIX own_
#include "fmu.c"

#define MUST(call) if ((call) > FMI_WARNING) return 1

int main(int count, char **arguments) {
    void *fmu = own_fmi2Instantiate("host", 1, MODEL_GUID, NULL, NULL, 0, 0), *state = NULL;
    double end = atof(arguments[1]), value;
    Reference reference = 0;
    size_t size;
    char *bytes;
    int i;
    MUST(own_fmi2EnterInitializationMode(fmu));
    for (i = 2; i < count; i++) {
        if (sscanf(arguments[i], "%u=%lf", &reference, &value) != 2) return 2;
        MUST(own_fmi2SetReal(fmu, &reference, 1, &value));
    }
    MUST(own_fmi2ExitInitializationMode(fmu));
    for (i = 0; i < 7; i++) {
        MUST(own_fmi2GetFMUstate(fmu, &state));
        MUST(own_fmi2SerializedFMUstateSize(fmu, state, &size));
        bytes = malloc(size);
        MUST(own_fmi2SerializeFMUstate(fmu, state, bytes, size));
        MUST(own_fmi2FreeFMUstate(fmu, &state));
        MUST(own_fmi2DoStep(fmu, end * i / 7, 0.01, 0));
        MUST(own_fmi2DeSerializeFMUstate(fmu, bytes, size, &state));
        MUST(own_fmi2SetFMUstate(fmu, state));
        MUST(own_fmi2DoStep(fmu, end * i / 7, end / 7, 0));
        free(bytes);
    }
    for (reference = INPUTS; reference < INPUTS + OUTPUTS; reference++) {
        MUST(own_fmi2GetReal(fmu, &reference, 1, &value));
        printf("%.17g\n", value);
    }
    MUST(own_fmi2FreeFMUstate(fmu, &state));
    own_fmi2FreeInstance(fmu);
    return 0;
}
