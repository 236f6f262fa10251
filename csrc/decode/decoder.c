#include "phn_decoder.h"

enum { EXCUSED_FRAMES = 3000 }; /* past so long a hold, a busy channel is suspect again */

enum { ASSUMED_STEPS = 12 };     /* of following, that the trained baseline is worth */

/* In standard deviations of rest, and at each step. The floor falls by a share of the way. */
static const float NEAR_FLOOR = 0.4f, FLOOR_RISES = 0.004f, FLOOR_FALLS = 0.2f;

static void normalise(const phn_normaliser *n, const float *restrict from, float *restrict to,
                      int32_t count) {
    if (n->gain)
        for (int32_t i = 0; i < count; i++) to[i] = from[i] * n->gain[i] + n->shift[i];
    else
        for (int32_t i = 0; i < count; i++) to[i] = from[i];
}

/* By the features before their shift, so that the floor does not move with it. */
static bool near_floor(phn_normaliser *n, const phn_graph *graph) {
    float activity = 0;
    for (int32_t i = 0; i < graph->n_features; i++)
        activity += n->activity[i] * (graph->features[i] - n->shift[i] - n->mean[i]);
    if (!n->steps) n->floor = activity;
    n->floor += activity < n->floor ? FLOOR_FALLS * (activity - n->floor) : FLOOR_RISES;
    return activity < n->floor + NEAR_FLOOR;
}

static void follow_baseline(phn_normaliser *n, const phn_graph *graph) {
    if (n->activity ? !near_floor(n, graph) : graph->scores[n->rest] <= 0.5f) return;
    const float of_mean = n->activity ? 1 / (float)(n->steps + ASSUMED_STEPS) : 0;
    const float share = of_mean > n->share ? of_mean : n->share;
    n->steps += of_mean > n->share || !n->steps;
    for (int32_t i = 0; i < graph->n_features; i++) {
        const float error = n->mean[i] - graph->features[i], reach = n->reach[i];
        n->shift[i] += share * (error > reach ? reach : error < -reach ? -reach : error);
    }
}

/* ---- Samples ---- */

static size_t feed(phn_decoder *d, const int32_t *counts, size_t samples, bool *finished) {
    *finished = samples >= phn_kernel_wanted(d->kernel);
    const size_t taken = phn_kernel_push(d->kernel, counts, samples);
    if (d->watch) phn_watch_feed(d->watch, counts, taken);
    d->frame_due = !phn_kernel_wanted(d->kernel);
    return taken;
}

size_t phn_decoder_feed(phn_decoder *d, const int32_t *counts, size_t samples, bool *finished) {
    const size_t taken = feed(d, counts, samples, finished);
    if (d->bridge) phn_bridge_remember(d->bridge, counts, taken);
    return taken;
}

/* ---- Features ---- */

static bool all_sound(const phn_decoder *d) {
    return !d->found || !(d->found->n_spoilt || d->found->n_doubted);
}

static void put_in_order(const phn_spotter *spotter, float *restrict features, int32_t count) {
    const int32_t *order = phn_spotter_order(spotter), n = spotter->layout.channels;
    __builtin_memcpy(spotter->inputs, features, (size_t)count * sizeof *features);
    for (int32_t row = 0; spotter->prototypes->order && row < count; row += n)
        for (int32_t c = 0; c < n; c++) features[row + c] = spotter->inputs[row + order[c]];
}

/* Writes the graph's features, and returns whether they are free of every spoilt channel. */
static bool prepare_features(const phn_decoder *d) {
    normalise(&d->normaliser, d->features, d->graph->features, d->graph->n_features);
    if (d->spotter) put_in_order(d->spotter, d->graph->features, d->graph->n_features);
    if (all_sound(d)) return true;
    if (!d->repair) return !d->found->n_spoilt;
    return phn_repair_apply(d->repair, d->found->verdicts, d->graph->features);
}

/* ---- Decisions ---- */

static void begin_frame(phn_decoder *d, uint64_t index) {
    d->frame = (phn_frame){.index = (int64_t)index, .word = -1, .released = d->released - 1};
    d->released = 0;
}

static void take_utterance(phn_decoder *d) {
    if (!d->spotter || !d->spotter->ended.id) return;
    d->frame.ended = d->spotter->ended;
    d->spotter->ended.id = 0;
}

static bool may_follow(const phn_decoder *d) {
    return d->normaliser.share > 0 && d->frame.index % PHN_FOLLOW_EVERY_FRAMES == 0 && !d->paused &&
           all_sound(d);
}

static bool by_rule(phn_decoder *d) {
    phn_graph *graph = d->graph;
    phn_frame *frame = &d->frame;
    if (!phn_graph_step(graph)) return false;
    if (!frame->valid) {
        phn_decision_interrupt(d->decision);
        return true;
    }
    /* The evidence is kept: if this is only a clipped peak, the word comes a moment later. */
    if (d->found && d->found->hesitant) return true;
    frame->word = phn_decision_update(d->decision, frame->index, graph->scores, &frame->confidence);
    if (may_follow(d)) follow_baseline(&d->normaliser, graph);
    return true;
}

static bool by_spotter(phn_decoder *d, uint64_t quiet_frames) {
    phn_spotter *spotter = d->spotter;
    phn_frame *frame = &d->frame;
    phn_spotted spotted = {.word = -1, .released = -1};
    const bool hesitant = d->found && d->found->hesitant;
    const int32_t order = spotter->prototypes->order;
    spotter->repairing = d->found && d->found->n_spoilt;
    if (!frame->valid)
        spotted.released = phn_spotter_interrupt(spotter);
    else if (!phn_spotter_step(spotter, frame->index, quiet_frames, all_sound(d), hesitant, &spotted))
        return false;
    frame->word = spotted.word, frame->confidence = spotted.confidence;
    if (spotted.word >= 0) frame->word_id = spotter->last_id;
    take_utterance(d);
    if (spotted.released >= 0) frame->released = spotted.released;
    if (d->watch && spotter->prototypes->order != order)
        phn_watch_reorder(d->watch, phn_spotter_order(spotter));
    if (may_follow(d) && frame->valid && !spotter->track.example && spotter->hold.word < 0 && !order)
        follow_baseline(&d->normaliser, d->graph);
    if (d->found) d->found->excused = spotter->hold.word >= 0 && spotter->hold.frames < EXCUSED_FRAMES;
    return true;
}

bool phn_decoder_decide(phn_decoder *d, bool fresh) {
    const phn_counters *counters = phn_kernel_counters(d->kernel);
    begin_frame(d, counters->frames - 1);
    d->frame.n_lessons = phn_decoder_take_lessons(d);
    d->frame.valid = prepare_features(d) && fresh && counters->quiet_frames >= d->warmup_frames;
    return d->spotter ? by_spotter(d, counters->quiet_frames) : by_rule(d);
}

int64_t phn_decoder_push(phn_decoder *d, const int32_t *counts, size_t samples, bool fresh) {
    bool finished;
    const size_t taken = phn_decoder_feed(d, counts, samples, &finished);
    if (!finished) return 0;
    return phn_decoder_decide(d, fresh) ? (int64_t)taken : -1;
}

/* ---- Gaps ---- */

/* Returns how many samples are left. Frames that end meanwhile are not judged: the evidence waits. */
static uint64_t bridge(phn_decoder *d, uint64_t samples) {
    for (const int32_t *filled; samples && (filled = phn_bridge_fill(d->bridge)); samples--) {
        bool finished;
        feed(d, filled, 1, &finished);
        while (d->frame_due) feed(d, filled, 0, &finished);
        if (!finished || !d->graph->n_state) continue;
        prepare_features(d);
        phn_graph_step(d->graph); /* if it fails, it will again on the next frame */
    }
    return samples;
}

static void restart(phn_decoder *d, uint64_t samples) {
    phn_kernel_skip(d->kernel, samples);
    d->frame_due = false;
    if (d->watch) phn_watch_skip(d->watch, samples);
    for (int32_t i = 0; i < d->graph->n_state; i++) d->graph->state[i] = 0;
    if (d->spotter)
        d->released |= phn_spotter_interrupt(d->spotter) + 1;
    else
        phn_decision_interrupt(d->decision);
}

void phn_decoder_skip(phn_decoder *d, uint64_t samples) {
    const phn_counters *counters = phn_kernel_counters(d->kernel);
    const uint64_t first = counters->frames, left = d->bridge ? bridge(d, samples) : samples;
    if (left) restart(d, left);
    if (counters->frames == first) return;
    begin_frame(d, first);
    take_utterance(d);
}
