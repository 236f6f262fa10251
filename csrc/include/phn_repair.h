/* Stands in for the features of channels that have failed, with what the others predict of them.
 *
 * It serves a plan that keeps its channels apart, so that the features are rows of one value for
 * each channel. Freestanding C11, and the caller owns all memory.
 */
#ifndef PHN_REPAIR_H
#define PHN_REPAIR_H

#include "phn_watch.h"

typedef struct {
    int32_t n_channels, n_peers, n_pools;
    int32_t most;           /* how many channels may be missing at once */
    const bool *spare;      /* by channel: whether the model can do without it */
    const int32_t *peers;   /* by channel, then peer */
    const int32_t *windows; /* by pool: its rows */
    const float *means;     /* by pool, then channel */
    const float *weights;   /* by pool, channel, then peer; they act on distances from the means */
} phn_repair;

/* Replaces the spoilt channels' features, and the doubted ones' if there is room for them too.
 * Returns false, and changes nothing, if the spoilt ones cannot be done without. */
bool phn_repair_apply(const phn_repair *repair, const phn_verdict *verdicts, float *features);

#endif
