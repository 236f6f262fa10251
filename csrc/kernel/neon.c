/* Eight channels at once on AArch64, as two registers. That makes four independent chains of
 * multiply-accumulates, which an in-order core such as the Cortex-A53 needs to stay busy. */
#include "stages.h"

#ifdef __aarch64__
#include <arm_neon.h>

enum { WIDTH = 8 };
typedef struct {
    int32x4_t a, b;
} narrow, factor;
typedef struct {
    int64x2_t a0, a1, b0, b1;
} wide;

static inline narrow load(const int32_t *from) {
    return (narrow){vld1q_s32(from), vld1q_s32(from + 4)};
}
static inline void store(int32_t *to, narrow v) { vst1q_s32(to, v.a), vst1q_s32(to + 4, v.b); }
static inline narrow splat(int32_t x) { return (narrow){vdupq_n_s32(x), vdupq_n_s32(x)}; }

/* Through unsigned lanes: compilers treat the signed intrinsics as C, where a wrap is undefined. */
#define WRAPPING(op, bits, x, y)                                                                  \
    vreinterpretq_s##bits##_u##bits(                                                              \
        op##_u##bits(vreinterpretq_u##bits##_s##bits(x), vreinterpretq_u##bits##_s##bits(y)))

static inline narrow add(narrow x, narrow y) {
    return (narrow){WRAPPING(vaddq, 32, x.a, y.a), WRAPPING(vaddq, 32, x.b, y.b)};
}
static inline narrow sub(narrow x, narrow y) {
    return (narrow){WRAPPING(vsubq, 32, x.a, y.a), WRAPPING(vsubq, 32, x.b, y.b)};
}
static inline narrow times(narrow x, narrow y) {
    return (narrow){WRAPPING(vmulq, 32, x.a, y.a), WRAPPING(vmulq, 32, x.b, y.b)};
}
static inline narrow least(narrow x, narrow y) {
    return (narrow){vminq_s32(x.a, y.a), vminq_s32(x.b, y.b)};
}
static inline narrow greatest(narrow x, narrow y) {
    return (narrow){vmaxq_s32(x.a, y.a), vmaxq_s32(x.b, y.b)};
}
static inline narrow magnitude(narrow v) { return (narrow){vabsq_s32(v.a), vabsq_s32(v.b)}; }
static inline narrow either(narrow x, narrow y) {
    return (narrow){vorrq_s32(x.a, y.a), vorrq_s32(x.b, y.b)};
}
static inline bool any_of(narrow v, int32_t bits) {
    return vmaxvq_u32(vtstq_s32(vorrq_s32(v.a, v.b), vdupq_n_s32(bits)));
}

static inline factor split(narrow v) { return v; }
static inline factor repeat(int32_t x) { return splat(x); }
static inline narrow join(factor f) { return f; }

static inline wide wide_load(const int64_t *from) {
    return (wide){vld1q_s64(from), vld1q_s64(from + 2), vld1q_s64(from + 4), vld1q_s64(from + 6)};
}
static inline void wide_store(int64_t *to, wide w) {
    vst1q_s64(to, w.a0), vst1q_s64(to + 2, w.a1), vst1q_s64(to + 4, w.b0), vst1q_s64(to + 6, w.b1);
}
static inline wide wide_splat(int64_t x) {
    const int64x2_t pair = vdupq_n_s64(x);
    return (wide){pair, pair, pair, pair};
}
static inline wide wide_add(wide x, wide y) {
    return (wide){WRAPPING(vaddq, 64, x.a0, y.a0), WRAPPING(vaddq, 64, x.a1, y.a1),
                  WRAPPING(vaddq, 64, x.b0, y.b0), WRAPPING(vaddq, 64, x.b1, y.b1)};
}
static inline wide wide_sub(wide x, wide y) {
    return (wide){WRAPPING(vsubq, 64, x.a0, y.a0), WRAPPING(vsubq, 64, x.a1, y.a1),
                  WRAPPING(vsubq, 64, x.b0, y.b0), WRAPPING(vsubq, 64, x.b1, y.b1)};
}
static inline wide mac(wide sum, factor x, factor y) {
    return (wide){vmlal_s32(sum.a0, vget_low_s32(x.a), vget_low_s32(y.a)),
                  vmlal_high_s32(sum.a1, x.a, y.a),
                  vmlal_s32(sum.b0, vget_low_s32(x.b), vget_low_s32(y.b)),
                  vmlal_high_s32(sum.b1, x.b, y.b)};
}
static inline wide square_shifted(factor f) {
    const wide w = mac(wide_splat(0), f, f);
    return (wide){vshrq_n_s64(w.a0, PHN_ENERGY_SHIFT), vshrq_n_s64(w.a1, PHN_ENERGY_SHIFT),
                  vshrq_n_s64(w.b0, PHN_ENERGY_SHIFT), vshrq_n_s64(w.b1, PHN_ENERGY_SHIFT)};
}

/* A macro, because the shift must be a constant. */
#define DESCALE(w, bits)                                                                          \
    ((factor){vshrn_high_n_s64(vshrn_n_s64((w).a0, bits), (w).a1, bits),                          \
              vshrn_high_n_s64(vshrn_n_s64((w).b0, bits), (w).b1, bits)})

static inline narrow upper_halves(wide w) {
    return (narrow){vuzp2q_s32(vreinterpretq_s32_s64(w.a0), vreinterpretq_s32_s64(w.a1)),
                    vuzp2q_s32(vreinterpretq_s32_s64(w.b0), vreinterpretq_s32_s64(w.b1))};
}

#include "vector_stages.h"

const stages phn_neon_stages = {
    ingest, subtract_average, biquad, mix, accumulate, add_sums, write_logs, NULL};

#endif
