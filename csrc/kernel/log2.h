/* The logarithm, in integers. */
#ifndef PHN_LOG2_H
#define PHN_LOG2_H

#include "stages.h"

enum { LOG_BITS = 20 };

static const float PER_LOG_UNIT = 1.0f / (1 << LOG_BITS);

extern const int32_t phn_log2_q20[65];

/* For value >= 1. Interpolation leaves the result at most 4.5e-5 low. */
static inline int32_t log2_q20(uint64_t value) {
    const uint64_t zeros = (uint64_t)__builtin_clzll(value);
    const uint32_t mantissa = (uint32_t)(value << zeros >> 32);
    const int32_t nearest = (int32_t)(mantissa >> 25 & 63);
    const int32_t below = phn_log2_q20[nearest], above = phn_log2_q20[nearest + 1];
    const int32_t between_q16 = (int32_t)(mantissa >> 9 & 0xFFFF);
    return ((63 - (int32_t)zeros) << LOG_BITS) + below + ((above - below) * between_q16 >> 16);
}

/* log2(1 + mean), given the log of the window's sample count. */
static inline int32_t log_mean_q20(window w, int32_t channel, int32_t log_samples_q20) {
    return log2_q20(w.last[channel] - w.first[channel] + w.samples) - log_samples_q20;
}

#endif
