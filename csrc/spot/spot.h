/* The parts of the spotter, for each other. */
#ifndef PHN_SPOT_H
#define PHN_SPOT_H

#include "maths.h"
#include "phn_spotter.h"

static inline float *row_of(const phn_window_layout *l, float *features, int32_t band,
                            int32_t window) {
    return features + (size_t)(band * l->windows + window) * (size_t)l->channels;
}

/* ---- naming.c ---- */

/* Weighs all the evidence on a track that has had a stage. */
void phn_name(phn_spotter *s);

/* Each embeds or votes on the track, and names it afresh. False if the graph fails. */
bool phn_name_at_stage(phn_spotter *s, int32_t stage);
bool phn_name_by_vote(phn_spotter *s);

/* By class, once the track has been named. */
const float *phn_name_shares(const phn_spotter *s);

/* Writes the final scores, and returns the probability that the track was a word. */
float phn_name_finally(phn_spotter *s);

/* Whether the track clears its stage's thresholds, or at its `last_chance` those of the last stage. */
bool phn_name_is_safe(const phn_spotter *s, bool last_chance);

/* ---- order.c ---- */

/* Takes the frame's features to try the orders on, unless it is busy. */
void phn_order_begin(phn_spotter *s, int32_t label);

/* Tries the next order, and after the last may change to one. False if the graph fails. */
bool phn_order_try(phn_spotter *s);

/* ---- hold.c ---- */

void phn_hold_begin(phn_hold *hold, const phn_window_layout *layout, float *features, int32_t word,
                    int32_t age);

/* Returns whether the word has ended. */
bool phn_hold_update(phn_hold *hold, const phn_window_layout *layout, float *features);

#endif
