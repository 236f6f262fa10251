/* Replays the known answers that travel with a model; see runtime/phonate/model/selftest.py. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "embed.h"

bool phn_test_kernel(const phn_kernel_test *test, phn_path path, char *error) {
    void *memory = malloc((size_t)phn_kernel_size(test->plan));
    if (!memory) return FAIL(error, NO_MEMORY);
    phn_kernel *kernel = phn_kernel_init(memory, test->plan, path, test->features);
    for (int32_t sample = 0, at = 0; sample < test->samples; sample++) {
        for (int32_t c = 0; c < test->plan->columns; c++)
            test->row[c] = test->pattern[at++ % test->pattern_length] + test->middles[c];
        phn_kernel_push(kernel, test->row, 1);
        while (!phn_kernel_wanted(kernel)) phn_kernel_push(kernel, test->row, 0);
    }
    free(memory);
    const size_t bytes = (size_t)phn_feature_count(test->plan) * sizeof(float);
    return !memcmp(test->features, test->expected, bytes) ||
           FAIL(error, "The model fails its self-test: the kernel gives other features than it did "
                       "in training. Export it again, and compile it without -ffast-math.");
}

static bool test_graph(const phn_network *network, float tolerance, phn_onnx *onnx, char *error) {
    phn_graph *graph = network->graph;
    const float *probe = network->probes, *answer = network->answers;
    for (int32_t n = 0; n < network->n_probes; n++, probe += graph->n_features) {
        memcpy(graph->features, probe, (size_t)graph->n_features * sizeof *probe);
        if (!phn_graph_step(graph)) return phn_onnx_explain(onnx, error);
        for (int32_t i = 0; i < graph->n_scores; i++)
            if (!(fabsf(graph->scores[i] - *answer++) <= tolerance))
                return FAIL(error, "The model fails its self-test: onnxruntime gives other scores "
                                   "than it did in training. Try another version of onnxruntime.");
    }
    for (int32_t i = 0; i < graph->n_state; i++) graph->state[i] = 0;
    return true;
}

bool phn_test_graphs(const phn_blueprint *blueprint, phn_onnx *onnx, char *error) {
    for (int32_t i = 0; i < blueprint->n_networks; i++)
        if (!test_graph(&blueprint->networks[i], blueprint->score_tolerance, onnx, error)) return false;
    return true;
}
