#include "phn_repair.h"

/* Missing channels may be each other's peers. Starting from their means, a few rounds settle it. */
enum { ROUNDS = 3, MOST_MISSING = 64 };

static void repair_row(const phn_repair *r, int32_t pool, const int32_t *missing, int32_t count,
                       float *row) {
    const float *means = r->means + pool * r->n_channels;
    for (int32_t i = 0; i < count; i++) row[missing[i]] = means[missing[i]];
    for (int round = 0; round < (count > 1 ? ROUNDS : 1); round++) {
        for (int32_t i = 0; i < count; i++) {
            const int32_t c = missing[i], *peers = r->peers + c * r->n_peers;
            const float *weights = r->weights + (pool * r->n_channels + c) * r->n_peers;
            float value = means[c];
            for (int32_t k = 0; k < r->n_peers; k++)
                value += weights[k] * (row[peers[k]] - means[peers[k]]);
            row[c] = value;
        }
    }
}

bool phn_repair_apply(const phn_repair *r, const phn_verdict *verdicts, float *features) {
    const int32_t room = r->most < MOST_MISSING ? r->most : MOST_MISSING;
    int32_t missing[MOST_MISSING], count = 0;
    for (int32_t c = 0; c < r->n_channels; c++) {
        if (!verdicts[c].spoilt) continue;
        if (count == room || !r->spare[c]) return false;
        missing[count++] = c;
    }
    for (int32_t c = 0; c < r->n_channels && count < room; c++)
        if (verdicts[c].doubted && !verdicts[c].spoilt && r->spare[c]) missing[count++] = c;
    for (int32_t pool = 0; pool < r->n_pools; pool++)
        for (int32_t row = 0; row < r->windows[pool]; row++, features += r->n_channels)
            repair_row(r, pool, missing, count, features);
    return true;
}
