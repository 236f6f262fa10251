/* Lays a plan out in memory, keeps the frame clock, and moves blocks through the stages. */
#include "pool.h"

#if defined(__x86_64__)
#include <cpuid.h>
enum { YMM_STATE = 0x06, ZMM_STATE = 0xe6 }; /* in XCR0 */
#endif

typedef struct {
    const phn_biquad *biquads;
    int32_t length, tiles;
    biquad_tile *states; /* by tile, then biquad */
} cascade;

typedef struct {
    int32_t outputs;
    term *terms;
    int32_t *bounds; /* output tile t owns terms bounds[t] to bounds[t + 1] */
} mixer;

typedef struct {
    int32_t channels;
    mixer mixer;
    cascade cascade;
    pool *pools;
} band;

struct phn_kernel {
    const phn_plan *plan;
    const stages *path;
    float *features;
    phn_counters counters;
    uint64_t frame_end, frame_end_remainder; /* in samples, and in 1 / (100 * denominator) */
    int32_t decimation_phase, samples_in_frame;
    bool has_offsets, keeps_offsets, disturbed;
    input_tile *inputs;
    bool *in_order; /* per tile: its 16 channels are neighbours in the counts */
    cascade cleaning;
    mixer mixer;
    band *bands;
    tile *raw;   /* one tile past `clean`, so that filtering moves each down into a free place */
    tile *clean, *mixed, *scratch; /* scratch: two to filter between, one for a stage's input */
};

#if defined(__x86_64__)
/* Whether the processor has a feature of CPUID's leaf 7, and the system saves the registers that
 * it uses. __builtin_cpu_supports would say no to everything when Zig has compiled it. */
static bool x86_has(uint32_t feature, uint32_t registers) {
    uint32_t a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE)) return false;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return (a & registers) == registers && __get_cpuid_count(7, 0, &a, &b, &c, &d) && (b & feature);
}
#endif

static const stages *stages_of(phn_path path) {
    switch (path) {
    case PHN_SCALAR: return &phn_scalar_stages;
#if defined(__x86_64__)
    case PHN_AVX2: return x86_has(bit_AVX2, YMM_STATE) ? &phn_avx2_stages : NULL;
#ifdef PHN_EMULATE_AVX512
    case PHN_AVX512: return &phn_avx512_stages;
#else
    case PHN_AVX512: return x86_has(bit_AVX512CD, ZMM_STATE) ? &phn_avx512_stages : NULL;
#endif
#elif defined(__aarch64__)
    case PHN_NEON: return &phn_neon_stages;
#endif
    default: return NULL;
    }
}

bool phn_path_available(phn_path path) { return stages_of(path) != NULL; }

/* ---- Layout ---- */

static cascade new_cascade(const phn_biquad *biquads, int32_t length, int channels, arena *memory) {
    const int32_t tiles = tiles_for(channels);
    return (cascade){biquads, length, tiles, take(memory, tiles * length, sizeof(biquad_tile))};
}

/* Counts the terms of a matrix, and fills them in if the mixer has memory. */
static int32_t collect_terms(const phn_matrix *matrix, int32_t inputs, const mixer *m) {
    int32_t count = 0;
    for (int t = 0; t < tiles_for(matrix->rows); t++) {
        for (int32_t i = 0; i < inputs; i++) {
            term found = {.tile = i / LANES, .lane = i % LANES};
            int32_t any = 0;
            for (int c = 0; c < lanes_in(t, matrix->rows); c++)
                any |= found.weight_q29[c] = matrix->weights_q29[(t * LANES + c) * inputs + i];
            if (any && m->terms) m->terms[count] = found;
            count += any != 0;
        }
        if (m->bounds) m->bounds[t + 1] = count;
    }
    return count;
}

static mixer new_mixer(const phn_matrix *matrix, int32_t inputs, arena *memory) {
    mixer m = {.outputs = matrix->rows};
    m.terms = take(memory, collect_terms(matrix, inputs, &m), sizeof *m.terms);
    m.bounds = take(memory, tiles_for(matrix->rows) + 1, sizeof *m.bounds);
    collect_terms(matrix, inputs, &m);
    return m;
}

static band new_band(const phn_band *plan, int32_t inputs, arena *memory) {
    band b = {.channels = plan->matrix.rows ? plan->matrix.rows : inputs};
    b.mixer = new_mixer(&plan->matrix, inputs, memory);
    b.cascade = new_cascade(plan->biquads, plan->n_biquads, b.channels, memory);
    b.pools = take(memory, plan->n_pools, sizeof *b.pools);
    for (int32_t i = 0; i < plan->n_pools; i++) {
        pool measured;
        phn_pool_init(b.pools ? &b.pools[i] : &measured, &plan->pools[i], b.channels, memory);
    }
    return b;
}

static phn_kernel *lay_out(const phn_plan *plan, arena *memory) {
    phn_kernel measured = {0}, *taken = take(memory, 1, sizeof *taken);
    phn_kernel *k = taken ? taken : &measured;
    const int tiles = tiles_for(plan->n_inputs);
    k->inputs = take(memory, tiles, sizeof *k->inputs);
    k->in_order = take(memory, tiles, sizeof *k->in_order);
    k->scratch = take(memory, 3, sizeof(tile));
    k->clean = take(memory, tiles + 1, sizeof(tile));
    if (k->clean) k->raw = k->clean + (plan->n_biquads > 0);
    k->mixed = take(memory, tiles_for(plan->matrix.rows), sizeof(tile));
    k->cleaning = new_cascade(plan->biquads, plan->n_biquads, plan->n_inputs, memory);
    k->mixer = new_mixer(&plan->matrix, plan->n_inputs, memory);
    k->bands = take(memory, plan->n_bands, sizeof *k->bands);
    const int32_t channels = plan->matrix.rows ? plan->matrix.rows : plan->n_inputs;
    for (int32_t i = 0; i < plan->n_bands; i++) {
        const band b = new_band(&plan->bands[i], channels, memory);
        if (k->bands) k->bands[i] = b;
    }
    return taken;
}

static void wire_inputs(phn_kernel *k) {
    const phn_plan *plan = k->plan;
    const phn_input unused = {.column = -1, .low_rail = -1, .high_rail = 1};
    for (int t = 0; t < tiles_for(plan->n_inputs); t++) {
        const phn_input *first = plan->inputs + t * LANES;
        k->in_order[t] = true;
        for (int c = 0; c < LANES; c++) {
            const phn_input *in = c < lanes_in(t, plan->n_inputs) ? first + c : &unused;
            k->inputs[t].gain_q16[c] = in->gain_q16;
            k->inputs[t].low_rail[c] = in->low_rail;
            k->inputs[t].high_rail[c] = in->high_rail;
            k->in_order[t] &= in->column - c == first->column;
        }
    }
}

/* ---- The frame clock ---- */

static void schedule_next_frame(phn_kernel *k) {
    const uint64_t per_sample = UINT64_C(100) * k->plan->rate_denominator;
    k->frame_end_remainder += k->plan->rate_numerator;
    k->frame_end += k->frame_end_remainder / per_sample;
    k->frame_end_remainder %= per_sample;
}

static void note_clipped(phn_kernel *k, unsigned clipped) {
    k->counters.saturations += clipped;
    k->disturbed |= clipped && !k->plan->bears_clipping;
}

static void finish_frame(phn_kernel *k) {
    float *features = k->features;
    for (int32_t i = 0; i < k->plan->n_bands; i++) {
        const band *b = &k->bands[i];
        for (pool *p = b->pools; p < b->pools + k->plan->bands[i].n_pools; p++) {
            note_clipped(k, phn_pool_finish(p, k->path, k->samples_in_frame, features));
            features += p->plan->windows * b->channels;
        }
    }
    k->counters.quiet_frames = k->disturbed ? 0 : k->counters.quiet_frames + 1;
    k->counters.frames++;
    k->disturbed = false;
    k->samples_in_frame = 0;
    schedule_next_frame(k);
}

/* ---- One block of samples ---- */

/* Starting from the first sample spares the filters a step the size of the electrode's offset. */
static void take_offsets(phn_kernel *k, const int32_t *counts) {
    for (int32_t i = 0; i < k->plan->n_inputs; i++) {
        const phn_input *in = &k->plan->inputs[i];
        const int32_t count = counts[in->column];
        k->inputs[i / LANES].offset[i % LANES] =
            count < in->low_rail ? in->low_rail : count > in->high_rail ? in->high_rail : count;
    }
    k->has_offsets = k->disturbed = true;
}

static void ingest(phn_kernel *k, int t, const int32_t *counts, int n) {
    const phn_input *inputs = k->plan->inputs + t * LANES;
    const int lanes = lanes_in(t, k->plan->n_inputs);
    size_t stride = (size_t)k->plan->columns;
    if (k->in_order[t]) {
        counts += inputs->column;
    } else {
        int32_t *gathered = (int32_t *)&k->scratch[2];
        for (int s = 0; s < n; s++, counts += stride)
            for (int c = 0; c < LANES; c++)
                gathered[s * LANES + c] = c < lanes ? counts[inputs[c].column] : 0;
        counts = gathered, stride = LANES;
    }
    note_clipped(k, k->path->ingest(&k->inputs[t], counts, stride, &k->raw[t], 0, lanes, n));
}

/* Returns the tile that holds the result, which is `home` if one is given. That must not be `in`. */
static tile *filter(phn_kernel *k, const cascade *c, int t, int lanes, tile *in, tile *home, int n) {
    for (int32_t i = 0; i < c->length; i++) {
        const phn_biquad *q = &c->biquads[i];
        biquad_tile *state = &c->states[t * c->length + i];
        const int32_t left = c->length - i;
        tile *spare = &k->scratch[in == k->scratch], *out = home && left == 2 ? home : spare;
        if (left >= 2 && k->path->biquad_pair && k->path->biquad_pair(q, state, in, out, n)) {
            i++;
        } else {
            out = home && left == 1 ? home : spare;
            note_clipped(k, k->path->biquad(q, state, in, out, 0, lanes, n));
        }
        in = out;
    }
    return in;
}

static tile *mix(phn_kernel *k, const mixer *m, int t, const tile *in, tile *out, int n) {
    const int32_t first = m->bounds[t], count = m->bounds[t + 1] - first;
    note_clipped(k, k->path->mix(m->terms + first, count, in, out, 0, lanes_in(t, m->outputs), n));
    return out;
}

/* Leaves the samples that survive decimation in `clean`, and returns how many they are. */
static int clean(phn_kernel *k, const int32_t *counts, int n) {
    const phn_plan *plan = k->plan;
    const int tiles = tiles_for(plan->n_inputs), every = plan->decimation;
    const int first = every - 1 - k->decimation_phase, kept = (n + k->decimation_phase) / every;
    for (int t = 0; t < tiles; t++) ingest(k, t, counts, n);
    if (plan->common_average) note_clipped(k, k->path->subtract_average(k->raw, plan->n_inputs, n));
    for (int t = 0; t < tiles; t++) {
        tile *out = &k->clean[t];
        filter(k, &k->cleaning, t, lanes_in(t, plan->n_inputs), &k->raw[t], out, n);
        for (int s = 0; every > 1 && s < kept; s++)
            __builtin_memmove(out->row[PAST + s], out->row[PAST + first + s * every], sizeof *out->row);
    }
    k->decimation_phase = (k->decimation_phase + n) % every;
    return kept;
}

static void analyse(phn_kernel *k, int n) {
    tile *shared = k->mixer.outputs ? k->mixed : k->clean;
    for (int t = 0; t < tiles_for(k->mixer.outputs); t++)
        mix(k, &k->mixer, t, k->clean, &k->mixed[t], n);
    for (int32_t i = 0; i < k->plan->n_bands; i++) {
        const band *b = &k->bands[i];
        for (int t = 0; t < b->cascade.tiles; t++) {
            tile *in = b->mixer.outputs ? mix(k, &b->mixer, t, shared, &k->scratch[2], n) : &shared[t];
            const tile *out = filter(k, &b->cascade, t, lanes_in(t, b->channels), in, NULL, n);
            for (int32_t j = 0; j < k->plan->bands[i].n_pools; j++)
                phn_pool_add(&b->pools[j], k->path, out, t, n);
        }
    }
    k->samples_in_frame += n;
}

/* ---- The interface ---- */

uint64_t phn_kernel_size(const phn_plan *plan) {
    arena nothing = {0};
    lay_out(plan, &nothing);
    return nothing.used + CACHE_LINE;
}

phn_kernel *phn_kernel_init(void *memory, const phn_plan *plan, phn_path path, float *features) {
    arena aligned = {(uint8_t *)memory + -(uintptr_t)memory % CACHE_LINE, 0};
    phn_kernel *k = lay_out(plan, &aligned);
    k->plan = plan, k->path = stages_of(path), k->features = features;
    wire_inputs(k);
    for (const phn_band *b = plan->bands; b < plan->bands + plan->n_bands; b++)
        for (int32_t i = 0; i < b->n_pools; i++) k->keeps_offsets |= b->pools[i].envelope == PHN_LEVEL;
    schedule_next_frame(k);
    return k;
}

const phn_counters *phn_kernel_counters(const phn_kernel *k) { return &k->counters; }

size_t phn_kernel_wanted(const phn_kernel *k) {
    return (size_t)((k->frame_end ? k->frame_end : 1) - k->counters.samples);
}

size_t phn_kernel_push(phn_kernel *k, const int32_t *counts, size_t samples) {
    const size_t due = phn_kernel_wanted(k);
    const size_t taken = samples < due ? samples : due;
    if (taken && !k->has_offsets) take_offsets(k, counts);
    for (size_t done = 0; done < taken; done += BLOCK) {
        const int n = taken - done < BLOCK ? (int)(taken - done) : BLOCK;
        const int kept = clean(k, counts + done * (size_t)k->plan->columns, n);
        if (kept) analyse(k, kept);
    }
    k->counters.samples += taken;
    if (taken == due) finish_frame(k);
    return taken;
}

void phn_kernel_run(phn_kernel *k, const int32_t *counts, size_t samples, float *features,
                    uint64_t *quiet) {
    float *const own = k->features;
    const size_t per_frame = (size_t)phn_feature_count(k->plan);
    for (size_t done = 0; done < samples || !phn_kernel_wanted(k);) {
        const uint64_t frames = k->counters.frames;
        k->features = features;
        done += phn_kernel_push(k, counts + done * (size_t)k->plan->columns, samples - done);
        if (k->counters.frames != frames) features += per_frame, *quiet++ = k->counters.quiet_frames;
    }
    k->features = own;
}

static void restart(const cascade *c) {
    __builtin_memset(c->states, 0, (size_t)(c->tiles * c->length) * sizeof *c->states);
}

void phn_kernel_skip(phn_kernel *k, uint64_t samples) {
    if (!samples) return;
    k->counters.samples += samples;
    for (; k->frame_end <= k->counters.samples; k->counters.frames++) schedule_next_frame(k);
    k->decimation_phase = (int32_t)(k->counters.samples % (uint64_t)k->plan->decimation);
    k->counters.quiet_frames = 0;
    k->samples_in_frame = 0;
    k->has_offsets &= k->keeps_offsets, k->disturbed = true;
    restart(&k->cleaning);
    for (int32_t i = 0; i < k->plan->n_bands; i++) {
        restart(&k->bands[i].cascade);
        for (int32_t j = 0; j < k->plan->bands[i].n_pools; j++)
            phn_pool_restart(&k->bands[i].pools[j]);
    }
}

static uint64_t cascade_digest(const cascade *c, uint64_t so_far) {
    return hash(so_far, c->states, c->tiles * c->length, sizeof *c->states);
}

uint64_t phn_kernel_digest(const phn_kernel *k) {
    uint64_t digest = hash(UINT64_C(0xCBF29CE484222325), &k->counters, 1, sizeof k->counters);
    digest = hash(digest, k->inputs, k->cleaning.tiles, sizeof *k->inputs);
    digest = cascade_digest(&k->cleaning, digest);
    for (int32_t i = 0; i < k->plan->n_bands; i++) {
        digest = cascade_digest(&k->bands[i].cascade, digest);
        for (int32_t j = 0; j < k->plan->bands[i].n_pools; j++)
            digest = phn_pool_digest(&k->bands[i].pools[j], digest);
    }
    return digest;
}
