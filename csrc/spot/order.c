/* Finds a band that was turned, or leads that were swapped, by how well the words then fit.
 *
 * One word gives an order only so much evidence, so that no activity can be taken for a turn by
 * being repeated. A word that fits the present order better wipes the evidence out.
 *
 * That finds a clear case within a few words. Where some words fit either order, it takes a slower
 * test: the running means of an order's gains must favour it for half of the words.
 */
#include "spot.h"

/* An order's gain on an utterance is the log of how many times nearer to a word it brings it. */
static const float NEAR = 0.9f, FAR = 6; /* past these, one fit is as good or as bad as another */
static const float MARGIN = 0.15f; /* of gain: another day's shift may favour a wrong order so much */
static const float WIPING = 6;    /* a loss of 1 leaves exp(-WIPING) of the evidence */
static const float MOST_FOR_A_WORD = 0.45f, NO_EVIDENCE = 0.02f;
static const float LEAST_WORDS = 3.2f, MOST_WORDS = 6, USUAL_SHARE = 0.3f, MOST_SHARE = 0.75f;
static const float MEAN_STEP = 0.15f;
static const float NO_WORD = 1.6f;      /* the slower test's FAR, so that other activity gains little */
static const float FULL_SUPPORT = 0.1f; /* the mean gain at which a word counts as one in favour */
static const float LEAST_SUPPORT = 4.5f; /* words; a wrong order has been seen to reach 3.3 */

const int32_t *phn_spotter_order(const phn_spotter *s) {
    return s->search.orders + s->prototypes->order * s->layout.channels;
}

void phn_order_begin(phn_spotter *s, int32_t label) {
    phn_order_search *search = &s->search;
    if (search->left || search->n_orders < 2 || s->prototypes->n_words < 2) return;
    for (int32_t i = 0; i < s->classifier->n_features; i++) search->features[i] = s->inputs[i];
    search->left = search->n_orders, search->label = label, search->present = s->prototypes->order;
}

static float gain_of(const phn_order_search *search, int32_t order, float far) {
    return logarithm(least(most(search->distances[search->present], NEAR), far) /
                     least(most(search->distances[order], NEAR), far));
}

/* How many more words the order fits better, on average, than it fits worse. */
static float support_of(const phn_order_search *search, int32_t order, int32_t words) {
    float total = 0;
    for (int32_t w = 0; w < words; w++)
        total += least(search->mean_gains[order * words + w] / FULL_SUPPORT, 1);
    return total;
}

/* Returns the order's evidence, over all words. */
static float weigh(phn_spotter *s, int32_t order) {
    const phn_order_search *search = &s->search;
    const int32_t words = s->prototypes->n_words;
    const float gain = gain_of(search, order, FAR);
    const float kept = gain < 0 ? exponential(WIPING * gain) : 1;
    float *evidence = search->evidence + order * words, *own = &evidence[search->nearest[order]];
    float total = 0;
    *own = least(*own + most(gain - MARGIN, 0), MOST_FOR_A_WORD);
    for (int32_t w = 0; w < words; w++) total += evidence[w] *= kept;
    return total;
}

/* Among many words, a wrong order more easily finds a few that it fits. */
static float words_needed(int32_t words) {
    const float usual = least(most(USUAL_SHARE * (float)words, LEAST_WORDS), MOST_WORDS);
    return least(usual, MOST_SHARE * (float)words);
}

static void conclude(phn_spotter *s) {
    phn_order_search *search = &s->search;
    const int32_t words = s->prototypes->n_words;
    const float needed = MOST_FOR_A_WORD * words_needed(words);
    const float support_needed = most(LEAST_SUPPORT, (float)words / 2);
    int32_t best = search->present;
    for (int32_t order = 0; order < search->n_orders; order++) {
        const bool found =
            weigh(s, order) > needed || support_of(search, order, words) > support_needed;
        if (found && search->distances[order] < search->distances[best]) best = order;
    }
    if (best == search->present) return;
    for (int32_t i = 0; i < search->n_orders * words; i++)
        search->evidence[i] = search->mean_gains[i] = 0;
    phn_prototypes_reset(s->prototypes, best);
    s->track.tainted = true;
}

/* The present order is tried first. */
static int32_t next_order(const phn_order_search *search) {
    return (search->present + search->n_orders - search->left) % search->n_orders;
}

/* If the utterance fits as it is, no order gains past the margin, and only one that is in favour
 * has anything to lose. */
static bool is_worth_trying(const phn_order_search *search, int32_t order, int32_t words) {
    if (search->distances[search->present] > NEAR * exponential(MARGIN)) return true;
    const float *evidence = search->evidence + order * words;
    return evidence[index_of_most(evidence, words)] > NO_EVIDENCE ||
           support_of(search, order, words) > 1;
}

bool phn_order_try(phn_spotter *s) {
    phn_order_search *search = &s->search;
    const phn_prototypes *p = s->prototypes;
    phn_graph *graph = s->embedding;
    const int32_t tried = next_order(search), n = s->layout.channels;
    const int32_t *order = search->orders + tried * n;
    for (int32_t row = 0; row < graph->n_features; row += n)
        for (int32_t c = 0; c < n; c++) graph->features[row + c] = search->features[row + order[c]];
    *graph->stage = (float)search->stage;
    if (!phn_graph_step(graph)) return false;

    /* From the trained means, for all others may have been fitted to a wrong order. */
    search->distances[tried] = FAR, search->nearest[tried] = 0;
    for (int32_t w = 0; w < p->n_words; w++) {
        if (search->label != PHN_UNKNOWN && search->label != w) continue;
        const float *mean = p->trained + (search->stage * p->n_classes + w) * p->dims;
        const float distance = mean_square_distance(graph->scores, mean, p->dims);
        if (distance < search->distances[tried])
            search->distances[tried] = distance, search->nearest[tried] = w;
    }
    float *mean_gain = &search->mean_gains[tried * p->n_words + search->nearest[tried]];
    *mean_gain += MEAN_STEP * (gain_of(search, tried, NO_WORD) - *mean_gain);
    while (--search->left && !is_worth_trying(search, next_order(search), p->n_words))
        search->distances[next_order(search)] = FAR;
    if (!search->left) conclude(s);
    return true;
}
