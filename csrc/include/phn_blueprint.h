/* A decoder that Python has laid out, as `phonate export` hands it to a C program.
 *
 * Python fills these in as it does every other structure, and export/reflection.py writes all that
 * they point to as C source. Only what is opaque is left out: the kernel, the watch, the decision
 * and onnxruntime's sessions. The program starts those from the plans here.
 */
#ifndef PHN_BLUEPRINT_H
#define PHN_BLUEPRINT_H

#include "phn_decoder.h"

typedef struct {
    const char *name;
    bool is_input;
    float *values;
    int32_t count;
} phn_tensor;

typedef struct {
    phn_graph *graph;
    const char *onnx;
    size_t onnx_bytes;
    const phn_tensor *tensors;
    int32_t n_tensors;
    const float *probes, *answers; /* of the self-test: rows of features, and their scores */
    int32_t n_probes;
} phn_network;

/* The kernel's part of the self-test. The counts are `pattern`, over and over, plus `middles`. */
typedef struct {
    const phn_plan *plan;
    const int32_t *pattern, *middles;
    int32_t pattern_length, samples;
    int32_t *row;          /* room for one sample */
    float *features;       /* room for one frame */
    const float *expected; /* in the last frame */
} phn_kernel_test;

typedef struct {
    phn_decoder *decoder;
    float *features; /* the kernel's */
    const phn_plan *plan;
    const phn_watch_plan *watch_plan;
    bool guards; /* whether the watch's findings bear on the decisions */
    const phn_rule *rule;
    const bool *is_word;
    const phn_network *networks;
    int32_t n_networks;
    phn_kernel_test kernel_test;
    float score_tolerance;

    int32_t n_labels, n_words;
    const char *const *labels, *const *words, *const *channels;
    const double *scales;
} phn_blueprint;

#endif
