/* The stages, written once for every vector unit. The including file supplies:
 *
 *   WIDTH    channels in a vector
 *   narrow   WIDTH int32s                    load store splat add sub times least greatest
 *                                            magnitude either any_of
 *   factor   the same, ready to multiply     split repeat join
 *   wide     WIDTH int64s, which may wrap    wide_load wide_store wide_splat wide_add wide_sub
 *                                            mac square_shifted upper_halves DESCALE
 *
 * Saturating every sample would cost a third of the speed, and a healthy signal never needs it.
 * So a stage computes without clipping, only noting whether a value left the signal range. If one
 * did, it keeps nothing and has the scalar stage redo those lanes. */

#include "frame_stages.h"

enum { Q = PHN_COEFFICIENT_BITS };

/* Gathers the high bits of every value's magnitude. */
static inline narrow watch(narrow seen, wide value) {
    return either(seen, magnitude(upper_halves(value)));
}

/* Whether a watched value with `bits` fraction bits was outside the signal range, or at its edge. */
static inline bool out_of_range(narrow seen, int bits) { return any_of(seen, -(1 << (bits - 2))); }

static inline wide scale(narrow count, narrow offset, narrow gain_q16) {
    return mac(wide_splat(one_half(PHN_GAIN_BITS)), split(sub(count, offset)), split(gain_q16));
}

/* Scaling keeps the counts' order, so only the two extremes need be checked. The gain is a whole
 * number on the amplifier that a model was trained with, and then there is nothing to round. */
static unsigned ingest(const input_tile *input, const int32_t *counts, size_t stride, tile *out,
                       int from, int to, int n) {
    unsigned clipped = 0;
    for (int c = from; c < to; c += WIDTH) {
        const narrow offset = load(input->offset + c), gain_q16 = load(input->gain_q16 + c);
        const narrow gain = join(DESCALE(scale(splat(1), splat(0), gain_q16), PHN_GAIN_BITS));
        const bool whole = !any_of(gain_q16, (1 << PHN_GAIN_BITS) - 1);
        narrow low = load(counts + c), high = low;
        const int32_t *from_row = counts + c;
#pragma GCC unroll 4
        for (int s = 0; s < n; s++, from_row += stride) {
            const narrow count = load(from_row);
            low = least(low, count), high = greatest(high, count);
            store(out->row[PAST + s] + c,
                  whole ? times(sub(count, offset), gain)
                        : join(DESCALE(scale(count, offset, gain_q16), PHN_GAIN_BITS)));
        }
        const narrow lowest = add(load(input->low_rail + c), splat(1));
        const narrow highest = sub(load(input->high_rail + c), splat(1));
        const narrow outside = either(sub(greatest(low, lowest), low), sub(high, least(high, highest)));
        const narrow seen = watch(watch(splat(0), scale(low, offset, gain_q16)),
                                  scale(high, offset, gain_q16));
        if (any_of(outside, -1) || out_of_range(seen, PHN_GAIN_BITS))
            clipped += phn_scalar_stages.ingest(input, counts, stride, out, c, c + WIDTH, n);
    }
    return clipped;
}

static inline int32_t *channel_at(tile *tiles, int s, unsigned channel) {
    return tiles[channel / LANES].row[s] + channel % LANES;
}

static unsigned subtract_average(tile *tiles, int channels, int n) {
    const unsigned all = (unsigned)channels, whole = all - all % WIDTH;
    int32_t means[BLOCK];
    for (int s = 0; s < n; s++) {
        wide sum = wide_splat(0);
        for (unsigned c = 0; c < all; c += WIDTH)
            sum = mac(sum, split(load(channel_at(tiles, PAST + s, c))), repeat(1));
        int64_t parts[WIDTH], total = 0;
        wide_store(parts, sum);
        for (int i = 0; i < WIDTH; i++) total += parts[i];
        means[s] = (int32_t)(total / channels);
    }
    /* A difference of two signals fits an int32, so it can be clipped afterwards. */
    narrow seen = splat(0);
    for (unsigned c = 0; c < whole; c += WIDTH) {
        for (int s = 0; s < n; s++) {
            int32_t *at = channel_at(tiles, PAST + s, c);
            const narrow difference = sub(load(at), splat(means[s]));
            seen = either(seen, add(difference, splat(1 << SIGNAL_BITS)));
            store(at, difference);
        }
    }
    unsigned clipped = 0;
    for (unsigned c = any_of(seen, INT32_MIN) ? 0 : whole; c < all; c++) {
        for (int s = 0; s < n; s++) {
            int32_t *at = channel_at(tiles, PAST + s, c);
            *at = (int32_t)saturate(c < whole ? *at : *at - means[s], 0, &clipped);
        }
    }
    return clipped;
}

/* Notches, low- and high-passes have b2 = b0, and band-passes b2 = -b0 with b1 = 0. Both save
 * multiplications, and change no bit of the sum. */
typedef enum { GENERAL, SYMMETRIC, ANTISYMMETRIC } numerator;

static inline numerator shape_of(const phn_biquad *q) {
    if (q->b1_q29 == 0 && (int64_t)q->b0_q29 + q->b2_q29 == 0) return ANTISYMMETRIC;
    return q->b0_q29 == q->b2_q29 ? SYMMETRIC : GENERAL;
}

static inline __attribute__((always_inline)) bool
try_biquad(numerator shape, const phn_biquad *q, biquad_tile *state, tile *in, tile *out, int c,
           int n) {
    const factor b0 = repeat(q->b0_q29), b1 = repeat(q->b1_q29);
    const factor b2 = repeat(q->b2_q29);
    const factor d1 = repeat(q->d1_q29), d2 = repeat(q->d2_q29);
    wide level = wide_load(state->level_q29 + c), slope = wide_load(state->slope_q29 + c);
    factor y = DESCALE(level, Q);
    narrow seen = splat(0);
    /* The slope runs one product ahead, d2 * y, so that no register need hold the output before. */
    slope = mac(slope, DESCALE(wide_sub(level, slope), Q), d2);
    store(out->row[PAST - 1] + c, join(y));
    for (int s = 0; s < PAST; s++) store(in->row[s] + c, load(state->past[s] + c));
    for (int s = PAST; s < PAST + n; s++) {
        const narrow x = load(in->row[s] + c), x2 = load(in->row[s - 2] + c);
        const narrow paired = shape == GENERAL ? x : shape == SYMMETRIC ? add(x, x2) : sub(x, x2);
        slope = mac(slope, split(paired), b0);
        if (shape != ANTISYMMETRIC) slope = mac(slope, split(load(in->row[s - 1] + c)), b1);
        if (shape == GENERAL) slope = mac(slope, split(x2), b2);
        slope = mac(slope, y, d1);
        level = wide_add(level, slope);
        slope = mac(slope, y, d2);
        y = DESCALE(level, Q);
        seen = watch(seen, level);
        store(out->row[s] + c, join(y));
    }
    if (out_of_range(seen, Q)) return false;
    slope = wide_sub(slope, mac(wide_splat(0), split(load(out->row[n] + c)), d2));
    wide_store(state->level_q29 + c, level);
    wide_store(state->slope_q29 + c, slope);
    for (int s = 0; s < PAST; s++) store(state->past[s] + c, load(in->row[n + s] + c));
    return true;
}

static unsigned biquad(const phn_biquad *q, biquad_tile *state, tile *in, tile *out, int from,
                       int to, int n) {
    const numerator shape = shape_of(q);
    unsigned clipped = 0;
    for (int c = from; c < to; c += WIDTH) {
        bool done;
        if (shape == ANTISYMMETRIC) done = try_biquad(ANTISYMMETRIC, q, state, in, out, c, n);
        else if (shape == SYMMETRIC) done = try_biquad(SYMMETRIC, q, state, in, out, c, n);
        else done = try_biquad(GENERAL, q, state, in, out, c, n);
        if (!done) clipped += phn_scalar_stages.biquad(q, state, in, out, c, c + WIDTH, n);
    }
    return clipped;
}

static unsigned mix(const term *terms, int n_terms, const tile *in, tile *out, int from, int to,
                    int n) {
    unsigned clipped = 0;
    for (int c = from; c < to; c += WIDTH) {
        narrow seen = splat(0);
        for (int s = PAST; s < PAST + n; s++) {
            wide sum = wide_splat(one_half(Q));
            for (const term *t = terms; t < terms + n_terms; t++)
                sum = mac(sum, split(load(t->weight_q29 + c)),
                          repeat(in[t->tile].row[s][t->lane]));
            seen = watch(seen, sum);
            store(out->row[s] + c, join(DESCALE(sum, Q)));
        }
        if (out_of_range(seen, Q))
            clipped += phn_scalar_stages.mix(terms, n_terms, in, out, c, c + WIDTH, n);
    }
    return clipped;
}

static void accumulate(phn_envelope envelope, const tile *in, int64_t *sums, int to, int n) {
    for (int c = 0; c < to; c += WIDTH) {
        wide sum = wide_load(sums + c);
#pragma GCC unroll 4
        for (int s = PAST; s < PAST + n; s++) {
            const narrow y = load(in->row[s] + c);
            if (envelope == PHN_ENERGY) sum = wide_add(sum, square_shifted(split(y)));
            else sum = mac(sum, split(envelope == PHN_SIGNED ? y : magnitude(y)), repeat(1));
        }
        wide_store(sums + c, sum);
    }
}
