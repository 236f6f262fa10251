/* Finds that the fit has gone astray, or that the day has changed; see phn_prototypes.h. */
#include "examples.h"

static const float NEAR = 0.9f;   /* nearer than this, one fit is as good as another */
static const float DRIFT = 0.02f; /* taken from each gain, so that a tie never wins */
enum { LONGEST_CONTEST = 24 };    /* utterances, unless the challenger is leading */

/* From its own word if that is known, and else from the nearest. */
static float distance_from(const phn_prototypes *p, const float *means, const phn_example *e) {
    float nearest = 1e6f;
    for (int32_t k = 0; k < p->n_words; k++)
        if (e->label == PHN_UNKNOWN || e->label == k)
            nearest = least(phn_fit_distance(p, means, &p->recent, e, k), nearest);
    return most(nearest, NEAR);
}

static void take_over(phn_prototypes *p) {
    phn_fit *old = &p->fit, *new = &p->challenger;
    revise(p);
    for (size_t i = 0; p->trusted && i < place_of(p, p->n_stages, 0); i++) PUBLISH(p->kept[i], old->means[i]);
    phn_fit_reset(p, old, new->start, new->since);
    for (size_t i = 0; i < place_of(p, p->n_stages, 0); i++) PUBLISH(old->means[i], new->means[i]);
    PUBLISH(p->trusted, false);
    PUBLISH(p->n_takeovers, p->n_takeovers + 1);
    revise(p);
    old->spread = new->spread, old->own_variance = new->own_variance;
    old->n_noted = new->n_noted, old->n_noted_words = new->n_noted_words, old->noted_words = new->noted_words;
    for (phn_example *e = p->learnt.slots; e < p->learnt.slots + p->learnt.capacity; e++)
        if (e->id < new->since) e->id = 0;
}

void phn_prototypes_test(phn_prototypes *p, int32_t id, float distance) {
    const phn_adaptation *settings = &p->settings;
    const phn_example *e = &p->recent.slots[id % p->recent.capacity];
    if (!e->stages) return;
    const float own = distance_from(p, p->fit.means, e);
    const bool surprising = settings->surprising && own > settings->surprising;
    if (distance) phn_fit_note_distance(&p->fit, e->likeliest, distance);
    if (!p->n_contested) {
        if (!surprising) return;
        const bool kept = distance_from(p, p->kept, e) < distance_from(p, p->trained, e);
        phn_fit_reset(p, &p->challenger, kept ? p->kept : p->trained, id);
        p->lead = p->total = 0;
    }
    const float ratio = own / distance_from(p, p->challenger.means, e);
    const bool young = p->n_contested++ < settings->youth;
    const float allowed = !young ? -DRIFT : surprising ? settings->allowance : 0;
    const float gain = least(logarithm(ratio), settings->most_gain) + allowed;
    if (distance) phn_fit_note_distance(&p->challenger, e->likeliest, distance / ratio);
    p->lead = most(p->lead + gain, 0), p->total += gain;
    const bool won = p->lead > settings->winning_lead && ratio > 1;
    if (won) take_over(p);
    if (won || (!p->lead && (p->total <= -settings->losing_total || p->n_contested > LONGEST_CONTEST)))
        p->n_contested = p->challenger.sweeps_left = 0;
}
