/* Follows one utterance at a time, from its onset to its last stage. */
#include "spot.h"

enum { ONSETS_EVERY = 3 };

/* The presence that it takes to have the orders tried, or to answer a cue; to be learnt from; and
 * to count towards the spread. */
static const float POSSIBLE = 0.3f, LIKELY = 0.6f, SURE = 0.8f;

typedef struct {
    float probability, age;
} onset;

void phn_spotter_init(phn_spotter *s) {
    s->hold.word = -1;
    phn_prototypes_reset(s->prototypes, s->prototypes->order);
    s->cue = PHN_UNKNOWN;
    s->last_onset = s->last_ended_onset = (double)(s->last_event = INT32_MIN);
}

static float age_of(const phn_track *t, int64_t frame) { return (float)((double)frame - t->onset); }

/* After a restart, windows from before it repeat the first sound one. So no rise is made up. */
static void repeat_first_window(const phn_window_layout *l, float *features, uint64_t quiet) {
    if (quiet >= (uint64_t)(l->settling + (l->windows - 1) * l->step)) return;
    const int32_t since = (int32_t)quiet - l->settling;
    const int32_t first = l->windows - 1 - (since > 0 ? since / l->step : 0);
    for (int32_t b = 0; b < l->bands; b++)
        for (int32_t w = 0; w < first; w++)
            for (int32_t c = 0; c < l->channels; c++)
                row_of(l, features, b, w)[c] = row_of(l, features, b, first)[c];
}

/* ---- Events ---- */

static int32_t release(phn_spotter *s) {
    const int32_t word = s->hold.word;
    s->hold.word = -1;
    return word < 0 ? -1 : s->labels[word];
}

static void fire_if_safe(phn_spotter *s, int64_t frame, bool last_chance, phn_spotted *spotted) {
    phn_track *t = &s->track;
    if (t->fired || frame - s->last_event <= s->rule.refractory) return;
    if (!phn_name_is_safe(s, last_chance)) return;
    if (s->hold.word >= 0) spotted->released = release(s);
    spotted->word = s->labels[t->best];
    const float presence = last_chance ? t->staged_presence : t->presence;
    const int32_t age = (int32_t)age_of(t, frame);
    spotted->confidence = presence * phn_name_shares(s)[t->best];
    phn_hold_begin(&s->hold, &s->layout, s->classifier->features, t->best, age);
    t->fired = true, t->example->named = t->best;
    s->last_id = t->example->id, s->last_event = frame;
}

/* ---- The track ---- */

static bool may_learn(const phn_spotter *s) {
    return s->adapts && (!s->paused || s->track.cue != PHN_UNKNOWN);
}

/* A refused onset may be found again a moment later, and is still one utterance. */
static bool is_new(const phn_spotter *s) {
    const phn_track *t = &s->track;
    return t->fired || (t->stage >= 0 && t->onset >= s->last_ended_onset + s->tracking.words_apart);
}

static void learn_from_track(phn_spotter *s) {
    const phn_track *t = &s->track;
    phn_prototypes *p = s->prototypes;
    const float presence = t->presence_sum / most((float)t->n_staged, 1);
    const bool cued = t->cue != PHN_UNKNOWN;
    if (!may_learn(s) || t->tainted || t->rejected || t->stage < p->n_stages / 2 - 1) return;
    if (presence < (cued ? POSSIBLE : LIKELY) || !is_new(s)) return;
    if (cued) t->example->label = t->cue;
    if (t->cue == s->cue) s->cue = PHN_UNKNOWN;
    phn_prototypes_test(p, t->example->id, t->best < p->n_words && presence > SURE ? t->distance : 0);
    phn_prototypes_learn(p, t->example->id);
}

static void end_track(phn_spotter *s) {
    phn_track *t = &s->track;
    if (!t->example) return;
    if (t->example->label != PHN_UNKNOWN && t->example->stages)
        phn_prototypes_learn(s->prototypes, t->example->id); /* again, with its last stages */
    if (t->fired) s->last_onset = t->onset;
    if (is_new(s)) {
        const int32_t word = t->fired ? s->labels[t->example->named] : -1;
        s->ended = (phn_utterance){t->onset, phn_name_finally(s), ++s->n_utterances, word};
        s->last_ended_onset = t->onset;
    }
    t->example = NULL;
}

/* What the onset graph says of the ages around the one at `place`. */
static onset onset_near(const phn_spotter *s, int32_t place) {
    const float *by_age = s->onsets->scores + 1;
    float sum = 0, moment = 0;
    for (int32_t i = place - s->tracking.near_ages; i <= place + s->tracking.near_ages; i++)
        if (i >= 0 && i < s->onsets->n_scores - 1)
            sum += most(by_age[i], 0), moment += most(by_age[i], 0) * (float)i;
    const float mean_place = sum > 0 ? least(moment / sum, (float)s->onsets->n_scores) : 0;
    return (onset){least(sum, 1), (float)s->first_age + (float)s->age_step * mean_place};
}

static onset likeliest_onset(const phn_spotter *s) {
    onset best = {0, 0};
    for (int32_t place = 0; place < s->onsets->n_scores - 1; place++) {
        const onset each = onset_near(s, place);
        if (each.probability > best.probability) best = each;
    }
    return best;
}

static void follow_onsets(phn_spotter *s, int64_t frame, bool may_fire, phn_spotted *spotted) {
    phn_track *t = &s->track;
    const phn_tracking *tracking = &s->tracking;
    const onset best = likeliest_onset(s);
    const double began = (double)frame - best.age;
    if (t->example) {
        const float place = (age_of(t, frame) - (float)s->first_age) / (float)s->age_step;
        const onset own = onset_near(s, (int32_t)(place + 0.5f));
        t->onset_weight = tracking->onset_memory * t->onset_weight + own.probability;
        t->onset += (age_of(t, frame) - own.age) * own.probability / t->onset_weight;
        t->presence += (own.probability - t->presence) / 2;
        if (t->stage >= 0 && own.probability >= best.probability / 2) phn_name(s);
        if (best.probability <= most(t->presence, own.probability) + tracking->rival_lead) return;
    }
    if (best.probability <= tracking->followed || began < s->last_onset + tracking->words_apart) return;
    if (best.age > (float)s->stage_ages[s->prototypes->n_stages - 2]) return;
    if (t->example && began >= t->onset + tracking->words_apart) {
        if (may_fire) fire_if_safe(s, frame, true, spotted);
        learn_from_track(s);
        end_track(s);
    } else if (t->example && t->fired) {
        return;
    }
    *t = (phn_track){
        .example = phn_prototypes_open(s->prototypes, s->n_utterances + 1),
        .stage = -1,
        .onset = began,
        .onset_weight = best.probability,
        .presence = best.probability * tracking->first_glance,
        .confirmed = 1,
        .cue = s->cue,
    };
}

static int32_t stage_due(const phn_spotter *s, int64_t frame) {
    const float age = age_of(&s->track, frame) + 0.5f;
    int32_t due = s->track.stage;
    while (due + 1 < s->prototypes->n_stages && (float)s->stage_ages[due + 1] <= age) due++;
    return due;
}

static bool is_vote_due(const phn_spotter *s, int64_t frame) {
    const phn_track *t = &s->track;
    return !t->voted && t->stage >= 0 && age_of(t, frame) >= (float)s->vote_age - 1.5f;
}

/* Runs the graph that the track is due for, if any, or else the work that can wait. */
static bool advance(phn_spotter *s, int64_t frame) {
    phn_track *t = &s->track;
    if (t->example && is_vote_due(s, frame)) return phn_name_by_vote(s);
    if (t->example && stage_due(s, frame) > t->stage) {
        t->staged_presence = t->presence, t->presence_sum += t->presence, t->n_staged++;
        if (!phn_name_at_stage(s, stage_due(s, frame))) return false;
        /* Even if an electrode is in doubt, for a lead in another's place may look faulty. */
        if (t->stage == s->search.stage && may_learn(s) && t->presence > POSSIBLE)
            phn_order_begin(s, t->cue);
        return true;
    }
    if (s->search.left) return phn_order_try(s);
    phn_prototypes_fit(s->prototypes);
    return true;
}

/* ---- The interface ---- */

phn_graph *phn_spotter_due(const phn_spotter *s, int64_t frame) {
    const bool following = s->track.example;
    if (frame % ONSETS_EVERY == 0) return s->onsets;
    if (following && is_vote_due(s, frame)) return s->classifier;
    const bool staged = following && stage_due(s, frame) > s->track.stage;
    if (!staged && !s->search.left) return NULL;
    *s->embedding->stage = (float)(staged ? stage_due(s, frame) : s->search.stage);
    return s->embedding;
}

void phn_spotter_write_scores(phn_spotter *s) {
    const phn_track *t = &s->track;
    float *scores = s->classifier->scores, rest = 1;
    for (int32_t i = 0; i < s->classifier->n_scores; i++) scores[i] = 0;
    for (int32_t w = 0; t->example && t->stage >= 0 && w < s->prototypes->n_words; w++)
        rest -= scores[s->labels[w]] = t->presence * phn_name_shares(s)[w];
    scores[s->rest_label] = most(rest, 0);
}

bool phn_spotter_step(phn_spotter *s, int64_t frame, uint64_t quiet, bool sound, bool hesitant,
                      phn_spotted *spotted) {
    phn_track *t = &s->track;
    float *features = s->classifier->features;
    repeat_first_window(&s->layout, features, quiet);
    repeat_first_window(&s->layout, s->inputs, quiet);
    if (s->hold.word >= 0 && phn_hold_update(&s->hold, &s->layout, features))
        spotted->released = release(s);
    if (frame % ONSETS_EVERY == 0) {
        if (!phn_graph_step(s->onsets)) return false;
        follow_onsets(s, frame, !hesitant, spotted);
    } else if (!advance(s, frame)) {
        return false;
    }
    if (t->example) {
        /* Levels that are far from the usual ones are why a word is asked for. */
        t->tainted |= (!sound && t->cue == PHN_UNKNOWN) || !may_learn(s);
        t->present_frames = t->presence >= s->rule.threshold ? t->present_frames + 1 : 0;
        if (!hesitant) fire_if_safe(s, frame, false, spotted);
    }
    phn_spotter_write_scores(s);
    if (t->example && !hesitant && t->stage == s->prototypes->n_stages - 1 && t->voted) {
        learn_from_track(s);
        end_track(s);
    }
    return true;
}

int32_t phn_spotter_interrupt(phn_spotter *s) {
    end_track(s);
    phn_spotter_write_scores(s);
    return release(s);
}
