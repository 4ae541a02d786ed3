/* The types of the FMI 2.0 calling interface, as far as a co-simulation FMU needs them. */

#include <stddef.h>

typedef enum { FMI_OK, FMI_WARNING, FMI_DISCARD, FMI_ERROR } Status;
enum { FMI_CO_SIMULATION = 1 };                           /* the kind of instance */
enum { FMI_LAST_SUCCESSFUL_TIME = 2, FMI_TERMINATED = 3 }; /* what an importer may ask of a step */

typedef unsigned int Reference;
typedef void (*Logger)(void *environment, const char *instance, Status, const char *category, const char *format, ...);

typedef struct {
    Logger logger;
    void *(*allocate)(size_t, size_t);
    void (*release)(void *);
    void (*step_finished)(void *, Status);
    void *environment;
} Callbacks;

/* An importer that links several FMUs into one program defines FMI2_FUNCTION_PREFIX to keep their names apart. */
#ifdef FMI2_FUNCTION_PREFIX
#define JOINED(prefix, name) prefix##name
#define PREFIXED(prefix, name) JOINED(prefix, name)
#define FMI(name) PREFIXED(FMI2_FUNCTION_PREFIX, fmi2##name)
#else
#define FMI(name) fmi2##name
#endif

#if defined(_WIN32) || defined(__CYGWIN__)
#define EXPORTED __declspec(dllexport)
#elif defined(__GNUC__)
#define EXPORTED __attribute__((visibility("default")))
#else
#define EXPORTED
#endif
