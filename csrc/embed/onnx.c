/* onnxruntime through its C API, set up as runtime/phonate/stages/onnx_library.py does it.
 *
 * Its wheels ship no header, so onnx_api.h lists the places in its table of functions. It is loaded
 * at run time, so that its telemetry is off before any of its code has run.
 */
#define _DEFAULT_SOURCE
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "embed.h"
#include "onnx_api.h"

typedef void (*function)(void);
typedef void *handle;

typedef struct {
    const function *(*get_api)(uint32_t version);
    const char *(*get_version)(void);
} api_base;

struct phn_onnx {
    const function *api;
    const phn_blueprint *blueprint;
    handle environment, memory, session_options, run_options;
    handle status; /* of the last call: NULL, or an account of its failure */
};

/* Calls a function whose parameters have these types, and is true if it succeeds. */
#define CALL(o, name, types, ...) (!((o)->status = ((handle(*) types)(o)->api[Ort##name])(__VA_ARGS__)))

static void release(const phn_onnx *o, int slot, handle object) {
    if (object) ((void (*)(handle))o->api[slot])(object);
}

static bool fail(phn_onnx *o, const char *what, char *error) {
    const char *reason = ((const char *(*)(handle))o->api[OrtGetErrorMessage])(o->status);
    snprintf(error, PHONATE_ERROR_BYTES, "onnxruntime cannot %s: %s", what, reason);
    release(o, OrtReleaseStatus, o->status);
    return false;
}

/* The library is never unloaded, since it does not expect to be. */
static bool load(phn_onnx *o, char *error) {
    const char *off = getenv("ORT_DISABLE_TELEMETRY");
    if ((!off || strcmp(off, "1")) && setenv("ORT_DISABLE_TELEMETRY", "1", 1)) return FAIL(error, NO_MEMORY);
    const char *chosen = getenv("PHONATE_ONNXRUNTIME");
    const char *path = chosen && *chosen ? chosen : PHONATE_ONNXRUNTIME;
    void *library = dlopen(path, RTLD_LAZY | RTLD_LOCAL);
    void *symbol = library ? dlsym(library, "OrtGetApiBase") : NULL;
    if (!symbol)
        return FAIL(error, "Cannot load onnxruntime: %s. Set PHONATE_ONNXRUNTIME to its shared library.",
                    dlerror());
    const api_base *(*get_base)(void);
    memcpy(&get_base, &symbol, sizeof get_base);
    return (o->api = get_base()->get_api(ORT_API_VERSION)) ||
           FAIL(error, "onnxruntime %s is too old. Upgrade it.", get_base()->get_version());
}

static bool configure(phn_onnx *o) {
    static const char *const entries[][2] = {ORT_CONFIGURATION};
    bool ok = CALL(o, CreateEnv, (int, const char *, handle *), ORT_FATAL, "phonate", &o->environment) &&
              CALL(o, DisableTelemetryEvents, (handle), o->environment) &&
              CALL(o, CreateCpuMemoryInfo, (int, int, handle *), 0, 0, &o->memory) &&
              CALL(o, CreateRunOptions, (handle *), &o->run_options) &&
              CALL(o, CreateSessionOptions, (handle *), &o->session_options) &&
              CALL(o, SetIntraOpNumThreads, (handle, int), o->session_options, 1) &&
              CALL(o, SetInterOpNumThreads, (handle, int), o->session_options, 1) &&
              CALL(o, SetSessionLogSeverityLevel, (handle, int), o->session_options, ORT_FATAL);
    for (size_t i = 0; ok && i < sizeof entries / sizeof *entries; i++)
        ok = CALL(o, AddSessionConfigEntry, (handle, const char *, const char *), o->session_options,
                  entries[i][0], entries[i][1]);
    return ok;
}

static bool bind(phn_onnx *o, handle binding, const phn_tensor *tensor) {
    const int64_t shape[] = {1, tensor->count};
    handle value = NULL;
    const bool ok =
        CALL(o, CreateTensorWithDataAsOrtValue, (handle, void *, size_t, const int64_t *, size_t, int, handle *),
             o->memory, tensor->values, (size_t)tensor->count * sizeof(float), shape, 2, ORT_FLOAT, &value) &&
        (tensor->is_input ? CALL(o, BindInput, (handle, const char *, handle), binding, tensor->name, value)
                          : CALL(o, BindOutput, (handle, const char *, handle), binding, tensor->name, value));
    release(o, OrtReleaseValue, value);
    return ok;
}

/* A session has its own copy of the weights, so the program's can leave memory. This is only advice. */
static void page_out(const char *bytes, size_t length) {
#ifdef MADV_PAGEOUT
    const size_t before = (uintptr_t)bytes % (size_t)sysconf(_SC_PAGESIZE);
    madvise((void *)((uintptr_t)bytes - before), before + length, MADV_PAGEOUT);
#else
    (void)bytes, (void)length;
#endif
}

static bool connect(phn_onnx *o, const phn_network *network) {
    phn_graph *graph = network->graph;
    graph->run = (handle(*)(handle, handle, handle))o->api[OrtRunWithBinding];
    graph->options = o->run_options;
    bool ok = CALL(o, CreateSessionFromArray, (handle, const void *, size_t, handle, handle *), o->environment,
                   network->onnx, network->onnx_bytes, o->session_options, &graph->session) &&
              CALL(o, CreateIoBinding, (handle, handle *), graph->session, &graph->binding);
    page_out(network->onnx, network->onnx_bytes);
    for (int32_t i = 0; ok && i < network->n_tensors; i++) ok = bind(o, graph->binding, &network->tensors[i]);
    return ok;
}

static bool start(phn_onnx *o, char *error) {
    if (!load(o, error)) return false;
    if (!configure(o)) return fail(o, "start", error);
    for (int32_t i = 0; i < o->blueprint->n_networks; i++)
        if (!connect(o, &o->blueprint->networks[i])) return fail(o, "load the model's graph", error);
    return true;
}

phn_onnx *phn_onnx_open(const phn_blueprint *blueprint, char *error) {
    phn_onnx *o = calloc(1, sizeof *o);
    if (!o) return (void)FAIL(error, NO_MEMORY), NULL;
    o->blueprint = blueprint;
    if (start(o, error)) return o;
    phn_onnx_close(o);
    return NULL;
}

void phn_onnx_close(phn_onnx *o) {
    if (!o) return;
    for (int32_t i = 0; i < o->blueprint->n_networks; i++) {
        const phn_graph *graph = o->blueprint->networks[i].graph;
        release(o, OrtReleaseStatus, graph->failure);
        release(o, OrtReleaseIoBinding, graph->binding);
        release(o, OrtReleaseSession, graph->session);
    }
    release(o, OrtReleaseSessionOptions, o->session_options);
    release(o, OrtReleaseRunOptions, o->run_options);
    release(o, OrtReleaseMemoryInfo, o->memory);
    release(o, OrtReleaseEnv, o->environment);
    free(o);
}

bool phn_onnx_explain(phn_onnx *o, char *error) {
    for (int32_t i = 0; i < o->blueprint->n_networks; i++) {
        phn_graph *graph = o->blueprint->networks[i].graph;
        if (!(o->status = graph->failure)) continue;
        graph->failure = NULL;
        fail(o, "run the model's graph", error);
    }
    return false;
}
