/* Sixteen channels a vector, paired even and odd as in avx2.c. Needs AVX-512F and CD. */
#include "stages.h"

#ifdef __x86_64__

#ifdef PHN_EMULATE_AVX512 /* lets a processor without AVX-512 check this file's bits */
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>
#else
#include <immintrin.h>
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512cd"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx512cd")
#endif
#endif

enum { WIDTH = 16 };
typedef __m512i narrow;
typedef struct {
    __m512i even, odd;
} wide, factor;

static inline narrow load(const void *from) { return _mm512_loadu_si512(from); }
static inline void store(void *to, narrow v) { _mm512_storeu_si512(to, v); }
static inline narrow splat(int32_t x) { return _mm512_set1_epi32(x); }
static inline narrow add(narrow a, narrow b) { return _mm512_add_epi32(a, b); }
static inline narrow sub(narrow a, narrow b) { return _mm512_sub_epi32(a, b); }
static inline narrow times(narrow a, narrow b) { return _mm512_mullo_epi32(a, b); }
static inline narrow least(narrow a, narrow b) { return _mm512_min_epi32(a, b); }
static inline narrow greatest(narrow a, narrow b) { return _mm512_max_epi32(a, b); }
static inline narrow magnitude(narrow v) { return _mm512_abs_epi32(v); }
static inline narrow either(narrow a, narrow b) { return _mm512_or_si512(a, b); }
static inline bool any_of(narrow v, int32_t bits) { return _mm512_test_epi32_mask(v, splat(bits)); }

static inline factor split(narrow v) { return (factor){v, _mm512_srli_epi64(v, 32)}; }
static inline factor repeat(int32_t x) { return (factor){splat(x), splat(x)}; }
static inline narrow join(factor f) {
    const narrow order = _mm512_setr_epi32(0, 16, 2, 18, 4, 20, 6, 22, 8, 24, 10, 26, 12, 28, 14, 30);
    return _mm512_permutex2var_epi32(f.even, order, f.odd);
}

static inline wide wide_splat(int64_t x) {
    return (wide){_mm512_set1_epi64(x), _mm512_set1_epi64(x)};
}
static inline wide wide_add(wide a, wide b) {
    return (wide){_mm512_add_epi64(a.even, b.even), _mm512_add_epi64(a.odd, b.odd)};
}
static inline wide wide_sub(wide a, wide b) {
    return (wide){_mm512_sub_epi64(a.even, b.even), _mm512_sub_epi64(a.odd, b.odd)};
}
static inline wide product(factor a, factor b) {
    return (wide){_mm512_mul_epi32(a.even, b.even), _mm512_mul_epi32(a.odd, b.odd)};
}
static inline wide mac(wide sum, factor a, factor b) { return wide_add(sum, product(a, b)); }

static inline wide DESCALE(wide w, unsigned bits) {
    return (wide){_mm512_srli_epi64(w.even, bits), _mm512_srli_epi64(w.odd, bits)};
}
static inline wide square_shifted(factor f) { return DESCALE(product(f, f), PHN_ENERGY_SHIFT); }

static inline narrow upper_halves(wide w) {
    const narrow order = _mm512_setr_epi32(1, 17, 3, 19, 5, 21, 7, 23, 9, 25, 11, 27, 13, 29, 15, 31);
    return _mm512_permutex2var_epi32(w.even, order, w.odd);
}

static inline wide wide_load(const int64_t *from) {
    const __m512i a = load(from), b = load(from + 8);
    return (wide){_mm512_permutex2var_epi64(a, _mm512_setr_epi64(0, 2, 4, 6, 8, 10, 12, 14), b),
                  _mm512_permutex2var_epi64(a, _mm512_setr_epi64(1, 3, 5, 7, 9, 11, 13, 15), b)};
}
static inline void wide_store(int64_t *to, wide w) {
    const __m512i first = _mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11);
    const __m512i second = _mm512_setr_epi64(4, 12, 5, 13, 6, 14, 7, 15);
    store(to, _mm512_permutex2var_epi64(w.even, first, w.odd));
    store(to + 8, _mm512_permutex2var_epi64(w.even, second, w.odd));
}

#include "vector_stages.h"

#include "avx512_pair.h"

const stages phn_avx512_stages = {
    ingest, subtract_average, biquad, mix, accumulate, add_sums, write_logs, biquad_pair};

#if defined(__clang__) && !defined(PHN_EMULATE_AVX512)
#pragma clang attribute pop
#endif
#endif
