/* The watch on the electrodes: raw counts in, and out which channels cannot be trusted, and why.
 *
 *   counts -> every `stride`th -> 1 Hz high-pass -> mains notches -> a reading every block
 *
 * Sensors that give an envelope have no filters, and the readings that csrc/watch/envelopes.c gives.
 *
 * Freestanding C11, and the caller owns all memory. It counts in samples, so any split of the input
 * into chunks gives the same verdicts. Amplitudes are in counts of the training recording.
 */
#ifndef PHN_WATCH_H
#define PHN_WATCH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PHN_BLOCKS_PER_SECOND 10
#define PHN_MAX_NOTCHES 6
#define PHN_MAX_COMPARED 32 /* with more channels than this, no likeness is kept */
#define PHN_STEPS_PER_OCTAVE 16

/* Where two apply, the later one is named. */
typedef enum { PHN_SOUND, PHN_LOOSE, PHN_NOISY, PHN_FLAT, PHN_STUCK, PHN_RAILED } phn_cause;

/* What is measured of one channel, and so also its limits. Pairs are for the fast part of the signal
 * and the slow part, or for 50 and 60 Hz.
 *
 * A floor is the lowest level of the last few blocks. A muscle relaxes, and reaches its neighbours'
 * electrodes too; a bad contact does neither. So a channel's prominence is
 * (its floor / the highest other floor)^2 * its floor / `top`, with the first two in `usual`s. */
typedef struct {
    float level[2];         /* mean magnitude over the block; as a limit, on the floor */
    float brief[2];         /* prominence over 0.2 s */
    float lasting[2];       /* prominence over 1.6 s */
    float hum[2];           /* amplitude, or 0 unless it stands over the rest of the signal */
    float peak;             /* the largest magnitude */
    float still_s, railed_s; /* how long the count has been the same, and at a rail */
    float numb_s;           /* how long the others have been busy since this one last stirred */
    float raised_s;          /* of an envelope: how long the others have rested since it last did */
} phn_reading;

typedef struct {
    int32_t column, low_rail, high_rail; /* the rails lie in [-2^30, 2^30) */
    float gain;
    float usual[2], top[2]; /* a middling level and a high one; both positive */
    float certain[2];       /* the lasting prominence that names a fault; `most` only raises a doubt */
    float flat;             /* a fast level that no live channel stays under */
    phn_reading most;
} phn_watched;

/* One sample's turn of a frequency, at the rate that is left after the stride. */
typedef struct {
    float cos, sin;
} phn_turn;

typedef struct {
    int32_t columns, n_channels, stride;
    int32_t block;         /* samples in a block, after the stride */
    int32_t memory_blocks; /* how long a spoilt sample stays in the features */
    int32_t n_notches;
    float notch_cos[PHN_MAX_NOTCHES], notch_radius;
    phn_turn mains[2];  /* zeros, for one that cannot be measured at this rate */
    bool hum_spoils[2]; /* whether it reaches the features */
    const phn_watched *channels;
    bool envelopes;
} phn_watch_plan;

typedef struct {
    phn_cause cause; /* once it has been named */
    bool hums[2];
    bool spoilt;  /* by a fault, named or about to be */
    bool doubted; /* it stands out, though no more than a muscle might */
} phn_verdict;

typedef struct {
    uint64_t sample;
    int32_t channel;
    phn_verdict verdict;
} phn_notice;

typedef struct {
    const phn_verdict *verdicts;
    int32_t n_spoilt, n_doubted;
    bool hesitant; /* a channel may be sticking or railing, and a moment will tell */
    bool excused;  /* set by the caller while a word is held, when a muscle need not relax */

    /* Each change of a cause or a hum. Notice k is at k % `capacity`, until it is overwritten. */
    const phn_notice *notices;
    uint32_t capacity, n_notices;

    /* Sums over `n_compared` samples in which none was spoilt; all wrap around. At i * n_channels + j,
     * of the product of two channels' signs; and where i is j, of the log of its fast level. */
    const uint32_t *likeness;
    uint32_t n_compared;

    phn_reading *readings; /* for training: unless NULL, each block appends one for each channel */
} phn_findings;

typedef struct phn_watch phn_watch;

/* Bytes of memory, zeroed and aligned for a pointer, that phn_watch_init needs. */
size_t phn_watch_size(const phn_watch_plan *plan);

/* The plan and its channels must outlive the watch. */
phn_watch *phn_watch_init(void *memory, const phn_watch_plan *plan);

phn_findings *phn_watch_findings(phn_watch *watch);

/* Any int32 is a safe count. */
void phn_watch_feed(phn_watch *watch, const int32_t *counts, size_t samples);

/* Starts afresh, with channel c's limits on the column that the plan gives channel order[c]. */
void phn_watch_reorder(phn_watch *watch, const int32_t *order);

/* Moves over lost samples. The verdicts stand. */
void phn_watch_skip(phn_watch *watch, uint64_t samples);

#endif
