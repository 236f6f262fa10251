/* The decision: each frame's scores in, at most one word for each utterance out.
 *
 * Freestanding C11, and the caller owns all memory. The live loop, Decoder.push and the trainer all
 * judge through here. Times are in frames.
 */
#ifndef PHN_DECISION_H
#define PHN_DECISION_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Scores are first averaged over `smooth` frames, and no word follows another within `refractory`.
 *
 * With `by_utterance`, the words' scores together must stay at or over `threshold` for `hold`
 * frames. The word with most of their sum over that time fires, if its share reaches `agreement`.
 * Nothing more fires until they have fallen under half the threshold.
 *
 * Without, one word must lead and stay at or over `threshold` for `hold` frames, and fires again
 * only after it has dropped away. */
typedef struct {
    double threshold, agreement;
    int32_t hold, refractory, smooth;
    bool by_utterance;
} phn_rule;

typedef struct phn_decision phn_decision;

/* Bytes of memory, aligned for a double, that phn_decision_init needs. */
size_t phn_decision_size(const phn_rule *rule, int32_t labels);

/* `is_word` has an entry for each label, and is copied. `hold` and `smooth` are 1 or more. */
phn_decision *phn_decision_init(void *memory, const phn_rule *rule, int32_t labels,
                                const bool *is_word);

/* Judges a valid frame. Returns the label that fires and sets `confidence`, or returns -1. */
int32_t phn_decision_update(phn_decision *decision, int64_t frame, const float *scores,
                            double *confidence);

/* An invalid frame: the evidence so far is void, but a word that fired stays spent. */
void phn_decision_interrupt(phn_decision *decision);

/* Judges successive frames, from number `first`, and writes each one's label or -1 to `fired`. */
void phn_decision_run(phn_decision *decision, int64_t first, size_t frames, const float *scores,
                      const bool *valid, int32_t *fired);

#endif
