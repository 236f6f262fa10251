/* Eight channels a vector. x86 multiplies only the even int32s of a register, so factors and
 * wide values are pairs: the even channels, then the odd ones. */
#include "stages.h"

#ifdef __x86_64__
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2"))), apply_to = function)
#else
#pragma GCC target("avx2")
#endif

enum { WIDTH = 8 };
typedef __m256i narrow;
typedef struct {
    __m256i even, odd;
} wide, factor;

static inline narrow load(const void *from) { return _mm256_loadu_si256(from); }
static inline void store(void *to, narrow v) { _mm256_storeu_si256(to, v); }
static inline narrow splat(int32_t x) { return _mm256_set1_epi32(x); }
static inline narrow add(narrow a, narrow b) { return _mm256_add_epi32(a, b); }
static inline narrow sub(narrow a, narrow b) { return _mm256_sub_epi32(a, b); }
static inline narrow times(narrow a, narrow b) { return _mm256_mullo_epi32(a, b); }
static inline narrow least(narrow a, narrow b) { return _mm256_min_epi32(a, b); }
static inline narrow greatest(narrow a, narrow b) { return _mm256_max_epi32(a, b); }
static inline narrow magnitude(narrow v) { return _mm256_abs_epi32(v); }
static inline narrow either(narrow a, narrow b) { return _mm256_or_si256(a, b); }
static inline bool any_of(narrow v, int32_t bits) { return !_mm256_testz_si256(v, splat(bits)); }

static inline factor split(narrow v) { return (factor){v, _mm256_shuffle_epi32(v, 0xF5)}; }
static inline factor repeat(int32_t x) { return (factor){splat(x), splat(x)}; }
static inline narrow join(factor f) {
    return _mm256_blend_epi32(f.even, _mm256_shuffle_epi32(f.odd, 0xA0), 0xAA);
}

static inline wide wide_splat(int64_t x) {
    return (wide){_mm256_set1_epi64x(x), _mm256_set1_epi64x(x)};
}
static inline wide wide_add(wide a, wide b) {
    return (wide){_mm256_add_epi64(a.even, b.even), _mm256_add_epi64(a.odd, b.odd)};
}
static inline wide wide_sub(wide a, wide b) {
    return (wide){_mm256_sub_epi64(a.even, b.even), _mm256_sub_epi64(a.odd, b.odd)};
}
static inline wide product(factor a, factor b) {
    return (wide){_mm256_mul_epi32(a.even, b.even), _mm256_mul_epi32(a.odd, b.odd)};
}
static inline wide mac(wide sum, factor a, factor b) { return wide_add(sum, product(a, b)); }

/* A logical shift will do: only the low 32 bits are used, or the value is not negative. */
static inline wide DESCALE(wide w, int bits) {
    return (wide){_mm256_srli_epi64(w.even, bits), _mm256_srli_epi64(w.odd, bits)};
}
static inline wide square_shifted(factor f) { return DESCALE(product(f, f), PHN_ENERGY_SHIFT); }

static inline narrow upper_halves(wide w) {
    return _mm256_castps_si256(
        _mm256_shuffle_ps(_mm256_castsi256_ps(w.even), _mm256_castsi256_ps(w.odd), 0xDD));
}

static inline wide wide_load(const int64_t *from) {
    const __m128i *pairs = (const __m128i *)from;
    const __m256i a = _mm256_loadu2_m128i(pairs + 2, pairs);
    const __m256i b = _mm256_loadu2_m128i(pairs + 3, pairs + 1);
    return (wide){_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b)};
}
static inline void wide_store(int64_t *to, wide w) {
    __m128i *pairs = (__m128i *)to;
    _mm256_storeu2_m128i(pairs + 2, pairs, _mm256_unpacklo_epi64(w.even, w.odd));
    _mm256_storeu2_m128i(pairs + 3, pairs + 1, _mm256_unpackhi_epi64(w.even, w.odd));
}

#include "vector_stages.h"

const stages phn_avx2_stages = {
    ingest, subtract_average, biquad, mix, accumulate, add_sums, write_logs, NULL};

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
