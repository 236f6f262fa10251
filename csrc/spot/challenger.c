/* Finds that the fit has gone astray, or that the day has changed; see phn_prototypes.h. */
#include "examples.h"

static const float NEAR = 0.9f; /* nearer than this, one fit is as good as another */
static const float TIE = 0.02f; /* taken from each gain, so that chance never wins */
static const float RESIDUAL_STEP = 0.2f;
enum { YOUTH = 2, LONGEST_CONTEST = 24, DRIFTING = 5, LONG_FIT = 20 }; /* utterances */

typedef struct {
    int32_t word;
    float distance;
} match;

/* Its own word if that is known, and else the nearest. */
static match match_in(const phn_prototypes *p, const float *means, const phn_example *e) {
    match best = {0, 1e6f};
    for (int32_t k = 0; k < p->n_words; k++) {
        if (e->label != PHN_UNKNOWN && e->label != k) continue;
        const float distance = phn_fit_distance(p, means, &p->recent, e, k);
        if (distance < best.distance) best = (match){k, distance};
    }
    best.distance = most(best.distance, NEAR);
    return best;
}

static void begin_anew(phn_prototypes *p, const float *start, int32_t since) {
    revise(p);
    for (size_t i = 0; p->trusted && i < place_of(p, p->n_stages, 0); i++)
        PUBLISH(p->kept[i], p->fit.means[i]);
    phn_fit_reset(p, &p->fit, start, since);
    PUBLISH(p->trusted, false);
    revise(p);
    for (int32_t i = 0; i < p->n_stages * p->dims; i++) p->residual[i] = 0;
    for (phn_example *e = p->learnt.slots; e < p->learnt.slots + p->learnt.capacity; e++)
        if (e->id < since) e->id = 0;
}

static void take_over(phn_prototypes *p) {
    phn_fit *fit = &p->fit, *winner = &p->challenger;
    begin_anew(p, winner->start, winner->since);
    /* A snapshot holds the kept means until the fit is trusted again. */
    for (size_t i = 0; i < place_of(p, p->n_stages, 0); i++) PUBLISH(fit->means[i], winner->means[i]);
    fit->spread = winner->spread, fit->own_variance = winner->own_variance;
    fit->n_noted = winner->n_noted, fit->n_noted_words = winner->n_noted_words;
    fit->noted_words = winner->noted_words;
    p->n_takeovers++;
}

static bool has_drifted(phn_prototypes *p, const phn_example *e, match own) {
    const float scale = exponential(-logarithm(own.distance) / 2); /* so an outlier counts no more */
    float size = 0, total = 0;
    for (int32_t s = 0; s < p->n_stages; s++) {
        const float *point = point_of(p, &p->recent, e, s), *mean = p->fit.means + place_of(p, s, own.word);
        float *residual = p->residual + s * p->dims, squares = 0;
        for (int32_t d = 0; d < p->dims; d++) {
            residual[d] += RESIDUAL_STEP * ((has(e, s) ? scale * (point[d] - mean[d]) : 0) - residual[d]);
            squares += residual[d] * residual[d];
        }
        size += p->stage_weights[s] * squares / (float)p->dims, total += p->stage_weights[s];
    }
    const float by_chance = RESIDUAL_STEP / (2 - RESIDUAL_STEP);
    return p->settings.drift && size > p->settings.drift * by_chance * total;
}

/* Today's utterances take the place of earlier days', or errors would add up from day to day. */
static void fade(phn_prototypes *p, int32_t word) {
    for (int32_t s = 0; s < p->n_stages; s++) {
        float *start = p->fit.start + place_of(p, s, 0);
        const float *trained = p->trained + place_of(p, s, 0);
        for (int32_t d = 0, own = word * p->dims; d < p->dims; d++, own++) {
            float shared = 0;
            for (int32_t at = d; at < p->n_words * p->dims; at += p->dims) shared += start[at] - trained[at];
            start[own] -= p->settings.fading * (start[own] - trained[own] - shared / (float)p->n_words);
        }
    }
}

/* A fresh challenger replaces one that has itself gone astray. */
static void challenge(phn_prototypes *p, const phn_example *e) {
    const float kept = match_in(p, p->kept, e).distance, trained = match_in(p, p->trained, e).distance;
    if (p->n_contested &&
        (p->n_contested < YOUTH || match_in(p, p->challenger.means, e).distance <= least(kept, trained)))
        return;
    phn_fit_reset(p, &p->challenger, kept < trained ? p->kept : p->trained, e->id);
    p->n_contested = 0, p->lead = p->total = 0;
}

void phn_prototypes_test(phn_prototypes *p, int32_t id, float distance) {
    const phn_adaptation *settings = &p->settings;
    const phn_example *e = &p->recent.slots[id % p->recent.capacity];
    if (!e->stages) return;
    const match own = match_in(p, p->fit.means, e);
    const bool surprising = settings->surprising && own.distance > settings->surprising;
    if (has_drifted(p, e, own) && p->fit.n_noted > LONG_FIT)
        begin_anew(p, p->trusted ? p->kept : p->fit.start, id - DRIFTING);
    if (distance) phn_fit_note_distance(&p->fit, e->likeliest, distance);
    if (e->label == PHN_UNKNOWN) fade(p, own.word);
    if (surprising) challenge(p, e);
    if (!surprising && !p->n_contested) return;

    const float ratio = own.distance / match_in(p, p->challenger.means, e).distance;
    const float gain = least(logarithm(ratio), settings->most_gain) - (p->n_contested++ < YOUTH ? 0 : TIE);
    if (distance) phn_fit_note_distance(&p->challenger, e->likeliest, distance / ratio);
    p->lead = most(p->lead + gain, 0), p->total += gain;
    const bool won = p->lead > settings->winning_lead;
    if (won) take_over(p);
    if (won || (!p->lead && (p->total <= -settings->losing_total || p->n_contested > LONGEST_CONTEST)))
        p->n_contested = p->challenger.sweeps_left = 0;
}
