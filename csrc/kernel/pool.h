/* The per-frame half of the kernel: envelopes become features. */
#ifndef PHN_POOL_H
#define PHN_POOL_H

#include "arena.h"
#include "stages.h"

/* The last `depth` rows of a table, of which row `newest` was written last. */
typedef struct {
    uint64_t *values;
    int32_t depth, width, newest;
} ring;

/* One channel of a pool of levels. The floor is the lower of the two lows. */
typedef struct {
    int32_t mean, low, low_before;
} level;

typedef struct {
    const phn_pool *plan;
    int32_t channels;
    int64_t *sums;    /* of the frame in progress */
    int64_t most_sum; /* what a frame may hold if its window is not to overflow */
    ring totals;      /* running totals per channel, then of samples; or a waveform's samples */
    ring logs;        /* running totals of the smoothed logs */
    level *levels;
    int32_t floor_age; /* frames that `low` has seen, or 0 before the first sample */
} pool;

void phn_pool_init(pool *p, const phn_pool *plan, int32_t channels, arena *memory);

/* Adds `n` samples of one tile. Tiles come in order, each with the same samples. */
void phn_pool_add(pool *p, const stages *path, const tile *in, int tile_index, int n);

/* Ends a frame of `samples` samples, writes windows * channels features, and returns how many
 * sums were clipped. */
unsigned phn_pool_finish(pool *p, const stages *path, int32_t samples, float *features);

void phn_pool_restart(pool *p);
uint64_t phn_pool_digest(const pool *p, uint64_t so_far);

#endif
