/* Runs random plans on hostile input through every available code path, each with its own
 * chunking, and fails unless features and state agree. It prints a hash of them all, which must
 * be the same on every architecture. Usage: same_bits [PLANS] */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "../kernel/arena.h"
#include "phn_kernel.h"

enum { SAMPLES = 400, MOST_CHANNELS = 40, MOST = 3, ONE = 1 << PHN_COEFFICIENT_BITS };

static uint64_t seed;

static int32_t between(int64_t low, int64_t high) {
    seed = seed * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (int32_t)(low + (int64_t)((seed >> 24) % (uint64_t)(high - low + 1)));
}

static int32_t draw_cascade(phn_biquad *biquads) {
    const int32_t count = between(0, MOST);
    const int32_t usual = between(0, 2); /* runs of one shape are filtered in one pass */
    for (phn_biquad *q = biquads; q < biquads + count; q++) {
        const int32_t a2 = between(-ONE / 2, ONE - 1), shape = between(0, 3) ? usual : between(0, 2);
        const int32_t a1 = between(1 - ONE - a2, ONE + a2 - 1), most = 2 * ONE >> between(0, 5);
        q->d1_q29 = -a1 - 2 * ONE, q->d2_q29 = ONE - a2;
        q->b0_q29 = between(-most, most);
        q->b1_q29 = shape == 0 ? 0 : between(-most, most);
        q->b2_q29 = shape == 0 ? -q->b0_q29 : shape == 1 ? q->b0_q29 : between(-most, most);
    }
    return count;
}

static phn_matrix draw_matrix(int32_t *weights, int32_t inputs) {
    const int32_t rows = between(0, 1) ? between(1, MOST_CHANNELS) : 0;
    const int64_t most = INT64_C(12) * ONE / (inputs < 4 ? 4 : inputs);
    for (int32_t i = 0; i < rows * inputs; i++) weights[i] = between(0, 2) ? between(-most, most) : 0;
    return (phn_matrix){rows, weights};
}

static int32_t draw_pools(phn_pool *pools, bool only_levels) {
    const int32_t count = between(1, MOST);
    for (phn_pool *p = pools; p < pools + count; p++) {
        p->envelope = only_levels ? PHN_LEVEL : (phn_envelope)between(PHN_ENERGY, PHN_LEVEL);
        p->knee = between(0, (1 << 30) - 1);
        p->knee >>= between(0, 30); /* apart, as C may draw two operands in either order */
        p->windows = between(1, 3), p->step = between(1, 4), p->lag = between(0, 3);
        p->length = between(0, 7) ? between(1, 5) : 500;
        p->log = p->envelope != PHN_SIGNED && p->envelope != PHN_WAVEFORM && between(0, 1);
        p->smooth = p->log ? between(0, 2) : 0;
    }
    return count;
}

static const phn_plan *draw_plan(void) {
    static const uint32_t RATES[][2] = {{100, 1},  {250, 1},   {249853, 250},
                                        {2048, 1}, {30000, 1}, {479, 10}};
    static phn_plan plan;
    static phn_input inputs[MOST_CHANNELS];
    static phn_band bands[MOST];
    static phn_pool pools[MOST][MOST];
    static phn_biquad biquads[MOST + 1][MOST];
    static int32_t weights[MOST + 1][MOST_CHANNELS * MOST_CHANNELS];
    const uint32_t *rate = RATES[between(0, 5)];
    plan = (phn_plan){.rate_numerator = rate[0], .rate_denominator = rate[1],
                      .inputs = inputs, .biquads = biquads[MOST], .bands = bands};
    plan.columns = between(1, MOST_CHANNELS), plan.n_inputs = between(1, plan.columns);
    plan.decimation = between(1, 4), plan.common_average = between(0, 1);
    const bool in_order = between(0, 1), widest = !between(0, 3), whole = between(0, 1);
    for (int32_t i = 0; i < plan.n_inputs; i++) {
        const int32_t rail = widest ? 1 << 30 : 1 << 23;
        inputs[i] = (phn_input){in_order ? i : between(0, plan.columns - 1), 0, -rail, rail - 1};
        inputs[i].gain_q16 = widest ? between(INT32_MIN, INT32_MAX) : between(1 << 20, 1 << 22);
        if (whole) inputs[i].gain_q16 &= -(1 << PHN_GAIN_BITS);
    }
    plan.n_biquads = draw_cascade(biquads[MOST]);
    plan.matrix = draw_matrix(weights[MOST], plan.n_inputs);
    plan.n_bands = between(1, MOST);
    for (int32_t i = 0; i < plan.n_bands; i++) {
        bands[i] = (phn_band){.biquads = biquads[i], .pools = pools[i]};
        bands[i].matrix = draw_matrix(weights[i], plan.matrix.rows ? plan.matrix.rows : plan.n_inputs);
        bands[i].n_biquads = draw_cascade(biquads[i]);
        bands[i].n_pools = draw_pools(pools[i], rate[0] < PHN_MIN_RATE_HZ * rate[1]);
    }
    return &plan;
}

/* Quiet noise, broken by stretches at or far past full scale. */
static void draw_counts(int32_t *counts, int32_t columns) {
    static const int32_t PEAKS[] = {1000, 1000, 1000, 1 << 20, (1 << 23) - 2, INT32_MAX};
    int32_t peak = 0;
    for (int32_t s = 0; s < SAMPLES; s++) {
        if (s % 50 == 0) peak = PEAKS[between(0, 5)];
        for (int32_t c = 0; c < columns; c++)
            *counts++ = between(0, 1) ? between(-(int64_t)peak - 1, peak) : s % 2 ? peak : -peak;
    }
}

static uint64_t run(const phn_plan *plan, phn_path path, const int32_t *counts, size_t chunk,
                    uint64_t *saturations) {
    const size_t n_features = (size_t)phn_feature_count(plan);
    void *memory = malloc((size_t)phn_kernel_size(plan));
    float *features = malloc(n_features * sizeof *features);
    phn_kernel *kernel = phn_kernel_init(memory, plan, path, features);
    const phn_counters *counters = phn_kernel_counters(kernel);
    uint64_t digest = 0;
    for (int pass = 0; pass < 2; pass++) {
        phn_kernel_skip(kernel, (uint64_t)pass * 37);
        for (size_t done = 0; done < SAMPLES;) {
            const uint64_t frames = counters->frames;
            done += phn_kernel_push(kernel, counts + done * (size_t)plan->columns,
                                    SAMPLES - done < chunk ? SAMPLES - done : chunk);
            if (counters->frames == frames) continue;
            digest = hash(digest, features, (int64_t)n_features, sizeof *features);
            digest = hash(digest, counters, 1, sizeof *counters);
        }
    }
    digest ^= phn_kernel_digest(kernel);
    *saturations += counters->saturations;
    free(features), free(memory);
    return digest;
}

int main(int argc, char **argv) {
    static const char *NAMES[] = {"scalar", "avx2", "avx512", "neon"};
    const int plans = argc > 1 ? atoi(argv[1]) : 300;
    uint64_t all = 0, saturations = 0;
    for (int i = 0; i < plans; i++) {
        seed = (uint64_t)i * UINT64_C(0x9E3779B97F4A7C15);
        const phn_plan *plan = draw_plan();
        if (phn_plan_fault(plan)) return fprintf(stderr, "seed %d: %s\n", i, phn_plan_fault(plan)), 1;
        int32_t *counts = malloc(SAMPLES * (size_t)plan->columns * sizeof *counts);
        draw_counts(counts, plan->columns);
        const uint64_t expected = run(plan, PHN_SCALAR, counts, SAMPLES, &saturations);
        for (phn_path path = PHN_SCALAR; path <= PHN_NEON; path++) {
            const size_t chunk = (size_t)between(1, 40);
            if (phn_path_available(path) && run(plan, path, counts, chunk, &saturations) != expected)
                return fprintf(stderr, "seed %d: %s differs in chunks of %zu\n", i, NAMES[path], chunk), 1;
        }
        all = hash(all, &expected, 1, sizeof expected);
        free(counts);
    }
    if (!saturations) return fprintf(stderr, "nothing saturated, so clipping went unchecked\n"), 1;
    for (phn_path path = PHN_SCALAR; path <= PHN_NEON; path++)
        if (phn_path_available(path)) fprintf(stderr, "%s ", NAMES[path]);
    fprintf(stderr, "agree on %d plans\n", plans);
    printf("%016" PRIx64 "\n", all);
    return 0;
}
