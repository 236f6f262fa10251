/* One frame, from counts to a decision:  kernel -> normalise -> repair -> graph -> decision.
 * A model with a spotter has that in place of the last two.
 *
 * Decoder.push and the live loop both step through here. Freestanding C11: the caller owns all
 * memory and fills in the structures, and onnxruntime is reached through one function pointer.
 */
#ifndef PHN_DECODER_H
#define PHN_DECODER_H

#include "phn_bridge.h"
#include "phn_kernel.h"
#include "phn_repair.h"
#include "phn_spotter.h"

#define PHN_FOLLOW_EVERY_FRAMES 10
#define PHN_MOST_LESSONS 512

/* The graph is given features * gain + shift, or the features themselves if `gain` is NULL.
 *
 * While label `rest` scores over a half, `shift` follows the baseline: every tenth frame removes
 * `share` of the distance from `mean`. That distance is first clipped to `reach`, so that an
 * artefact or a missed word moves the baseline little. A `share` of 0 follows nothing.
 *
 * Another day's rest may not score as rest. So with `activity`, weights whose product with the
 * features rises in any word, a frame is rest if that product is near its recent floor. Then it
 * also starts with the plain mean of all the rest so far, which is quicker. */
typedef struct {
    const float *gain, *mean, *reach;
    float *shift;
    float share;
    int32_t rest;
    const float *activity; /* or NULL */
    float floor;
    int32_t steps;
} phn_normaliser;

typedef struct {
    int64_t index;
    double confidence;
    int32_t word, released; /* the label that fires, and the one that ends; or -1 */
    int32_t word_id;        /* of the utterance that fires, if there is a spotter */
    int32_t n_lessons;      /* that were taken from the queue just before it */
    phn_utterance ended;    /* its scores are the spotter's `final_scores` */
    bool valid;
} phn_frame;

typedef enum {
    PHN_MEANT,  /* utterance `id`, or with 0 the last event's, was `word` or PHN_NO_WORD */
    PHN_CUE,    /* the next utterance will be `word`; PHN_UNKNOWN takes that back */
    PHN_PAUSE,  /* learn nothing that is not taught or cued */
    PHN_RESUME
} phn_lesson_kind;

typedef struct {
    phn_lesson_kind kind;
    int32_t id, word; /* words are counted without the silent labels */
} phn_lesson;

typedef struct {
    phn_bridge *bridge; /* or NULL */
    phn_kernel *kernel;
    const float *features; /* where the kernel writes them */
    size_t columns;        /* of the counts */
    uint64_t warmup_frames;
    phn_normaliser normaliser;
    phn_graph *graph;
    phn_decision *decision;
    phn_spotter *spotter;      /* or NULL */
    phn_watch *watch;          /* or NULL */
    phn_findings *found;       /* the watch's; with NULL, it only warns */
    const phn_repair *repair;  /* with NULL, one spoilt channel makes a frame invalid */
    phn_frame frame; /* the latest; its scores are the graph's */
    int32_t released; /* by a gap, and yet to be told: the label plus 1 */
    bool frame_due;   /* the next frame takes no sample, as some do under 100 Hz */
    bool paused;
    phn_lesson lessons[PHN_MOST_LESSONS]; /* a queue, from the first count to the second */
    uint32_t n_taken, n_queued;
} phn_decoder;

/* Takes samples up to the end of the current frame, and returns how many it took. If it sets
 * `finished`, call phn_decoder_decide before feeding more. While `frame_due`, feed it again,
 * even with no samples. */
size_t phn_decoder_feed(phn_decoder *decoder, const int32_t *counts, size_t samples, bool *finished);

/* Scores and judges the finished frame. Unless `fresh`, it is invalid. False if the graph fails. */
bool phn_decoder_decide(phn_decoder *decoder, bool fresh);

/* Both, in one call. Returns how many samples the frame took, if it was decided; 0 if the samples
 * ran out first; or -1 if the graph failed. If `frame_due` was set, 0 is a decided frame too. */
int64_t phn_decoder_push(phn_decoder *decoder, const int32_t *counts, size_t samples, bool fresh);

/* Moves over lost samples. What the bridge cannot fill starts the filters, the graph's state and
 * the evidence afresh. If frames end meanwhile, `frame` becomes the first of them, and is invalid. */
void phn_decoder_skip(phn_decoder *decoder, uint64_t samples);

/* Between frames, on the thread that decodes. False if there is no such utterance or word, or if
 * the utterance is too long ago. */
bool phn_decoder_teach(phn_decoder *decoder, phn_lesson lesson);

/* As phn_decoder_teach, from one other thread at a time: the next frame takes them all, and says
 * so. False if the queue has no room for them. */
bool phn_decoder_queue(phn_decoder *decoder, const phn_lesson *lessons, uint32_t count);

/* Takes the queued lessons, as each frame does, and returns how many there were. */
int32_t phn_decoder_take_lessons(phn_decoder *decoder);

#endif
