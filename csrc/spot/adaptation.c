/* Fits today's means to the utterances that have been learnt. */
#include "examples.h"

enum {
    SWEEPS = 3,
    VALUES_A_FRAME = 24000 /* of the means that one frame's fitting reads, or one utterance's */
};

static const float MISLABELLED = 5; /* so far from its label's mean, it does not move that */
static const float OUTLIER = 1.25f; /* an utterance so many spreads out counts half */
static const float CORRECTED_PULL = 0.2f; /* a sixth of the way, for what is mistaken is often odd */
static const float LEAST_OWN_VARIANCE = 0.03f, LEAST_DAMPING = 0.3f;
static const float ASSUMED_PAIRS = 20; /* what the setting of the own variance is worth */
static const float NOISE = 0.83f; /* real utterances vary less than training's augmented ones */
static const float FIRST_STEP = 0.5f, LEAST_STEP = 0.06f, MOST_SPREAD = 5, SPREAD_FOR_A_WORD = 0.4f;
static const float FILLER_ODDS = -3; /* for only what was likely a word is learnt from */

float phn_fit_distance(const phn_prototypes *p, const float *means, const phn_examples *among,
                       const phn_example *e, int32_t class) {
    float sum = 0, total = 0;
    for (int32_t s = 0; s < p->n_stages; s++) {
        if (!has(e, s)) continue;
        const float weight = p->stage_weights[s], *mean = means + place_of(p, s, class);
        sum += weight * mean_square_distance(point_of(p, among, e, s), mean, p->dims), total += weight;
    }
    return sum / total;
}

void phn_fit_again(phn_fit *f) {
    if (!f->sweeps_left) f->cursor = 0;
    f->sweeps_left = SWEEPS + (f->cursor > 0);
}

void phn_fit_reset(const phn_prototypes *p, phn_fit *f, const float *start, int32_t since) {
    for (size_t i = 0; i < place_of(p, p->n_stages, 0); i++) PUBLISH(f->means[i], f->start[i] = start[i]);
    for (int32_t i = 0; i < p->n_stages * p->dims; i++) f->shared[i] = 0;
    f->since = since, f->own_variance = p->settings.own_variance;
    f->sweeps_left = 0, f->spread = 1, f->n_noted = f->n_noted_words = f->noted_words = 0;
}

void phn_fit_note_distance(phn_fit *f, int32_t word, float distance) {
    /* Equal steps up and down settle on the median. */
    const float step = 1 + most(FIRST_STEP / (float)++f->n_noted, LEAST_STEP);
    const float moved = distance > f->spread ? f->spread * step : f->spread / step;
    /* One movement that is far from its word may be no word, however often it is made. */
    const uint32_t bit = UINT32_C(1) << word % 32;
    f->n_noted_words += !(f->noted_words & bit), f->noted_words |= bit;
    const float words = (float)f->n_noted_words;
    const float widest = least(1 + SPREAD_FOR_A_WORD * words * (words + 1) / 2, MOST_SPREAD);
    f->spread = least(most(moved, 1), widest);
}

/* ---- Expectation ---- */

/* Writes each class's share of the utterance. They sum to less than 1 for an outlier. */
static void share_out(const phn_prototypes *p, const phn_fit *f, const phn_example *u, float *shares) {
    for (int32_t k = 0; k < p->n_classes; k++) shares[k] = -phn_fit_distance(p, f->means, &p->learnt, u, k);
    if (u->label != PHN_UNKNOWN) {
        const bool near = !u->corrected || -shares[u->label] < MISLABELLED * f->spread;
        for (int32_t k = 0; k < p->n_classes; k++) shares[k] = near && k == u->label;
        return;
    }
    const float nearest = -shares[index_of_most(shares, p->n_classes)];
    const float temperature = p->settings.temperature * most(nearest, 1);
    const float sharpness = (float)p->dims / (2 * temperature);
    for (int32_t k = 0; k < p->n_classes; k++)
        shares[k] = sharpness * shares[k] + (k < p->n_words ? 0 : FILLER_ODDS);
    softmax(shares, p->n_classes);
    const float excess = logarithm(nearest / (OUTLIER * f->spread));
    const float inlier = 1 / (1 + exponential(6 * excess));
    for (int32_t k = 0; k < p->n_classes; k++) shares[k] *= inlier;
}

static void add_to_sums(phn_prototypes *p, phn_fit *f, phn_example *u) {
    float *shares = p->scratch, *offset = shares + p->n_classes;
    share_out(p, f, u, shares);
    u->likeliest = index_of_most(shares, p->n_classes);
    /* A filler has no shift of its own, or it would follow a word that had strayed towards it. */
    for (int32_t k = 0; k < p->n_words; k++) {
        const float weight = shares[k] * (u->corrected ? CORRECTED_PULL / f->own_variance : 1);
        for (int32_t s = 0; weight > 0.01f && s < p->n_stages; s++) {
            if (!has(u, s)) continue;
            const float *point = point_of(p, &p->learnt, u, s), *start = f->start + place_of(p, s, k);
            float *sum = f->sums + place_of(p, s, k);
            for (int32_t d = 0; d < p->dims; d++) sum[d] += weight * (offset[d] = point[d] - start[d]);
            f->counts[s * p->n_classes + k] += weight;
            const float self = p->stage_weights[s] * weight * weight;
            f->pairs -= self;
            f->products -= self * mean_square_distance(offset, f->shared + s * p->dims, p->dims);
        }
    }
}

/* ---- Maximisation ---- */

/* How far the words have moved on their own is the mean product of two utterances of one word,
 * less the shared shift. That is the square of their sum, less each one's product with itself. */
static void estimate_own_variance(phn_prototypes *p, phn_fit *f) {
    float *expected = p->scratch, total = 0;
    for (int32_t s = 0; s < p->n_stages; s++) {
        const float weight = p->stage_weights[s];
        total += weight;
        for (int32_t k = 0; k < p->n_words; k++) {
            const float count = f->counts[s * p->n_classes + k];
            for (int32_t d = 0; d < p->dims; d++) expected[d] = count * f->shared[s * p->dims + d];
            f->products += weight * mean_square_distance(f->sums + place_of(p, s, k), expected, p->dims);
            f->pairs += weight * count * count;
        }
    }
    const float assumed = ASSUMED_PAIRS * total;
    const float products = f->products / NOISE + assumed * p->settings.own_variance;
    const float found = products / (f->pairs + assumed);
    f->own_variance = least(most(found, LEAST_OWN_VARIANCE), p->settings.most_own_variance);
}

/* How many different words it has been fitted to. A word's small shares of others add up slowly. */
static float words_heard(const phn_prototypes *p, const phn_fit *f) {
    const float *counts = f->counts + (p->n_stages / 2 - 1) * p->n_classes;
    float words = 0;
    for (int32_t k = 0; k < p->n_words; k++) words += least(counts[k] * counts[k], 1);
    return words;
}

/* A class with n utterances has a mean offset of variance own + 1 / n. So however often one word
 * is said, it has no more say in the shared shift than 1 / own. */
static void move_means(phn_prototypes *p, phn_fit *f, int32_t stage, float shared_variance) {
    const float own = f->own_variance, *counts = f->counts + stage * p->n_classes;
    float *shared = f->shared + stage * p->dims, precision = 1 / shared_variance;
    for (int32_t d = 0; d < p->dims; d++) shared[d] = 0;
    for (int32_t k = 0; k < p->n_words; k++) {
        const float *sum = f->sums + place_of(p, stage, k);
        const float damping = 1 / (1 + most(own, LEAST_DAMPING) * counts[k]);
        precision += counts[k] * damping;
        for (int32_t d = 0; d < p->dims; d++) shared[d] += sum[d] * damping;
    }
    for (int32_t d = 0; d < p->dims; d++) shared[d] /= precision;
    for (int32_t k = 0; k < p->n_classes; k++) {
        const size_t at = place_of(p, stage, k);
        const float damping = 1 / (1 + own * counts[k]);
        for (int32_t d = 0; d < p->dims; d++)
            PUBLISH(f->means[at + d], f->start[at + d] + (shared[d] + own * f->sums[at + d]) * damping);
    }
}

static void end_sweep(phn_prototypes *p, phn_fit *f) {
    const phn_adaptation *settings = &p->settings;
    const float several = least(settings->several_words, (float)p->n_words), heard = words_heard(p, f);
    const float varied = several > 1 ? least(most(heard - 1, 0) / least(several - 1, 2), 1) : 1;
    const float share = settings->lone_share + (1 - settings->lone_share) * varied;
    /* After the first sweep, `shared` has yet to take in the new utterance. */
    if (f->sweeps_left < SWEEPS) estimate_own_variance(p, f);
    revise(p);
    for (int32_t s = 0; s < p->n_stages; s++) move_means(p, f, s, share * settings->shared_variance);
    if (f == &p->fit) PUBLISH(p->trusted, heard > several - 0.5f);
    revise(p);
    f->cursor = 0, f->sweeps_left--;
}

static void sweep_on(phn_prototypes *p, phn_fit *f) {
    const size_t values = place_of(p, p->n_stages, 0);
    if (!f->cursor) {
        for (size_t i = 0; i < values; i++) f->sums[i] = 0;
        for (int32_t i = 0; i < p->n_stages * p->n_classes; i++) f->counts[i] = 0;
        f->pairs = f->products = 0;
    }
    for (size_t read = 0; f->cursor < p->learnt.capacity && read < VALUES_A_FRAME; f->cursor++) {
        if (p->learnt.slots[f->cursor].id < f->since) continue;
        add_to_sums(p, f, &p->learnt.slots[f->cursor]);
        read += values;
    }
}

bool phn_prototypes_fit(phn_prototypes *p) {
    phn_fit *f = p->fit.sweeps_left ? &p->fit : &p->challenger;
    if (!f->sweeps_left) return false;
    if (f->cursor == p->learnt.capacity) end_sweep(p, f);
    else sweep_on(p, f);
    return true;
}
