#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "embed.h"

enum { FRAMES_PER_SECOND = 100 };

struct phonate {
    phonate_model model;
    phonate_listener *listener;
    void *context;
    const phn_blueprint *blueprint;
    phn_decoder *decoder;
    phn_onnx *onnx;
    void *memory, *kernel_memory, *watch_memory, *decision_memory;
    char error[PHONATE_ERROR_BYTES];
};

/* ---- Setting up ---- */

static phn_path fastest_path(void) {
    static const phn_path paths[] = {PHN_AVX512, PHN_AVX2, PHN_NEON};
    for (size_t i = 0; i < sizeof paths / sizeof *paths; i++)
        if (phn_path_available(paths[i])) return paths[i];
    return PHN_SCALAR;
}

/* The spotter may have learnt that the electrodes are in another order. */
static void follow_order(phn_decoder *d) {
    if (d->spotter) phn_watch_reorder(d->watch, phn_spotter_order(d->spotter));
}

static bool start(phonate *p) {
    if (!(p->memory = calloc(1, phn_model_bytes))) return FAIL(p->error, NO_MEMORY);
    const phn_blueprint *b = p->blueprint = phn_model_lay_out(p->memory);
    phn_decoder *d = p->decoder = b->decoder;
    p->kernel_memory = calloc(1, (size_t)phn_kernel_size(b->plan));
    p->watch_memory = calloc(1, phn_watch_size(b->watch_plan));
    p->decision_memory = calloc(1, phn_decision_size(b->rule, b->n_labels));
    if (!p->kernel_memory || !p->watch_memory || !p->decision_memory) return FAIL(p->error, NO_MEMORY);

    d->kernel = phn_kernel_init(p->kernel_memory, b->plan, fastest_path(), b->features);
    d->decision = phn_decision_init(p->decision_memory, b->rule, b->n_labels, b->is_word);
    d->watch = phn_watch_init(p->watch_memory, b->watch_plan);
    d->found = b->guards ? phn_watch_findings(d->watch) : NULL;
    follow_order(d);
    p->model = (phonate_model){
        .rate_hz = (double)b->plan->rate_numerator / b->plan->rate_denominator,
        .n_channels = b->plan->columns,
        .n_labels = b->n_labels,
        .n_words = b->n_words,
        .n_speech = d->graph->n_speech,
        .channels = b->channels,
        .scales = b->scales,
        .labels = b->labels,
        .words = b->words,
    };
    return phn_test_kernel(&b->kernel_test, fastest_path(), p->error) &&
           (p->onnx = phn_onnx_open(b, p->error)) && phn_test_graphs(b, p->onnx, p->error);
}

phonate *phonate_create(phonate_listener *listener, void *context, char error[PHONATE_ERROR_BYTES]) {
    phonate *p = calloc(1, sizeof *p);
    if (p && start(p)) {
        p->listener = listener, p->context = context;
        return p;
    }
    if (error) strcpy(error, p ? p->error : NO_MEMORY);
    phonate_destroy(p);
    return NULL;
}

void phonate_destroy(phonate *p) {
    if (!p) return;
    phn_onnx_close(p->onnx);
    free(p->decision_memory);
    free(p->watch_memory);
    free(p->kernel_memory);
    free(p->memory);
    free(p);
}

const phonate_model *phonate_describe(const phonate *p) { return &p->model; }

const char *phonate_error(const phonate *p) { return p->error; }

/* ---- Decoding ---- */

static const char *label(const phonate *p, int32_t index) {
    return index < 0 ? NULL : p->model.labels[index];
}

static void tell(const phonate *p, bool scored) {
    const phn_decoder *d = p->decoder;
    const phn_frame *judged = &d->frame;
    const phn_utterance *ended = &judged->ended;
    const phonate_event event = {label(p, judged->word), judged->confidence, judged->word_id};
    phonate_utterance utterance;
    if (ended->id)
        utterance = (phonate_utterance){
            .id = ended->id,
            .onset_s = fmax(ended->onset + 1, 0) / FRAMES_PER_SECOND,
            .presence = ended->presence,
            .scores = d->spotter->final_scores,
            .word = label(p, ended->word),
        };
    const phonate_frame frame = {
        .index = judged->index,
        .time_s = (double)(judged->index + 1) / FRAMES_PER_SECOND,
        .valid = judged->valid,
        .scores = scored ? d->graph->scores : NULL,
        .speech = scored ? d->graph->speech : NULL,
        .released = label(p, judged->released),
        .event = event.word ? &event : NULL,
        .utterance = ended->id ? &utterance : NULL,
    };
    if (p->listener) p->listener(&frame, p->context);
}

bool phonate_push(phonate *p, const int32_t *counts, size_t samples) {
    phn_decoder *d = p->decoder;
    while (samples || d->frame_due) {
        bool finished;
        const size_t taken = phn_decoder_feed(d, counts, samples, &finished);
        if (!finished) break;
        if (!phn_decoder_decide(d, true)) return phn_onnx_explain(p->onnx, p->error);
        tell(p, true);
        if (taken) counts += taken * d->columns, samples -= taken;
    }
    return true;
}

void phonate_skip(phonate *p, uint32_t samples) {
    const phn_counters *counters = phn_kernel_counters(p->decoder->kernel);
    const uint64_t frames = counters->frames;
    phn_decoder_skip(p->decoder, samples);
    if (counters->frames != frames) tell(p, false);
}

const char *phonate_fault(const phonate *p, int32_t channel) {
    static const char *const causes[] = {
        [PHN_LOOSE] = "loose", [PHN_NOISY] = "noisy",   [PHN_FLAT] = "flat",
        [PHN_STUCK] = "stuck", [PHN_RAILED] = "railed",
    };
    const phn_decoder *d = p->decoder;
    const phn_watch_plan *plan = p->blueprint->watch_plan;
    /* Only a plan that keeps its channels apart has another order than its own. */
    const bool reordered = d->spotter && d->spotter->prototypes->order;
    for (int32_t c = 0; c < plan->n_channels; c++) {
        if (plan->channels[reordered ? phn_spotter_order(d->spotter)[c] : c].column != channel) continue;
        const phn_verdict *verdict = &phn_watch_findings(d->watch)->verdicts[c];
        if (verdict->cause) return causes[verdict->cause];
        if (verdict->hums[0] || verdict->hums[1]) return "hum";
    }
    return NULL;
}

/* ---- Learning ---- */

static int32_t index_of(const char *name, const char *const *names, int32_t count) {
    while (count-- && strcmp(name, names[count])) continue;
    return count;
}

bool phonate_teach(phonate *p, int32_t utterance, const char *word) {
    const phonate_model *model = &p->model;
    const phn_spotter *spotter = p->decoder->spotter;
    if (!spotter || !spotter->adapts)
        return FAIL(p->error, "This model cannot be taught. Export one with a spotter, such as the "
                              "emg recipe's, and without --no-adapt.");
    if (word && index_of(word, model->labels, model->n_labels) < 0)
        return FAIL(p->error, "'%s' is not one of the model's words.", word);
    const int32_t meant = word ? index_of(word, model->words, model->n_words) : -1;
    const phn_lesson lesson = {.kind = PHN_MEANT, .id = utterance, .word = meant < 0 ? PHN_NO_WORD : meant};
    return (utterance > 0 && phn_decoder_teach(p->decoder, lesson)) ||
           FAIL(p->error, "Utterance %d cannot be taught. Give the id of a recent one.", (int)utterance);
}

void phonate_pause(phonate *p, bool paused) {
    phn_decoder_teach(p->decoder, (phn_lesson){.kind = paused ? PHN_PAUSE : PHN_RESUME});
}

size_t phonate_save(const phonate *p, void *bytes, size_t capacity) {
    return phn_learnt_save(p->memory, bytes, capacity);
}

bool phonate_restore(phonate *p, const void *bytes, size_t length) {
    if (phn_kernel_counters(p->decoder->kernel)->samples)
        return FAIL(p->error, "What was learnt can be restored only before the first sample.");
    if (!phn_learnt_restore(p->memory, bytes, length, p->error)) return false;
    follow_order(p->decoder);
    return true;
}
