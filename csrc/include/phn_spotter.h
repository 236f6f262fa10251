/* Keyword spotting: finds where a word begins, and names it as soon as that is safe.
 *
 *   features -> onset graph -> a track of one utterance
 *            -> at each stage of its age: embedding graph -> nearest prototypes -> event
 *            -> once, late: the recipe's classifier, which votes
 *
 * A frame runs at most one graph. Frames that need none adapt the prototypes, or try other orders
 * of the channels. Freestanding C11, and the caller owns all memory. Times are in frames.
 */
#ifndef PHN_SPOTTER_H
#define PHN_SPOTTER_H

#include "phn_decision.h"
#include "phn_graph.h"
#include "phn_prototypes.h"

/* Features are ordered by band, window (oldest first), then channel. */
typedef struct {
    int32_t bands, windows, channels;
    int32_t step;       /* from one window to the next */
    int32_t settling;   /* after a restart, until the newest window is sound */
    const bool *is_log; /* by band: whether it rises with effort */
} phn_window_layout;

/* How onsets become utterances. */
typedef struct {
    float followed;     /* the presence that it takes to be followed */
    float first_glance; /* what one frame's word for it is worth */
    float onset_memory; /* of the earlier estimates of the onset, at each new one */
    float rival_lead;   /* by which another onset must be likelier, to take over */
    int32_t near_ages;  /* an onset's probability is that of its own age and so many either side */
    int32_t words_apart; /* onsets closer than this are one utterance */
} phn_tracking;

/* How the evidence on an utterance is weighed. */
typedef struct {
    float stage_memory;    /* of the earlier stages' evidence, at each new one */
    float newest_distance; /* the newest stage's least share of the mean distance */
    float filler_odds;     /* the log-odds by which a filler is preferred to a word as near */
    float filler_cost;     /* less so many times the log-odds of presence */
    float vote;            /* the power of the classifier's probabilities */
    float least_vote;      /* added to them, so that the classifier alone rules no word out */
    float first_trust;     /* the power of the prototypes', before any word has been learnt */
    float words_for_half_trust;
    float most_behind; /* log-odds, beside a classifier that is trusted first */
} phn_weighing;

/* The thresholds that a word must clear. They fall from the first stage to the last, where the
 * `phn_rule` gives those on its presence (`threshold`) and on its share (`agreement`). */
typedef struct {
    float first_presence;  /* log-odds over the rule's threshold */
    float first_share;     /* log-odds */
    float distance[2];     /* the furthest from a word, in spreads: at the first stage and the last */
    float distance_cost;   /* the log-odds of presence that each spread of distance costs */
    float free_distance;   /* nearer than this gains nothing */
    float overlap_cost;    /* the log-odds that it costs if the last word is still held */
    float fixed_spread;    /* without adaptation, which leaves room for another day */
    float repaired_spread; /* the least, while a channel is made up */
    int32_t first_stage;   /* no word is named sooner */
    int32_t first_last_chance; /* nor sooner than this, when the next word cuts it short */
    bool awaits_vote;
} phn_thresholds;

/* When a held word ends; see hold.c. Pairs are for the attack, which overshoots, and after it. */
typedef struct {
    float kept_share[2], following[2];
    float most_shortfall;
    float faded; /* of the first pattern's squared size */
    int32_t attack_frames;
} phn_holding;

/* An utterance that has ended, whether or not it raised an event. */
typedef struct {
    double onset;
    float presence; /* the probability that it was a word at all */
    int32_t id;     /* from 1 up, or 0 for none */
    int32_t word;   /* the label of its event, or -1 */
} phn_utterance;

/* The utterance that is being followed. */
typedef struct {
    phn_example *example; /* among the recent ones, or NULL if there is no utterance */
    int32_t stage;        /* the last one that was embedded, or -1 */
    double onset;
    float onset_weight;
    float presence, staged_presence; /* the probability that it is a word: now, and at that stage */
    float presence_sum;              /* over its stages */
    int32_t n_staged, present_frames;
    float stage_weight; /* of the evidence so far */
    int32_t best;       /* class */
    float distance;     /* from the nearest word */
    float confirmed;    /* the classifier's probability of any word */
    int32_t cue;        /* the spotter's, when the track began */
    bool voted, fired;
    bool tainted;  /* by a pause, a doubtful electrode or a correction: nothing is learnt from it */
    bool rejected; /* it is nearest to an utterance that was corrected to no word */
} phn_track;

/* Tries each order of the channels on an utterance, one order a frame. */
typedef struct {
    int32_t n_orders, stage;
    const int32_t *orders; /* by order, then the model's channel: the input that it is taken from */
    float *features;       /* of the utterance, in the inputs' own order */
    float *distances;      /* by order: from the nearest word */
    int32_t *nearest;      /* by order */
    float *evidence;       /* by order, then word */
    float *mean_gains;     /* likewise */
    int32_t present;       /* the order in use */
    int32_t left, label;   /* orders yet to try, and the utterance's word if it is known */
} phn_order_search;

/* The word that is being held. */
typedef struct {
    phn_holding settings;
    int32_t word; /* or -1 */
    int32_t frames;
    float shortfall, first_size; /* see hold.c */
    float *rest, *pattern; /* by band, then channel */
} phn_hold;

/* Set the fields down to `logits` and the arrays within the last two, then call phn_spotter_init. */
typedef struct {
    phn_window_layout layout;
    phn_rule rule;
    phn_tracking tracking;
    phn_weighing weighing;
    phn_thresholds thresholds;
    phn_graph *classifier; /* its features are the frame's, and its scores become the frame's */
    phn_graph *onsets;     /* on the same features: no onset, then one of each age */
    phn_graph *embedding;
    float *inputs; /* the frame's features before they were put in order, or repaired */
    int32_t first_age, age_step, vote_age;
    const int32_t *stage_ages;
    const float *temperatures; /* by stage */
    const int32_t *labels; /* of each word, among the classifier's */
    int32_t rest_label;
    phn_prototypes *prototypes;
    bool adapts;
    uint32_t n_learnt_before; /* utterances, before this stream */
    float *final_scores;      /* by word, of the utterance that ended last; they sum to 1 */
    float *logits;            /* 4 * (n_classes + 1) */
    phn_order_search search;
    phn_hold hold;

    phn_track track;
    phn_utterance ended; /* until the caller takes it, and sets its id to 0 */
    int32_t n_utterances;
    int32_t last_id; /* of the last event's utterance, or 0 */
    double last_onset, last_ended_onset;
    int64_t last_event;
    int32_t cue;    /* the word that has been asked for, until it is heard; or PHN_UNKNOWN */
    bool paused;    /* nothing is learnt, but from a cue */
    bool repairing; /* a failed channel's features are being made up */
} phn_spotter;

/* Labels, or -1. */
typedef struct {
    int32_t word, released;
    double confidence;
} phn_spotted;

void phn_spotter_init(phn_spotter *spotter);

/* The input that each of the model's channels is to be taken from. */
const int32_t *phn_spotter_order(const phn_spotter *spotter);

/* Judges a valid frame, `quiet` frames after a restart, and sets the fields of `spotted` that
 * apply. Nothing is learnt unless the signal is `sound`, and nothing fires while it is `hesitant`.
 * False if a graph fails. */
bool phn_spotter_step(phn_spotter *spotter, int64_t frame, uint64_t quiet, bool sound,
                      bool hesitant, phn_spotted *spotted);

/* The graph that this frame is likely to run, or NULL. An embedding is given its stage. */
phn_graph *phn_spotter_due(const phn_spotter *spotter, int64_t frame);

/* An invalid frame: the utterance ends. Returns the label that is released, or -1. */
int32_t phn_spotter_interrupt(phn_spotter *spotter);

/* Writes the scores of a frame that is not judged. */
void phn_spotter_write_scores(phn_spotter *spotter);

#endif
