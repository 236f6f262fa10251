/* Fits today's means to the utterances that have been learnt. */
#include "examples.h"

enum {
    SWEEPS = 3,
    VALUES_A_FRAME = 24000 /* of the means that one frame's fitting reads, or one utterance's */
};

static const float MISLABELLED = 5; /* so far from its label's mean, it does not move that */
static const float OUTLIER = 1.25f; /* at a spread of 1, an utterance so far out counts half */
static const float CORRECTED_PULL = 0.2f; /* a sixth of the way, for what is mistaken is often odd */
static const float LEAST_OWN_VARIANCE = 0.03f, MOST_OWN_VARIANCE = 0.8f, LEAST_DAMPING = 0.3f;
static const float ASSUMED_PAIRS = 20; /* what the setting of the own variance is worth */
static const float NOISE = 0.83f; /* real utterances vary less than training's augmented ones */
static const float FIRST_STEP = 0.5f, LEAST_STEP = 0.06f, MOST_SPREAD = 5, SPREAD_FOR_A_WORD = 0.4f;
static const float FILLER_ODDS = -3; /* for only what was likely a word is learnt from */

static float distance_to(const phn_prototypes *p, const float *point, int32_t stage, int32_t class) {
    return mean_square_distance(point, p->means + place_of(p, stage, class), p->dims);
}

void phn_adaptation_start(phn_prototypes *p) {
    if (!p->sweeps_left) p->cursor = 0;
    p->sweeps_left = SWEEPS + (p->cursor > 0);
}

void phn_adaptation_reset(phn_prototypes *p) {
    for (size_t i = 0; i < place_of(p, p->n_stages, 0); i++) PUBLISH(p->means[i], p->start[i]);
    for (int32_t i = 0; i < p->n_stages * p->dims; i++) p->shared[i] = 0;
    p->sweeps_left = 0, p->spread = 1, p->n_noted = p->n_noted_words = p->noted_words = 0;
    p->own_variance = p->settings.own_variance;
}

void phn_prototypes_note_distance(phn_prototypes *p, int32_t word, float distance) {
    /* Equal steps up and down settle on the median. */
    const float step = 1 + most(FIRST_STEP / (float)++p->n_noted, LEAST_STEP);
    const float moved = distance > p->spread ? p->spread * step : p->spread / step;
    /* One movement that is far from its word may be no word, however often it is made. */
    const uint32_t bit = UINT32_C(1) << word % 32;
    p->n_noted_words += !(p->noted_words & bit), p->noted_words |= bit;
    const float words = (float)p->n_noted_words;
    const float widest = least(1 + SPREAD_FOR_A_WORD * words * (words + 1) / 2, MOST_SPREAD);
    p->spread = least(most(moved, 1), widest);
}

/* ---- Expectation ---- */

/* Writes each class's share of the utterance. They sum to less than 1 for an outlier. */
static void share_out(const phn_prototypes *p, const phn_example *u, float *shares) {
    for (int32_t k = 0; k < p->n_classes; k++) shares[k] = 0;
    float total = 0;
    for (int32_t s = 0; s < p->n_stages; s++) {
        if (!has(u, s)) continue;
        const float weight = p->stage_weights[s], *point = point_of(p, &p->learnt, u, s);
        total += weight;
        for (int32_t k = 0; k < p->n_classes; k++) shares[k] -= weight * distance_to(p, point, s, k);
    }
    if (u->label != PHN_UNKNOWN) {
        const bool near = !u->corrected || -shares[u->label] / total < MISLABELLED * p->spread;
        for (int32_t k = 0; k < p->n_classes; k++) shares[k] = near && k == u->label;
        return;
    }
    const float nearest = -shares[index_of_most(shares, p->n_classes)] / total;
    const float temperature = p->settings.temperature * most(nearest, 1);
    const float sharpness = (float)p->dims / (2 * temperature * total);
    for (int32_t k = 0; k < p->n_classes; k++)
        shares[k] = sharpness * shares[k] + (k < p->n_words ? 0 : FILLER_ODDS);
    softmax(shares, p->n_classes);
    /* On a day when all words have moved, some have moved much further than the median. */
    const float excess = logarithm(nearest / OUTLIER) - 1.5f * logarithm(p->spread);
    const float inlier = 1 / (1 + exponential(6 * excess));
    for (int32_t k = 0; k < p->n_classes; k++) shares[k] *= inlier;
}

static void add_to_sums(phn_prototypes *p, phn_example *u) {
    float *shares = p->scratch, *offset = shares + p->n_classes;
    share_out(p, u, shares);
    u->likeliest = index_of_most(shares, p->n_classes);
    /* A filler has no shift of its own, or it would follow a word that had strayed towards it. */
    for (int32_t k = 0; k < p->n_words; k++) {
        const float weight = shares[k] * (u->corrected ? CORRECTED_PULL / p->own_variance : 1);
        for (int32_t s = 0; weight > 0.01f && s < p->n_stages; s++) {
            if (!has(u, s)) continue;
            const float *point = point_of(p, &p->learnt, u, s), *start = p->start + place_of(p, s, k);
            float *sum = p->sums + place_of(p, s, k);
            for (int32_t d = 0; d < p->dims; d++) sum[d] += weight * (offset[d] = point[d] - start[d]);
            p->counts[s * p->n_classes + k] += weight;
            const float self = p->stage_weights[s] * weight * weight;
            p->pairs -= self;
            p->products -= self * mean_square_distance(offset, p->shared + s * p->dims, p->dims);
        }
    }
}

/* ---- Maximisation ---- */

/* How far the words have moved on their own is the mean product of two utterances of one word,
 * less the shared shift. That is the square of their sum, less each one's product with itself. */
static void estimate_own_variance(phn_prototypes *p) {
    float *expected = p->scratch, total = 0;
    for (int32_t s = 0; s < p->n_stages; s++) {
        const float weight = p->stage_weights[s];
        total += weight;
        for (int32_t k = 0; k < p->n_words; k++) {
            const float count = p->counts[s * p->n_classes + k];
            for (int32_t d = 0; d < p->dims; d++) expected[d] = count * p->shared[s * p->dims + d];
            p->products += weight * mean_square_distance(p->sums + place_of(p, s, k), expected, p->dims);
            p->pairs += weight * count * count;
        }
    }
    const float assumed = ASSUMED_PAIRS * total;
    const float products = p->products / NOISE + assumed * p->settings.own_variance;
    const float found = products / (p->pairs + assumed);
    p->own_variance = least(most(found, LEAST_OWN_VARIANCE), MOST_OWN_VARIANCE);
}

/* A class with n utterances has a mean offset of variance own + 1 / n. So however often one word
 * is said, it has no more say in the shared shift than 1 / own. */
static void move_means(phn_prototypes *p, int32_t stage) {
    const float own = p->own_variance, *counts = p->counts + stage * p->n_classes;
    float *shared = p->shared + stage * p->dims, precision = 1 / p->settings.shared_variance;
    for (int32_t d = 0; d < p->dims; d++) shared[d] = 0;
    for (int32_t k = 0; k < p->n_words; k++) {
        const float *sum = p->sums + place_of(p, stage, k);
        const float damping = 1 / (1 + most(own, LEAST_DAMPING) * counts[k]);
        precision += counts[k] * damping;
        for (int32_t d = 0; d < p->dims; d++) shared[d] += sum[d] * damping;
    }
    for (int32_t d = 0; d < p->dims; d++) shared[d] /= precision;
    for (int32_t k = 0; k < p->n_classes; k++) {
        const size_t at = place_of(p, stage, k);
        const float damping = 1 / (1 + own * counts[k]);
        for (int32_t d = 0; d < p->dims; d++)
            PUBLISH(p->means[at + d], p->start[at + d] + (shared[d] + own * p->sums[at + d]) * damping);
    }
}

bool phn_prototypes_fit(phn_prototypes *p) {
    const size_t values = place_of(p, p->n_stages, 0);
    if (!p->sweeps_left) return false;
    if (p->cursor == p->learnt.capacity) {
        /* After the first sweep, `shared` has yet to take in the new utterance. */
        if (p->sweeps_left < SWEEPS) estimate_own_variance(p);
        revise(p);
        for (int32_t s = 0; s < p->n_stages; s++) move_means(p, s);
        revise(p);
        p->cursor = 0;
        return --p->sweeps_left;
    }
    if (!p->cursor) {
        for (size_t i = 0; i < values; i++) p->sums[i] = 0;
        for (int32_t i = 0; i < p->n_stages * p->n_classes; i++) p->counts[i] = 0;
        p->pairs = p->products = 0;
    }
    for (size_t read = 0; p->cursor < p->learnt.capacity && read < VALUES_A_FRAME; p->cursor++) {
        if (!p->learnt.slots[p->cursor].id) continue;
        add_to_sums(p, &p->learnt.slots[p->cursor]);
        read += values;
    }
    return true;
}
