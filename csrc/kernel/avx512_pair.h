/* Two biquads in one pass, for which only AVX-512 has the registers. The signal stays in
 * them from one section to the next, and is neither joined nor split on the way. */

enum { PAIR = 2 };

typedef int64_t int64x8 __attribute__((vector_size(64)));

/* An arithmetic shift copies the sign into the top bits. So those of level ^ output are clear just
 * when the level is in range, and gathering them takes one instruction. */
static inline narrow output_of(narrow level, narrow *seen) {
    const narrow output = (narrow)((int64x8)level >> Q);
    *seen = _mm512_ternarylogic_epi64(*seen, level, output, 0xF6);
    return output;
}

typedef struct {
    factor b0[PAIR], b1[PAIR], d1[PAIR], d2[PAIR];
    wide level[PAIR], slope[PAIR];
    /* Signal i is section i's input, and the output of the one before. Its last two samples take
     * turns to be the older, so that neither has to be moved. */
    factor past[PAST][PAIR + 1];
    narrow seen;
} sections;

#define INLINED static inline __attribute__((always_inline))
#define EACH_SECTION _Pragma("GCC unroll 2") for (int i = 0; i < PAIR; i++)

INLINED narrow filter_sample(numerator shape, sections *s, int turn, narrow input) {
    factor x = split(input), *older = s->past[turn];
    const factor *newer = s->past[!turn];
    EACH_SECTION {
        const factor paired = shape == SYMMETRIC ? wide_add(x, older[i]) : wide_sub(x, older[i]);
        wide slope = mac(s->slope[i], older[i + 1], s->d2[i]);
        if (shape == SYMMETRIC) slope = mac(slope, newer[i], s->b1[i]);
        s->slope[i] = slope = mac(mac(slope, paired, s->b0[i]), newer[i + 1], s->d1[i]);
        const wide level = s->level[i] = wide_add(s->level[i], slope);
        older[i] = x;
        x = (factor){output_of(level.even, &s->seen), output_of(level.odd, &s->seen)};
    }
    return join(older[PAIR] = x);
}

INLINED bool try_pair(numerator shape, const phn_biquad *q, biquad_tile *states,
                      const tile *in, tile *out, int n) {
    sections s;
    s.seen = splat(0);
    s.past[0][0] = split(load(states->past[0])), s.past[1][0] = split(load(states->past[1]));
    EACH_SECTION {
        s.b0[i] = repeat(q[i].b0_q29), s.b1[i] = repeat(q[i].b1_q29);
        s.d1[i] = repeat(q[i].d1_q29), s.d2[i] = repeat(q[i].d2_q29);
        s.level[i] = wide_load(states[i].level_q29), s.slope[i] = wide_load(states[i].slope_q29);
        s.past[0][i + 1] = DESCALE(wide_sub(s.level[i], s.slope[i]), Q);
        s.past[1][i + 1] = DESCALE(s.level[i], Q);
    }
    int row = PAST;
    for (; row + 1 < PAST + n; row += 2) {
        store(out->row[row], filter_sample(shape, &s, 0, load(in->row[row])));
        store(out->row[row + 1], filter_sample(shape, &s, 1, load(in->row[row + 1])));
    }
    const int odd = n % 2;
    if (odd) store(out->row[row], filter_sample(shape, &s, 0, load(in->row[row])));
    if (any_of(upper_halves((wide){s.seen, s.seen}), -(1 << (SIGNAL_BITS + Q - 32)))) return false;
    EACH_SECTION {
        wide_store(states[i].level_q29, s.level[i]), wide_store(states[i].slope_q29, s.slope[i]);
        store(states[i].past[odd], join(s.past[0][i]));
        store(states[i].past[!odd], join(s.past[1][i]));
    }
    return true;
}

static bool biquad_pair(const phn_biquad *q, biquad_tile *states, const tile *in, tile *out, int n) {
    const numerator shape = shape_of(q);
    if (shape == GENERAL || shape != shape_of(q + 1)) return false;
    return shape == SYMMETRIC ? try_pair(SYMMETRIC, q, states, in, out, n)
                              : try_pair(ANTISYMMETRIC, q, states, in, out, n);
}
