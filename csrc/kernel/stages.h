/* The per-sample stages, as each code path implements them. scalar.c defines what they compute. */
#ifndef PHN_STAGES_H
#define PHN_STAGES_H

#include "phn_kernel.h"

enum {
    LANES = 16, /* channels in a tile: one cache line a sample */
    BLOCK = 32, /* most samples handled at once */
    PAST = 2,   /* rows ahead of a tile's samples, where a biquad puts the two it saw last */
    SIGNAL_BITS = 30
};

/* A block of 16 channels goes through a whole cascade while it is in the first-level cache.
 * Lanes past the last channel compute zeros on vector paths and are skipped on the scalar one. */
typedef struct {
    int32_t row[PAST + BLOCK][LANES];
} tile;

typedef struct {
    int32_t offset[LANES], gain_q16[LANES], low_rail[LANES], high_rail[LANES];
} input_tile;

/* `level` is the last output with all 29 fraction bits, and `slope` its last change. Carrying the
 * fractions through the double integrator is second-order error feedback at the cost of one
 * addition: rounding noise gets a double zero at 0 Hz, just where low bands would amplify it. */
typedef struct {
    int64_t level_q29[LANES], slope_q29[LANES];
    int32_t past[PAST][LANES];
} biquad_tile;

/* One input's weights in 16 outputs. Inputs that feed none of the 16 get no term, so a bipolar
 * or Laplacian matrix costs little. */
typedef struct {
    int32_t weight_q29[LANES];
    int32_t tile, lane;
} term;

/* The sums between two ages of a ring of totals. */
typedef struct {
    const uint64_t *last, *first;
    uint64_t samples;
} window;

/* Each stage works on lanes [from, to) of `n` samples, and returns how many values it clipped. */
typedef struct {
    unsigned (*ingest)(const input_tile *input, const int32_t *counts, size_t stride, tile *out,
                       int from, int to, int n);
    unsigned (*subtract_average)(tile *tiles, int channels, int n);
    unsigned (*biquad)(const phn_biquad *q, biquad_tile *state, tile *in, tile *out, int from,
                       int to, int n);
    unsigned (*mix)(const term *terms, int n_terms, const tile *in, tile *out, int from, int to,
                    int n);
    void (*accumulate)(phn_envelope envelope, const tile *in, int64_t *sums, int to, int n);

    /* Adds a frame's sums, each clipped to `most`, to the running totals, and zeroes them. */
    unsigned (*add_sums)(int64_t *sums, int64_t most, const uint64_t *before, uint64_t *after,
                         int channels);
    void (*write_logs)(const window *w, float *features, int channels);

    /* Optional: two biquads in one pass, over all lanes. If they differ in shape, or either would
     * clip, it changes no state and returns false. */
    bool (*biquad_pair)(const phn_biquad *q, biquad_tile *states, const tile *in, tile *out, int n);
} stages;

extern const stages phn_scalar_stages, phn_avx2_stages, phn_avx512_stages, phn_neon_stages;

/* Clips to the signal range, for a value with `bits` fraction bits. */
static inline int64_t saturate(int64_t value, int bits, unsigned *clipped) {
    const int64_t limit = INT64_C(1) << (SIGNAL_BITS + bits);
    if (value >= -limit && value < limit) return value;
    ++*clipped;
    return value < 0 ? -limit : limit - 1;
}

static inline int64_t one_half(int bits) { return INT64_C(1) << (bits - 1); }

static inline int tiles_for(int channels) { return (channels + LANES - 1) / LANES; }

static inline int lanes_in(int tile_index, int channels) {
    const int left = channels - tile_index * LANES;
    return left < LANES ? left : LANES;
}

#endif
