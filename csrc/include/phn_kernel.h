/* The feature kernel: ADC counts in, one feature vector out every 10 ms.
 *
 *   counts -> pick, offset, gain -> common average -> cleaning biquads -> decimate -> matrix
 *          -> per band: matrix -> biquads -> envelopes -> pools over windows and lags -> log
 *
 * Freestanding C11: no allocation, no globals, no libm. The caller owns all memory, and the plan
 * with its arrays must outlive the kernel. Arithmetic is in integers until a feature is written,
 * so every code path and every split of the input into chunks gives the same bits.
 *
 * A signal is an int32 in [-2^30, 2^30). Whatever would leave that range is clipped and counted.
 */
#ifndef PHN_KERNEL_H
#define PHN_KERNEL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PHN_MAX_CHANNELS 512
#define PHN_MIN_RATE_HZ 100
#define PHN_MIN_LEVEL_RATE_HZ 8 /* for a plan whose pools are all of levels */
#define PHN_FLOOR_FRAMES 3000
#define PHN_MAX_RATE_HZ 30000
#define PHN_MAX_REACH 6000 /* how far back a pool may look, in frames (samples, for a waveform) */
#define PHN_COEFFICIENT_BITS 29
#define PHN_GAIN_BITS 16
#define PHN_ENERGY_SHIFT 6

typedef enum { PHN_SCALAR, PHN_AVX2, PHN_AVX512, PHN_NEON } phn_path;

/* One input. A count at or past a rail is clipped to it and counted. Rails lie in [-2^30, 2^30).
 * signal = (count - the first count since a restart) * gain_q16 / 2^16, rounded. A plan with
 * a pool of levels keeps the first count of all. */
typedef struct {
    int32_t column, gain_q16, low_rail, high_rail;
} phn_input;

/* H(z) = (b0 + b1/z + b2/z^2) / (1 + a1/z + a2/z^2), with d1 = -a1 - 2 and d2 = 1 - a2: the
 * poles' distance from a double integrator. The five magnitudes must sum to 12 or less. */
typedef struct {
    int32_t b0_q29, b1_q29, b2_q29, d1_q29, d2_q29;
} phn_biquad;

/* Row-major, outputs by inputs; no rows means no matrix. A row's magnitudes sum to 12 or less. */
typedef struct {
    int32_t rows;
    const int32_t *weights_q29;
} phn_matrix;

typedef enum {
    PHN_ENERGY,    /* mean of signal^2 / 2^PHN_ENERGY_SHIFT */
    PHN_RECTIFIED, /* mean of |signal| */
    PHN_SIGNED,    /* mean of signal */
    PHN_WAVEFORM,  /* the last `windows` samples themselves, oldest first */
    PHN_LEVEL      /* for a sensor that gives an envelope: `knee` + a frame's mean - the floor */
} phn_envelope;

/* `windows` features per channel, oldest first. Each is the envelope's mean over `length` frames;
 * they end `step` frames apart, the newest `lag` frames ago. With `log`, a feature is
 * log2(1 + mean), good to 5e-5. With `smooth` too, the log is taken every frame of the last
 * `smooth` frames, and the windows average those logs.
 *
 * A level's floor is the lowest mean of the last one to two PHN_FLOOR_FRAMES, and outlasts a
 * restart. The knee, in [0, 2^30), sets the level under which the log is nearly a straight line. */
typedef struct {
    phn_envelope envelope;
    int32_t windows, length, step, lag, smooth;
    bool log;
    int32_t knee;
} phn_pool;

typedef struct {
    phn_matrix matrix;
    int32_t n_biquads, n_pools;
    const phn_biquad *biquads;
    const phn_pool *pools;
} phn_band;

typedef struct {
    uint32_t rate_numerator, rate_denominator; /* samples per second */
    int32_t columns;                           /* of the counts pushed */
    int32_t n_inputs, n_biquads, n_bands, decimation;
    bool common_average;
    const phn_input *inputs;
    const phn_biquad *biquads; /* notches and the anti-alias filter, at the input rate */
    phn_matrix matrix;
    const phn_band *bands;
    bool bears_clipping; /* a saturation is counted, and leaves `quiet_frames` alone */
} phn_plan;

/* Frame k ends once floor((k + 1) * rate / 100) samples have been pushed or skipped, and
 * not before the first. Under 100 Hz some frames have no sample, and repeat the last level. */
typedef struct {
    uint64_t samples, frames, saturations;
    uint64_t quiet_frames; /* in a row with no restart or saturation, the newest included */
} phn_counters;

typedef struct phn_kernel phn_kernel;

bool phn_path_available(phn_path path);

/* Why the plan is refused, or NULL. The other functions take only plans that pass. */
const char *phn_plan_fault(const phn_plan *plan);

/* Features are ordered by band, pool, window, then channel. */
uint64_t phn_feature_count(const phn_plan *plan);

/* Bytes of memory, of any alignment, that phn_kernel_init needs. */
uint64_t phn_kernel_size(const phn_plan *plan);

/* Each finished frame overwrites `features`. `path` must be available. */
phn_kernel *phn_kernel_init(void *memory, const phn_plan *plan, phn_path path, float *features);

const phn_counters *phn_kernel_counters(const phn_kernel *kernel);

/* How many more samples finish the current frame: at least one, from 100 Hz up. */
size_t phn_kernel_wanted(const phn_kernel *kernel);

/* Takes samples up to the end of the current frame and returns how many it took. The frame is
 * finished if `frames` went up. Any int32 is a safe count. */
size_t phn_kernel_push(phn_kernel *kernel, const int32_t *counts, size_t samples);

/* Takes all the samples, and appends each finished frame to `features` and its `quiet_frames`
 * to `quiet`. For training, where one call a frame would cost more than the frame. */
void phn_kernel_run(phn_kernel *kernel, const int32_t *counts, size_t samples, float *features,
                    uint64_t *quiet);

/* Moves the clock over lost samples and restarts the filters. Frames that end meanwhile are
 * counted, but have no features. */
void phn_kernel_skip(phn_kernel *kernel, uint64_t samples);

/* A hash of all that the kernel remembers, for checking one code path against another. */
uint64_t phn_kernel_digest(const phn_kernel *kernel);

#endif
