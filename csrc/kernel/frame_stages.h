/* The loops over channels that end a frame. Each code path includes them, so that the compiler
 * vectorises them as far as that path's instructions allow. */
#include "log2.h"

static unsigned add_sums(int64_t *restrict sums, int64_t most, const uint64_t *restrict before,
                         uint64_t *restrict after, int channels) {
    unsigned clipped = 0;
    for (int c = 0; c < channels; c++) {
        clipped += sums[c] > most;
        after[c] = before[c] + (uint64_t)(sums[c] > most ? most : sums[c]);
        sums[c] = 0;
    }
    return clipped;
}

static void write_logs(const window *w, float *restrict features, int channels) {
    const window own = *w;
    const int32_t log_samples_q20 = log2_q20(own.samples);
    for (int c = 0; c < channels; c++)
        features[c] = (float)log_mean_q20(own, c, log_samples_q20) * PER_LOG_UNIT;
}
