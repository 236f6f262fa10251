/* Which utterances are kept, and how far a new one lies from each class. */
#include "examples.h"

static const float FAR = 1e6f;

static phn_example *recent(const phn_prototypes *p, int32_t id) {
    return &p->recent.slots[id % p->recent.capacity];
}

phn_example *phn_prototypes_open(phn_prototypes *p, int32_t id) {
    *recent(p, id) = (phn_example){.id = id, .label = PHN_UNKNOWN, .named = PHN_NO_WORD};
    return recent(p, id);
}

/* ---- Distances ---- */

/* Writes the distances of the nearest two corrected utterances of each class, then of no word. */
static void find_corrected(const phn_prototypes *p, int32_t id, int32_t stage, const float *point,
                           float *nearest, float *next) {
    const phn_examples *corrected = &p->corrected;
    for (int32_t k = 0; k <= p->n_classes; k++) nearest[k] = next[k] = FAR;
    for (const phn_example *e = corrected->slots; e < corrected->slots + corrected->capacity; e++) {
        if (!e->id || e->id == id || !has(e, stage)) continue;
        const int32_t k = e->label == PHN_NO_WORD ? p->n_classes : e->label;
        const float distance = mean_square_distance(point, point_of(p, corrected, e, stage), p->dims);
        next[k] = least(most(distance, nearest[k]), next[k]);
        nearest[k] = least(distance, nearest[k]);
    }
}

/* Two utterances of a word lie twice as far apart as either does from their mean. So one corrected
 * utterance wins only its close copies, and it takes two alike to win a kind of movement. */
bool phn_prototypes_place(phn_prototypes *p, int32_t id, int32_t stage, const float *point,
                          float *distances) {
    float *nearest = p->scratch, *next = nearest + p->n_classes + 1;
    float *kept = point_of(p, &p->recent, recent(p, id), stage);
    for (int32_t d = 0; d < p->dims; d++) kept[d] = point[d];
    recent(p, id)->stages |= UINT32_C(1) << stage;
    find_corrected(p, id, stage, point, nearest, next);
    int32_t by_mean = 0, by_any = 0;
    float least_of_means = FAR;
    for (int32_t k = 0; k <= p->n_classes; k++) {
        float from_mean = FAR;
        if (k < p->n_classes)
            from_mean = least(mean_square_distance(point, p->fit.means + place_of(p, stage, k), p->dims), FAR);
        if (from_mean < least_of_means) least_of_means = from_mean, by_mean = k;
        /* Where its mean could serve, a word's corrected utterances would only blur its edge. */
        const bool apart = from_mean > p->settings.apart * next[k];
        const float from_two = apart ? p->settings.corrected_twice * next[k] : FAR;
        distances[k] = least(least(from_two, nearest[k]), from_mean);
        if (distances[k] < distances[by_any]) by_any = k;
    }
    return by_any != by_mean;
}

/* ---- Keeping ---- */

static void copy(phn_prototypes *p, const phn_example *from, phn_examples *among, phn_example *to) {
    const float *points = point_of(p, &p->recent, from, 0);
    float *copies = point_of(p, among, to, 0);
    for (int32_t i = 0; i < p->n_stages * p->dims; i++) PUBLISH(copies[i], points[i]);
    PUBLISH(to->id, from->id), PUBLISH(to->stages, from->stages), PUBLISH(to->label, from->label);
    to->likeliest = from->likeliest, to->corrected = from->corrected;
}

/* A free slot, or else the oldest one of that class, or of any. */
static phn_example *oldest(const phn_examples *among, int32_t class) {
    phn_example *found = NULL;
    for (phn_example *e = among->slots; e < among->slots + among->capacity; e++) {
        if (!e->id) return e;
        if ((class == PHN_UNKNOWN || e->likeliest == class) && (!found || e->id < found->id)) found = e;
    }
    return found;
}

/* It is the one to give up a slot, so that one word said all day leaves the others their room. */
static int32_t commonest_class(phn_prototypes *p) {
    float *counts = p->scratch;
    for (int32_t k = 0; k < p->n_classes; k++) counts[k] = 0;
    for (int32_t i = 0; i < p->learnt.capacity; i++) counts[p->learnt.slots[i].likeliest]++;
    return index_of_most(counts, p->n_classes);
}

void phn_prototypes_learn(phn_prototypes *p, int32_t id) {
    const phn_example *own = recent(p, id);
    phn_example *learnt = find(&p->learnt, id), *corrected = find(&p->corrected, id);
    revise(p);
    if (own->corrected) {
        if (!corrected) PUBLISH(p->n_corrected, p->n_corrected + 1);
        copy(p, own, &p->corrected, corrected ? corrected : oldest(&p->corrected, PHN_UNKNOWN));
    } else if (corrected) {
        PUBLISH(corrected->id, 0);
    }
    if (own->label != PHN_NO_WORD) {
        if (!learnt) PUBLISH(p->n_learnt, p->n_learnt + 1);
        copy(p, own, &p->learnt, learnt ? learnt : oldest(&p->learnt, commonest_class(p)));
    } else if (learnt) {
        learnt->id = 0;
    }
    revise(p);
    phn_fit_again(&p->fit);
    if (p->n_contested) phn_fit_again(&p->challenger);
}

bool phn_prototypes_teach(phn_prototypes *p, int32_t id, int32_t label) {
    if (id <= 0 || recent(p, id)->id != id) return false;
    if (recent(p, id)->label == label) return true;
    phn_example *own = recent(p, id);
    /* A word that was refused, though it was the likeliest, was no mistake for another. */
    const int32_t taken_for = own->named == PHN_NO_WORD && label >= 0 ? own->likeliest : own->named;
    own->label = label, own->corrected = label != taken_for;
    if (recent(p, id)->stages) phn_prototypes_learn(p, id);
    return true;
}

void phn_prototypes_reset(phn_prototypes *p, int32_t order) {
    revise(p);
    PUBLISH(p->order, order);
    /* Those that came with the model are as good as its means. */
    for (phn_example *e = p->corrected.slots; e < p->corrected.slots + p->corrected.capacity; e++)
        if (e->id > 0) PUBLISH(e->id, 0);
    for (int32_t i = 0; i < p->learnt.capacity; i++) p->learnt.slots[i].id = 0;
    for (int32_t i = 0; i < p->recent.capacity; i++) p->recent.slots[i].stages = 0;
    phn_fit_reset(p, &p->fit, p->kept, 1);
    for (int32_t i = 0; i < p->n_stages * p->dims; i++) p->residual[i] = 0;
    PUBLISH(p->trusted, false);
    p->n_contested = p->challenger.sweeps_left = 0;
    revise(p);
}

/* ---- For another thread ---- */

#define READ(to, from) __atomic_load(&(from), &(to), __ATOMIC_ACQUIRE)

bool phn_prototypes_snapshot(const phn_prototypes *p, phn_snapshot *snapshot) {
    const uint32_t revision = __atomic_load_n(&p->revision, __ATOMIC_SEQ_CST);
    const phn_examples *from = &p->corrected, *to = &snapshot->corrected;
    const float *means = __atomic_load_n(&p->trusted, __ATOMIC_ACQUIRE) ? p->fit.means : p->kept;
    for (size_t i = 0; i < place_of(p, p->n_stages, 0); i++) READ(snapshot->means[i], means[i]);
    for (int32_t i = 0; i < from->capacity; i++) {
        READ(to->slots[i].id, from->slots[i].id);
        READ(to->slots[i].stages, from->slots[i].stages);
        READ(to->slots[i].label, from->slots[i].label);
    }
    for (int32_t i = 0; i < from->capacity * p->n_stages * p->dims; i++) READ(to->points[i], from->points[i]);
    READ(snapshot->order, p->order);
    READ(snapshot->n_learnt, p->n_learnt), READ(snapshot->n_corrected, p->n_corrected);
    return revision % 2 == 0 && revision == __atomic_load_n(&p->revision, __ATOMIC_SEQ_CST);
}
