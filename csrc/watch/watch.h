/* What the watch remembers. measure.c fills in the readings, and judge.c draws the verdicts. */
#ifndef WATCH_H
#define WATCH_H

#include "phn_watch.h"

enum { LANES = 8, FAST = 0, SLOW = 1, BRIEF_BLOCKS = 2, LASTING_BLOCKS = 16 };

/* Channels side by side, so that the compiler makes vectors of the loops over them. */
typedef struct {
    int32_t column[LANES], low_rail[LANES], high_rail[LANES];
    int32_t last[LANES], still[LANES], railed[LANES];
    int32_t pause_still[LANES], pause_railed[LANES]; /* the runs at which to hesitate */
    float gain[LANES], most_peak[LANES];
    float passed[LANES], notch[PHN_MAX_NOTCHES][2][LANES], clean[LANES], change[LANES], slow[LANES];
    float sum[2][LANES], peak[LANES], tone[2][2][LANES];
    float levels[LASTING_BLOCKS][2][LANES];
    float brief_floor[2][LANES], lasting_floor[2][LANES], lasting_sum[LANES];
} tile;

/* A sensor that gives an envelope. */
typedef struct {
    float last, slope;        /* of the samples */
    float sum, bends;         /* over the block */
    float mean, floor, stood; /* `stood` is where it last stirred to */
    int32_t rough_blocks, same_blocks;
    bool railed;
    bool known; /* whether a block has set the floor */
} sensor;

typedef struct {
    phn_reading now;
    sensor sensor;
    float hum_power[2], named_hum_power[2];
    int32_t hum_blocks[2]; /* for how long the hum has gone against its verdict */
    float bar[2];          /* a noisy channel stays so until its floor falls under this */
    phn_cause sign;        /* the gravest since it was last sound */
    int32_t spoilt_for, spoilt_left, doubt_left, probation; /* in blocks */
} channel;

struct phn_watch {
    const phn_watch_plan *plan;
    phn_findings found;
    uint64_t samples;
    int32_t until_next, in_block, until_compared;
    uint32_t blocks; /* since the start or a gap */
    bool primed;
    phn_turn phase[2];
    tile *tiles;
    channel *channels;
    phn_verdict *verdicts;
    phn_notice *notices;
    uint32_t *likeness;
};

/* The notches ring for a moment after a start, and levels mean nothing until they have stopped. */
static inline bool settled(const phn_watch *w) { return w->blocks >= 4; }

/* Distrusts a channel from this sample on. */
void phn_watch_spoil(phn_watch *watch, int32_t index, phn_cause sign);

/* In place of the filters, the readings and the limits on levels. */
void phn_envelopes_add(phn_watch *watch, const int32_t *counts);
void phn_envelopes_read(phn_watch *watch);
void phn_envelopes_judge(phn_watch *watch, int32_t index);

void phn_watch_judge(phn_watch *watch);

#endif
