/* One frame, from counts to a decision:  kernel -> normalise -> repair -> graph -> decision.
 *
 * Decoder.push and the live loop both step through here. Freestanding C11: the caller owns all
 * memory and fills in the structures, and onnxruntime is reached through one function pointer.
 */
#ifndef PHN_DECODER_H
#define PHN_DECODER_H

#include "phn_decision.h"
#include "phn_kernel.h"
#include "phn_repair.h"

/* A graph whose inputs and outputs are bound to these buffers. Any but the first two may be empty. */
typedef struct {
    /* onnxruntime's RunWithBinding, or a stand-in. It returns NULL, or an account of its failure. */
    void *(*run)(void *session, void *options, void *binding);
    void *session, *options, *binding, *failure;
    float *features, *scores, *speech, *state, *next_state;
    int32_t n_features, n_scores, n_speech, n_state;
} phn_graph;

/* Runs the graph and carries its state on. Returns false, with `failure` set, if it fails. */
bool phn_graph_step(phn_graph *graph);

/* Runs it for the sake of the caches. The outputs are overwritten, and the state is not. */
bool phn_graph_rehearse(phn_graph *graph);

#define PHN_FOLLOW_EVERY_FRAMES 10

/* The graph is given features * gain + shift, or the features themselves if `gain` is NULL.
 *
 * While label `rest` scores over a half, `shift` follows the baseline: every tenth frame removes
 * `share` of the distance from `mean`. That distance is first clipped to `reach`, so that an
 * artefact or a missed word moves the baseline little. A `share` of 0 follows nothing. */
typedef struct {
    const float *gain, *mean, *reach;
    float *shift;
    float share;
    int32_t rest;
} phn_normaliser;

typedef struct {
    int64_t index;
    double confidence;
    int32_t word; /* the label that fires, or -1 */
    bool valid;
} phn_frame;

typedef struct {
    phn_kernel *kernel;
    const float *features; /* where the kernel writes them */
    size_t columns;        /* of the counts */
    uint64_t warmup_frames;
    phn_normaliser normaliser;
    phn_graph *graph;
    phn_decision *decision;
    phn_watch *watch;          /* or NULL */
    const phn_findings *found; /* the watch's; with NULL, it only warns */
    const phn_repair *repair;  /* with NULL, one spoilt channel makes a frame invalid */
    phn_frame frame; /* the latest; its scores are the graph's */
} phn_decoder;

/* Takes samples up to the end of the current frame, and returns how many it took. If it sets
 * `finished`, call phn_decoder_decide before feeding more. */
size_t phn_decoder_feed(phn_decoder *decoder, const int32_t *counts, size_t samples, bool *finished);

/* Scores and judges the finished frame. Unless `fresh`, it is invalid. False if the graph fails. */
bool phn_decoder_decide(phn_decoder *decoder, bool fresh);

/* Both, in one call. Returns how many samples the frame took, if it was decided; 0 if the samples
 * ran out first; or -1 if the graph failed. */
int64_t phn_decoder_push(phn_decoder *decoder, const int32_t *counts, size_t samples, bool fresh);

/* Moves over lost samples, and starts the filters, the graph's state and the evidence afresh. */
void phn_decoder_skip(phn_decoder *decoder, uint64_t samples);

#endif
