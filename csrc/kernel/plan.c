/* Checks a plan against the limits that the kernel's arithmetic and memory rely on. */
#include "stages.h"

enum { MAX_BANDS = 64, MAX_BIQUADS = 64, MAX_POOLS = 16, MAX_DECIMATION = 1000 };

static const int64_t MAX_WEIGHT_SUM_Q29 = INT64_C(12) << PHN_COEFFICIENT_BITS;
static const char RATES[] =
    "the sample rate must be between 100 Hz and 30 kHz, or from 8 Hz for envelope sensors";

static bool within(int64_t value, int64_t low, int64_t high) {
    return low <= value && value <= high;
}

static int64_t magnitude(int64_t value) { return value < 0 ? -value : value; }

static const char *cascade_fault(const phn_biquad *biquads, int32_t count) {
    const int64_t one = INT64_C(1) << PHN_COEFFICIENT_BITS;
    if (!within(count, 0, MAX_BIQUADS)) return "a cascade has more than 64 biquads";
    for (int32_t i = 0; i < count; i++) {
        const phn_biquad *q = &biquads[i];
        const int64_t a1 = -2 * one - q->d1_q29, a2 = one - q->d2_q29;
        if (a2 >= one || magnitude(a1) >= one + a2) return "a biquad is unstable";
        if (magnitude(q->b0_q29) + magnitude(q->b1_q29) + magnitude(q->b2_q29) +
                magnitude(q->d1_q29) + magnitude(q->d2_q29) > MAX_WEIGHT_SUM_Q29)
            return "a biquad's coefficients sum to more than 12";
    }
    return NULL;
}

static const char *matrix_fault(const phn_matrix *matrix, int32_t inputs) {
    if (!within(matrix->rows, 0, PHN_MAX_CHANNELS)) return "a matrix has more than 512 rows";
    for (int32_t row = 0; row < matrix->rows; row++) {
        int64_t sum = 0;
        for (int32_t i = 0; i < inputs; i++) sum += magnitude(matrix->weights_q29[row * inputs + i]);
        if (sum > MAX_WEIGHT_SUM_Q29) return "a matrix row's weights sum to more than 12";
    }
    return NULL;
}

static const char *pool_fault(const phn_pool *p) {
    if (!within(p->envelope, PHN_ENERGY, PHN_LEVEL)) return "an envelope is unknown";
    if (p->windows < 1 || p->length < 1 || p->step < 1 || p->lag < 0 || p->smooth < 0)
        return "a window is empty or in the future";
    if ((int64_t)p->lag + p->smooth + p->length + (int64_t)(p->windows - 1) * p->step > PHN_MAX_REACH)
        return "a window reaches back more than 60 s";
    if (p->log && (p->envelope == PHN_SIGNED || p->envelope == PHN_WAVEFORM))
        return "a signed value has no log";
    if (!within(p->knee, 0, (1 << SIGNAL_BITS) - 1)) return "a knee is out of range";
    if (p->smooth && !p->log) return "smoothing needs the log";
    return NULL;
}

static int32_t outputs_of(const phn_matrix *matrix, int32_t inputs) {
    return matrix->rows ? matrix->rows : inputs;
}

static const char *band_fault(const phn_band *band, int32_t inputs) {
    if (!within(band->n_pools, 1, MAX_POOLS)) return "a band needs 1 to 16 pools";
    const char *fault = matrix_fault(&band->matrix, inputs);
    if (!fault) fault = cascade_fault(band->biquads, band->n_biquads);
    for (int32_t i = 0; !fault && i < band->n_pools; i++) fault = pool_fault(&band->pools[i]);
    return fault;
}

static bool has_only_levels(const phn_plan *plan) {
    for (const phn_band *band = plan->bands; band < plan->bands + plan->n_bands; band++)
        for (int32_t i = 0; i < band->n_pools; i++)
            if (band->pools[i].envelope != PHN_LEVEL) return false;
    return true;
}

const char *phn_plan_fault(const phn_plan *plan) {
    const int64_t per = plan->rate_denominator, limit = INT64_C(1) << SIGNAL_BITS;
    if (!per || !within(plan->rate_numerator, PHN_MIN_LEVEL_RATE_HZ * per, PHN_MAX_RATE_HZ * per))
        return RATES;
    if (!within(plan->n_inputs, 1, PHN_MAX_CHANNELS)) return "it takes 1 to 512 channels";
    if (!within(plan->n_bands, 1, MAX_BANDS)) return "it takes 1 to 64 bands";
    if (!within(plan->decimation, 1, MAX_DECIMATION)) return "decimation must be 1 to 1000";
    for (const phn_input *in = plan->inputs; in < plan->inputs + plan->n_inputs; in++) {
        if (!within(in->column, 0, (int64_t)plan->columns - 1)) return "an input has no column";
        if (in->low_rail < -limit || in->high_rail >= limit ||
            (int64_t)in->high_rail - in->low_rail < 2)
            return "a channel's rails are empty, or wider than 31 bits";
    }
    const char *fault = cascade_fault(plan->biquads, plan->n_biquads);
    if (!fault) fault = matrix_fault(&plan->matrix, plan->n_inputs);
    for (int32_t i = 0; !fault && i < plan->n_bands; i++)
        fault = band_fault(&plan->bands[i], outputs_of(&plan->matrix, plan->n_inputs));
    if (!fault && plan->rate_numerator < PHN_MIN_RATE_HZ * per && !has_only_levels(plan)) return RATES;
    return fault;
}

uint64_t phn_feature_count(const phn_plan *plan) {
    const int32_t shared = outputs_of(&plan->matrix, plan->n_inputs);
    uint64_t count = 0;
    for (const phn_band *band = plan->bands; band < plan->bands + plan->n_bands; band++)
        for (int32_t i = 0; i < band->n_pools; i++)
            count += (uint64_t)band->pools[i].windows * (uint64_t)outputs_of(&band->matrix, shared);
    return count;
}
