/* A nearest-mean classifier whose means follow the wearer. It owns all that a spotter learns.
 *
 * An utterance is a point at each stage. Distances are mean squares, and on the day of training a
 * word lies about 1 from its class's mean. Today's mean is taken to be the starting one, plus a
 * shift that all classes share, plus one of the class's own. Both have Gaussian priors, and are
 * fitted to the last utterances by expectation-maximisation, a little on each free frame.
 *
 * A fit can go astray, on daily activity or untaught words, and a day can change. So an utterance
 * that fits badly starts a challenger: a fresh fit, from the trained means or from the last ones
 * that were trusted. Both are tested on each utterance before they learn it. If the challenger
 * gains enough (a CUSUM test), it takes over, and the utterances before it are forgotten.
 * A smaller change shows as residuals that keep one direction. Then the fit itself begins anew.
 *
 * Freestanding C11, and the caller owns all memory. Nothing depends on the time of day.
 */
#ifndef PHN_PROTOTYPES_H
#define PHN_PROTOTYPES_H

#include "phn_examples.h"

typedef struct {
    float shared_variance; /* of the shared shift, along one axis */
    float own_variance;    /* of a class's own, until the utterances show otherwise */
    float temperature;     /* of the shares that the fit gives an utterance */
    /* Two corrected utterances of a word count as this much nearer than the second of them is, if
     * the word's mean is `apart` times as far. */
    float corrected_twice, apart;
    float most_own_variance;
    float lone_share;    /* of the shared variance, until several different words have been heard */
    float several_words; /* a fit to so many is trusted, and kept */
    /* A challenger's gain is the log of how many times nearer it brings an utterance to a word. */
    float surprising;    /* the distance that starts one, or 0 for none */
    float most_gain;     /* from one utterance */
    float winning_lead;  /* its gains since it last fell behind */
    float losing_total;  /* its losses since it began */
    float fading;        /* of what earlier days gave a word of its own, at each guess of it */
    float drift;         /* how many times chance the words' mean residual may be; 0 for any */
} phn_adaptation;

typedef struct {
    float *start, *means, *sums; /* by stage, class, then axis */
    float *counts;               /* by stage, then class */
    float *shared;               /* by stage, then axis */
    int32_t since;               /* the first utterance that it is fitted to */
    float spread;                /* how far the words lie from their means; 1 or more */
    float own_variance, pairs, products; /* and the sums that it is estimated from */
    int32_t cursor, sweeps_left;
    uint32_t n_noted, n_noted_words, noted_words;
} phn_fit;

/* Zero it, set the fields down to `scratch`, and call phn_prototypes_reset. */
typedef struct {
    phn_adaptation settings;
    int32_t n_classes, n_words; /* the words come first; the rest are fillers, which name none */
    int32_t n_stages, dims;     /* up to 32 stages; dims is a multiple of 4 */
    const float *stage_weights; /* positive */
    const float *trained;       /* means, by stage, class, then axis */
    float *kept;                /* likewise: the model's, or the last that were trusted */
    phn_fit fit, challenger;    /* set their arrays */
    float *residual;            /* by stage, then axis: a running mean, over the last utterances */
    phn_examples recent;        /* every utterance, in the slot of its id modulo the capacity */
    phn_examples learnt;        /* those that the means are fitted to */
    phn_examples corrected;     /* those that were mistaken, each now a prototype of its label */
    float *scratch;             /* 2 * (n_classes + 1) + dims */

    bool trusted;       /* whether the fit is worth keeping */
    int32_t n_contested; /* utterances that the challenger has been tested on, or 0 if there is none */
    float lead, total;  /* of its gains */
    uint32_t n_takeovers;
    int32_t order;                  /* of the channels, that all this was learnt in */
    uint32_t n_learnt, n_corrected; /* utterances */
    uint32_t revision;              /* odd while what a snapshot holds is being written */
} phn_prototypes;

/* What has been learnt. Its arrays are the caller's, and as large as the prototypes' own. */
typedef struct {
    float *means;
    phn_examples corrected;
    int32_t order;
    uint32_t n_learnt, n_corrected;
} phn_snapshot;

/* The blank example of a new utterance, among the recent ones. */
phn_example *phn_prototypes_open(phn_prototypes *prototypes, int32_t id);

/* Gives a recent utterance its point at a stage. Writes its distance from each class, then from the
 * nearest utterance that was corrected to no word: n_classes + 1 values. Returns whether corrected
 * utterances overrule the nearest mean. */
bool phn_prototypes_place(phn_prototypes *prototypes, int32_t id, int32_t stage, const float *point,
                          float *distances);

/* Has the means fitted afresh, with this recent utterance among the others. */
void phn_prototypes_learn(phn_prototypes *prototypes, int32_t id);

/* `label` is a word or PHN_NO_WORD. False if the utterance is not among the recent ones. */
bool phn_prototypes_teach(phn_prototypes *prototypes, int32_t id, int32_t label);

/* Tests the fit and its challenger on a recent utterance, before it is learnt. `distance` is how far
 * it lay from its word, or 0 if it may have been none. */
void phn_prototypes_test(phn_prototypes *prototypes, int32_t id, float distance);

/* Goes back to the kept means, and forgets what the stream has taught. */
void phn_prototypes_reset(phn_prototypes *prototypes, int32_t order);

/* Does a frame's share of the fitting. Returns whether more is left. */
bool phn_prototypes_fit(phn_prototypes *prototypes);

/* Safe from any thread, and never holds up the one that decodes. False if that one was writing
 * meanwhile: then try again. */
bool phn_prototypes_snapshot(const phn_prototypes *prototypes, phn_snapshot *snapshot);

#endif
