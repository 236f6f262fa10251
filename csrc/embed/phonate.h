/* One phonate model, as a C library: ADC counts in, words out.
 *
 * A decoder takes all its memory in phonate_create. Decoders share nothing, so each may have a
 * thread of its own, but calls on one decoder must not overlap. No function aborts or prints.
 */
#ifndef PHONATE_H
#define PHONATE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

#define PHONATE_ERROR_BYTES 512

typedef struct phonate phonate;

typedef struct {
    double rate_hz;
    int32_t n_channels, n_labels, n_words;
    int32_t n_speech;            /* speech features in a frame, for a model that decodes them */
    const char *const *channels; /* in the order of a sample's counts; all text is UTF-8 */
    const double *scales;        /* what one count of each is worth: microvolts, for a voltage */
    const char *const *labels;
    const char *const *words; /* the labels that raise events */
} phonate_model;

/* A word, named as soon as that was safe. */
typedef struct {
    const char *word;
    double confidence;
    int32_t utterance; /* its id, or 0 from a model that has no spotter */
} phonate_event;

/* Told once for each, when all of it has been heard, whether or not it raised an event. */
typedef struct {
    int32_t id;
    double onset_s;
    float presence;      /* the probability that it was a word at all */
    const float *scores; /* by word; they sum to 1 */
    const char *word;    /* of its event, or NULL if it was refused */
} phonate_utterance;

/* The decision for 10 ms of signal. The last four fields are NULL in most frames. */
typedef struct {
    int64_t index;
    double time_s;       /* of its end, by the sample clock */
    bool valid;          /* not while the filters settle, or a needed channel has failed */
    const float *scores; /* by label; NULL if the frame ended in a gap */
    const float *speech;
    const char *released; /* the last event's word, when that ends */
    const phonate_event *event;
    const phonate_utterance *utterance;
} phonate_frame;

/* The frame lasts until it returns, and its strings as long as the program. It may call
 * phonate_teach, phonate_pause, phonate_fault and phonate_save. */
typedef void phonate_listener(const phonate_frame *frame, void *context);

/* Loads onnxruntime, and replays the model's self-test. On failure it returns NULL, and says why
 * in `error`, which may be NULL. It sets ORT_DISABLE_TELEMETRY in the environment, so create the
 * first decoder before starting other threads. */
phonate *phonate_create(phonate_listener *listener, void *context, char error[PHONATE_ERROR_BYTES]);

void phonate_destroy(phonate *decoder);

const phonate_model *phonate_describe(const phonate *decoder);

/* Why the last call that returned false did so. */
const char *phonate_error(const phonate *decoder);

/* Takes `samples` rows of n_channels counts, and gives the listener each frame that they finish.
 * Any split of a signal gives the same frames. False if onnxruntime fails. */
bool phonate_push(phonate *decoder, const int32_t *counts, size_t samples);

/* Accounts for samples that were lost, or came too late to be acted on. Of the frames that end
 * among them, the listener gets only the first. */
void phonate_skip(phonate *decoder, uint32_t samples);

/* The utterance with this id was meant as `word`; with NULL, it was no word. */
bool phonate_teach(phonate *decoder, int32_t utterance, const char *word);

/* While paused, it decodes on, but learns only what it is taught. */
void phonate_pause(phonate *decoder, bool paused);

/* NULL for a sound channel, or else "loose", "noisy", "flat", "stuck", "railed" or "hum". */
const char *phonate_fault(const phonate *decoder, int32_t channel);

/* Returns the size of what has been learnt, which never changes, and writes it if it fits. */
size_t phonate_save(const phonate *decoder, void *bytes, size_t capacity);

/* Carries on from phonate_save's bytes. Call it before the first sample. False, with nothing
 * changed, if they are damaged or from another model. */
bool phonate_restore(phonate *decoder, const void *bytes, size_t length);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif
#endif
