/* Which word the track is, and whether that is sure enough to say. */
#include "spot.h"

/* The four parts of `logits`. */
static float *part(const phn_spotter *s, int n) {
    return s->logits + n * (s->prototypes->n_classes + 1);
}
static float *evidence_of(const phn_spotter *s) { return part(s, 0); }
static float *distances_of(const phn_spotter *s) { return part(s, 1); }
static float *shares_of(const phn_spotter *s) { return part(s, 2); }
static float *votes_of(const phn_spotter *s) { return part(s, 3); }

const float *phn_name_shares(const phn_spotter *s) { return shares_of(s); }

void phn_name(phn_spotter *s) {
    const phn_prototypes *p = s->prototypes;
    phn_track *t = &s->track;
    const phn_weighing *weighing = &s->weighing;
    const float *evidence = evidence_of(s), *votes = votes_of(s);
    const float heard = (float)s->n_learnt_before + (float)p->n_learnt;
    const float doubt = (1 - weighing->first_trust) / (1 + heard / weighing->words_for_half_trust);
    const float top = evidence[index_of_most(evidence, p->n_words)];
    float *shares = shares_of(s);
    const float presence = logit(least(most(t->presence, 1e-3f), 1 - 1e-3f));
    for (int32_t k = 0; k < p->n_words; k++) {
        const float behind = top - evidence[k];
        shares[k] = top - (doubt ? (1 - doubt) * least(behind, weighing->most_behind) : behind) + votes[k];
    }
    for (int32_t k = p->n_words; k < p->n_classes; k++)
        shares[k] = evidence[k] + weighing->filler_odds - weighing->filler_cost * presence;
    softmax(shares, p->n_classes);
    t->example->likeliest = t->best = index_of_most(shares, p->n_classes);
}

bool phn_name_at_stage(phn_spotter *s, int32_t stage) {
    phn_prototypes *p = s->prototypes;
    phn_graph *graph = s->embedding;
    phn_track *t = &s->track;
    float *evidence = evidence_of(s), *distances = distances_of(s);
    for (int32_t i = 0; i < graph->n_features; i++) graph->features[i] = s->classifier->features[i];
    *graph->stage = (float)stage;
    if (!phn_graph_step(graph)) return false;
    /* Or the word that it was mistaken for would be drawn towards it. */
    t->tainted |= phn_prototypes_place(p, t->example->id, stage, graph->scores, distances);

    /* What lies far from every class says less about which of them it is. */
    float nearest = distances[0];
    for (int32_t k = 1; k < p->n_classes; k++) nearest = least(distances[k], nearest);
    const float sharpness = (float)p->dims / (2 * s->temperatures[stage] * most(nearest, 1));
    t->stage_weight = s->weighing.stage_memory * t->stage_weight + p->stage_weights[stage];
    const float share = p->stage_weights[stage] / t->stage_weight;
    for (int32_t k = 0; k < p->n_classes; k++)
        evidence[k] = (1 - share) * evidence[k] + share * sharpness * (nearest - distances[k]);
    for (int32_t k = 0; !t->voted && k < p->n_classes; k++) votes_of(s)[k] = 0;
    /* How unlike any word it is, whichever of them the classifier prefers. */
    float from_word = distances[0];
    for (int32_t k = 1; k < p->n_words; k++) from_word = least(distances[k], from_word);
    t->rejected = distances[p->n_classes] < from_word;
    t->distance += most(share, s->weighing.newest_distance) * (from_word - t->distance);
    t->stage = stage;
    phn_name(s);
    return true;
}

bool phn_name_by_vote(phn_spotter *s) {
    const phn_prototypes *p = s->prototypes;
    const float *scores = s->classifier->scores;
    if (!phn_graph_step(s->classifier)) return false;
    float any = 0, top = 0;
    for (int32_t w = 0; w < p->n_words; w++)
        any += most(scores[s->labels[w]], 0), top = most(scores[s->labels[w]], top);
    for (int32_t w = 0; w < p->n_words; w++)
        votes_of(s)[w] = s->weighing.vote *
                         logarithm(most(scores[s->labels[w]] / top, 0) + s->weighing.least_vote);
    s->track.voted = true, s->track.confirmed = least(any, 1);
    phn_name(s);
    return true;
}

static float distance_in_spreads(const phn_spotter *s) {
    const float spread = s->adapts ? s->prototypes->fit.spread : s->thresholds.fixed_spread;
    return s->track.distance / (s->repairing ? most(spread, s->thresholds.repaired_spread) : spread);
}

float phn_name_finally(phn_spotter *s) {
    const int32_t words = s->prototypes->n_words;
    const phn_track *t = &s->track;
    float any = 0;
    for (int32_t w = 0; w < words; w++) any += shares_of(s)[w];
    for (int32_t w = 0; w < words; w++) s->final_scores[w] = shares_of(s)[w] / any;
    return t->rejected ? 0 : least(any * t->presence_sum / (float)t->n_staged, 1);
}

bool phn_name_is_safe(const phn_spotter *s, bool last_chance) {
    const phn_prototypes *p = s->prototypes;
    const phn_thresholds *limits = &s->thresholds;
    const phn_track *t = &s->track;
    if (t->stage < 0 || t->best >= p->n_words || t->rejected) return false;
    if (limits->awaits_vote && (!t->voted || (p->n_words == 1 && t->confirmed < 0.5f))) return false;
    if (t->stage < (last_chance ? limits->first_last_chance : limits->first_stage)) return false;
    if (t->present_frames < s->rule.hold) return false;

    const float early = last_chance ? 0 : 1 - (float)t->stage / (float)(p->n_stages - 1);
    const float last_share = logit((float)s->rule.agreement);
    const float distance = distance_in_spreads(s);
    const float presence = logit(last_chance ? t->staged_presence : t->presence) -
                           limits->distance_cost * (most(distance, limits->free_distance) - 1) -
                           (s->hold.word >= 0 ? limits->overlap_cost : 0);
    const float share = last_share + early * most(limits->first_share - last_share, 0);
    return logit(shares_of(s)[t->best]) >= share &&
           presence >= logit((float)s->rule.threshold) + early * limits->first_presence &&
           distance <= limits->distance[1] + early * (limits->distance[0] - limits->distance[1]);
}
