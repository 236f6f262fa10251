/* Plain C: the definition of every stage, and the only code that saturates. */
#include "frame_stages.h"

enum { Q = PHN_COEFFICIENT_BITS };

/* count - offset is under 2^31 once both are inside the rails, so the product is under 2^62. */
static unsigned ingest(const input_tile *input, const int32_t *counts, size_t stride, tile *out,
                       int from, int to, int n) {
    unsigned clipped = 0;
    for (int s = 0; s < n; s++) {
        for (int c = from; c < to; c++) {
            int32_t count = counts[(size_t)s * stride + (size_t)c];
            if (count <= input->low_rail[c] || count >= input->high_rail[c]) {
                count = count <= input->low_rail[c] ? input->low_rail[c] : input->high_rail[c];
                clipped++;
            }
            const int64_t scaled = one_half(PHN_GAIN_BITS) +
                                   (int64_t)(count - input->offset[c]) * input->gain_q16[c];
            out->row[PAST + s][c] =
                (int32_t)(saturate(scaled, PHN_GAIN_BITS, &clipped) >> PHN_GAIN_BITS);
        }
    }
    return clipped;
}

/* The sum is exact, and the mean is truncated towards zero. */
static unsigned subtract_average(tile *tiles, int channels, int n) {
    unsigned clipped = 0;
    for (int s = PAST; s < PAST + n; s++) {
        int64_t total = 0;
        for (int t = 0; t < tiles_for(channels); t++)
            for (int c = 0; c < lanes_in(t, channels); c++) total += tiles[t].row[s][c];
        const int64_t mean = total / channels;
        for (int t = 0; t < tiles_for(channels); t++) {
            int32_t *row = tiles[t].row[s];
            for (int c = 0; c < lanes_in(t, channels); c++)
                row[c] = (int32_t)saturate(row[c] - mean, 0, &clipped);
        }
    }
    return clipped;
}

/* Direct form I. In units of 2^59, the products sum to at most 12, the slope is at most 2 and
 * the level at most 1: under the 16 that an int64 holds, for any input. */
static unsigned biquad(const phn_biquad *q, biquad_tile *state, tile *in, tile *out, int from,
                       int to, int n) {
    const int64_t b0 = q->b0_q29, b1 = q->b1_q29, b2 = q->b2_q29, d1 = q->d1_q29, d2 = q->d2_q29;
    unsigned clipped = 0;
    for (int c = from; c < to; c++) {
        int64_t level = state->level_q29[c], slope = state->slope_q29[c];
        int32_t x1 = state->past[1][c], x2 = state->past[0][c];
        int32_t y1 = (int32_t)(level >> Q), y2 = (int32_t)((level - slope) >> Q);
        for (int s = PAST; s < PAST + n; s++) {
            const int32_t x = in->row[s][c];
            slope += b0 * x + b1 * x1 + b2 * x2 + d2 * y2 + d1 * y1;
            const int64_t next = saturate(level + slope, Q, &clipped);
            if (next != level + slope) slope = next - level;
            level = next;
            x2 = x1, x1 = x, y2 = y1;
            out->row[s][c] = y1 = (int32_t)(level >> Q);
        }
        state->level_q29[c] = level, state->slope_q29[c] = slope;
        state->past[1][c] = x1, state->past[0][c] = x2;
    }
    return clipped;
}

/* A row's products sum to at most 12 * 2^59, and are rounded once. */
static unsigned mix(const term *terms, int n_terms, const tile *in, tile *out, int from, int to,
                    int n) {
    unsigned clipped = 0;
    for (int s = PAST; s < PAST + n; s++) {
        for (int c = from; c < to; c++) {
            int64_t sum = one_half(Q);
            for (const term *t = terms; t < terms + n_terms; t++)
                sum += (int64_t)t->weight_q29[c] * in[t->tile].row[s][t->lane];
            out->row[s][c] = (int32_t)(saturate(sum, Q, &clipped) >> Q);
        }
    }
    return clipped;
}

/* A frame has at most 300 samples, each adding at most 2^54. */
static void accumulate(phn_envelope envelope, const tile *in, int64_t *sums, int to, int n) {
    for (int c = 0; c < to; c++) {
        int64_t sum = sums[c];
        for (int s = PAST; s < PAST + n; s++) {
            const int64_t y = in->row[s][c];
            if (envelope == PHN_ENERGY) sum += y * y >> PHN_ENERGY_SHIFT;
            else sum += envelope == PHN_RECTIFIED && y < 0 ? -y : y;
        }
        sums[c] = sum;
    }
}

const stages phn_scalar_stages = {
    ingest, subtract_average, biquad, mix, accumulate, add_sums, write_logs, NULL};
