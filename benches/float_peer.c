/* The kernel's filters and energy as one would write them in float32, for the compiler to
 * vectorise across channels; and a loop that finds the processor's peak of integer multiplies. */
#include <stdint.h>

enum { CHANNELS = 128, SECTIONS = 5 };

void float_frame(const float *restrict sections, float *restrict state,
                 const int32_t *restrict counts, int samples, float *restrict energy) {
    float x[CHANNELS];
    for (int c = 0; c < CHANNELS; c++) energy[c] = 0;
    for (int s = 0; s < samples; s++, counts += CHANNELS) {
        for (int c = 0; c < CHANNELS; c++) x[c] = (float)counts[c];
        for (int i = 0; i < SECTIONS; i++) {
            const float *q = sections + 6 * i;
            float *z1 = state + 2 * i * CHANNELS, *z2 = z1 + CHANNELS;
            for (int c = 0; c < CHANNELS; c++) {
                const float y = q[0] * x[c] + z1[c];
                z1[c] = q[1] * x[c] - q[4] * y + z2[c];
                z2[c] = q[2] * x[c] - q[5] * y;
                x[c] = y;
            }
        }
        for (int c = 0; c < CHANNELS; c++) energy[c] += x[c] * x[c];
    }
    for (int c = 0; c < CHANNELS; c++) energy[c] /= (float)samples;
}

/* Returns how many 32 by 32 bit products it made, or 0 where it does not know the instruction. */
int64_t multiply_flat_out(int64_t rounds) {
#if defined(__AVX512F__)
    for (int64_t i = 0; i < rounds; i++)
        __asm__ volatile(".rept 16; vpmuldq %%zmm0, %%zmm1, %%zmm2; .endr" ::: "xmm2");
    return rounds * 16 * 8;
#elif defined(__AVX2__)
    for (int64_t i = 0; i < rounds; i++)
        __asm__ volatile(".rept 16; vpmuldq %%ymm0, %%ymm1, %%ymm2; .endr" ::: "xmm2");
    return rounds * 16 * 4;
#elif defined(__aarch64__)
    for (int64_t i = 0; i < rounds; i++)
        __asm__ volatile(".rept 16\n smull v2.2d, v0.2s, v1.2s\n .endr" ::: "v2");
    return rounds * 16 * 2;
#else
    return 0 * rounds;
#endif
}
