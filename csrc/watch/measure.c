/* Filters each channel, and sums every block up as a reading. */
#include "watch.h"

/* Left to itself, GCC unrolls so short a loop first, and then fails to make vectors of it. */
#define EACH_LANE(i) _Pragma("GCC unroll 1") for (int i = 0; i < LANES; i++)

enum { COMPARED_PER_BLOCK = 10, AN_OCTAVE_STEP = (1 << 23) / PHN_STEPS_PER_OCTAVE };

static const float SLOW_HZ = 2;
static const float HUM_MEMORY = 0.75f; /* of a tone, from one block to the next */
static const float HUM_DOMINANCE = 1;  /* amplitude over floor */
static const float LEAST_LEVEL = 0.3f; /* what rounding to counts hides */
static const float NOT_DENORMAL = 1e-6f;
static const float PAUSE_RAILED_S = 0.03f;

static float least(float a, float b) { return a < b ? a : b; }
static float most(float a, float b) { return a > b ? a : b; }
static int32_t tiles_of(const phn_watch_plan *p) { return (p->n_channels + LANES - 1) / LANES; }
static float rate_of(const phn_watch_plan *p) { return (float)(p->block * PHN_BLOCKS_PER_SECOND); }

/* A float's bits are close to its logarithm. */
typedef union {
    float value;
    uint32_t bits;
} punned;

static uint32_t bits_of(float value) { return (punned){value}.bits; }

/* ---- Layout ---- */

static void *take(uint8_t *memory, size_t *used, size_t bytes) {
    const size_t at = *used;
    *used += (bytes + 15) / 16 * 16;
    return memory ? memory + at : NULL;
}

static size_t lay_out(phn_watch *w, uint8_t *memory, const phn_watch_plan *plan) {
    const size_t n = (size_t)plan->n_channels;
    size_t used = 0;
    take(memory, &used, sizeof *w);
    w->found.capacity = 4 * (uint32_t)n + 256;
    w->tiles = take(memory, &used, (size_t)tiles_of(plan) * sizeof *w->tiles);
    w->verdicts = take(memory, &used, n * sizeof *w->verdicts);
    w->channels = take(memory, &used, n * sizeof *w->channels);
    w->notices = take(memory, &used, w->found.capacity * sizeof *w->notices);
    if (n <= PHN_MAX_COMPARED) w->likeness = take(memory, &used, n * n * sizeof *w->likeness);
    return used;
}

size_t phn_watch_size(const phn_watch_plan *plan) { return lay_out(&(phn_watch){0}, NULL, plan); }

static int32_t samples_in(const phn_watch_plan *plan, float seconds) {
    return (int32_t)most(least(seconds * rate_of(plan), 1e9f), 2);
}

/* Spare lanes repeat the last channel. */
static void wire_lanes(phn_watch *w, const int32_t *order) {
    const phn_watch_plan *plan = w->plan;
    for (int32_t i = 0; i < tiles_of(plan) * LANES; i++) {
        const int32_t c = i < plan->n_channels ? i : plan->n_channels - 1;
        const phn_watched *input = &plan->channels[order ? order[c] : c];
        const phn_reading *limit = &plan->channels[c].most;
        tile *t = &w->tiles[i / LANES];
        const int lane = i % LANES;
        t->column[lane] = input->column, t->gain[lane] = input->gain;
        t->low_rail[lane] = input->low_rail, t->high_rail[lane] = input->high_rail;
        t->most_peak[lane] = limit->peak;
        t->pause_still[lane] = samples_in(plan, limit->still_s / 2);
        t->pause_railed[lane] = samples_in(plan, most(PAUSE_RAILED_S, limit->railed_s / 8));
    }
}

phn_watch *phn_watch_init(void *memory, const phn_watch_plan *plan) {
    phn_watch *w = memory;
    lay_out(w, memory, plan);
    w->plan = plan, w->phase[0].cos = w->phase[1].cos = 1;
    w->found.verdicts = w->verdicts, w->found.notices = w->notices;
    w->found.likeness = w->likeness;
    wire_lanes(w, NULL);
    return w;
}

void phn_watch_reorder(phn_watch *w, const int32_t *order) {
    const size_t n = (size_t)w->plan->n_channels;
    __builtin_memset(w->tiles, 0, (size_t)tiles_of(w->plan) * sizeof *w->tiles);
    __builtin_memset(w->verdicts, 0, n * sizeof *w->verdicts);
    __builtin_memset(w->channels, 0, n * sizeof *w->channels);
    w->found.n_spoilt = w->found.n_doubted = 0;
    w->primed = false, w->blocks = 0;
    wire_lanes(w, order);
}

phn_findings *phn_watch_findings(phn_watch *w) { return &w->found; }

/* ---- Each sample ---- */

/* Returns whether any lane has been still or railed for long, or has jumped. */
static bool filter(const phn_watch *w, tile *restrict t, const int32_t *counts) {
    const phn_watch_plan *plan = w->plan;
    const float a_hertz = 6.28f / rate_of(plan), leak = 1 - a_hertz, follow = SLOW_HZ * a_hertz;
    const float r = plan->notch_radius;
    int32_t count[LANES], alarm = 0;
    float x[LANES];
    for (int i = 0; i < LANES; i++) count[i] = counts[t->column[i]];
    EACH_LANE(i) {
        count[i] = count[i] < t->low_rail[i] ? t->low_rail[i] : count[i];
        count[i] = count[i] > t->high_rail[i] ? t->high_rail[i] : count[i];
    }
    if (!w->primed) __builtin_memcpy(t->last, count, sizeof count);
    EACH_LANE(i) {
        const int32_t railed = (count[i] == t->low_rail[i]) | (count[i] == t->high_rail[i]);
        t->still[i] = (t->still[i] + (t->still[i] < INT32_MAX)) & -(count[i] == t->last[i]);
        t->railed[i] = (t->railed[i] + (t->railed[i] < INT32_MAX)) & -railed;
        const float step = (float)(count[i] - t->last[i]) * t->gain[i];
        x[i] = t->passed[i] = leak * t->passed[i] + step + NOT_DENORMAL;
        t->last[i] = count[i];
    }
    for (int m = 0; m < 2; m++) {
        const phn_turn phase = w->phase[m];
        EACH_LANE(i)
            t->tone[m][0][i] += x[i] * phase.cos, t->tone[m][1][i] += x[i] * phase.sin;
    }
    for (int32_t n = 0; n < plan->n_notches; n++) {
        const float b1 = -2 * plan->notch_cos[n];
        EACH_LANE(i) {
            const float y = x[i] + t->notch[n][0][i];
            t->notch[n][0][i] = b1 * (x[i] - r * y) + t->notch[n][1][i];
            t->notch[n][1][i] = x[i] - r * r * y;
            x[i] = y;
        }
    }
    EACH_LANE(i) {
        const float size = __builtin_fabsf(x[i]);
        t->change[i] = x[i] - t->clean[i], t->clean[i] = x[i];
        t->slow[i] += follow * (x[i] - t->slow[i]);
        t->sum[FAST][i] += __builtin_fabsf(t->change[i]);
        t->sum[SLOW][i] += __builtin_fabsf(t->slow[i]);
        t->peak[i] = most(t->peak[i], size);
        alarm |= (size > t->most_peak[i]) | (t->still[i] >= t->pause_still[i]) |
                 (t->railed[i] >= t->pause_railed[i]);
    }
    return alarm;
}

/* The faults that cannot wait for the end of the block. */
static void handle_alarm(phn_watch *w, int32_t first) {
    const phn_watch_plan *plan = w->plan;
    const tile *t = &w->tiles[first / LANES];
    for (int32_t i = 0, c = first; i < LANES && c < plan->n_channels; i++, c++) {
        const phn_reading *limit = &plan->channels[c].most;
        if (t->railed[i] > samples_in(plan, limit->railed_s))
            phn_watch_spoil(w, c, PHN_RAILED);
        else if (t->still[i] > samples_in(plan, limit->still_s) && !t->railed[i])
            phn_watch_spoil(w, c, PHN_STUCK);
        else if (__builtin_fabsf(t->clean[i]) > limit->peak && settled(w))
            phn_watch_spoil(w, c, PHN_LOOSE);
        else if (t->still[i] >= t->pause_still[i] || t->railed[i] >= t->pause_railed[i])
            w->found.hesitant |= !w->verdicts[c].spoilt;
    }
}

static void compare_signs(phn_watch *w) {
    const int32_t n = w->plan->n_channels;
    uint32_t negative[PHN_MAX_COMPARED];
    for (int32_t c = 0; c < n; c++) negative[c] = w->tiles[c / LANES].change[c % LANES] < 0;
    for (int32_t c = 0; c < n; c++) {
        uint32_t *row = w->likeness + c * n;
        const float level = w->channels[c].now.level[FAST] + LEAST_LEVEL;
        for (int32_t j = 0; j < n; j++) row[j] += 1 - 2 * (negative[c] ^ negative[j]);
        row[c] += bits_of(level) / AN_OCTAVE_STEP - bits_of(1) / AN_OCTAVE_STEP - 1;
    }
    w->found.n_compared++;
}

/* ---- Each block ---- */

static void find_floors(const phn_watch *w, tile *restrict t) {
    const uint32_t newest = w->blocks % LASTING_BLOCKS;
    const uint32_t before = (w->blocks - 1) % LASTING_BLOCKS;
    for (int band = 0; band < 2; band++) {
        EACH_LANE(i) {
            const float level = t->sum[band][i] / (float)w->plan->block;
            t->levels[newest][band][i] = t->lasting_floor[band][i] = level;
            t->brief_floor[band][i] = least(level, t->levels[before][band][i]);
            t->sum[band][i] = 0;
        }
    }
    __builtin_memset(t->lasting_sum, 0, sizeof t->lasting_sum);
    for (int block = 0; block < LASTING_BLOCKS; block++) {
        for (int band = 0; band < 2; band++)
            EACH_LANE(i)
                t->lasting_floor[band][i] = least(t->lasting_floor[band][i], t->levels[block][band][i]);
        EACH_LANE(i) t->lasting_sum[i] += t->levels[block][FAST][i];
    }
}

static float floor_of(const phn_watch *w, int32_t c, int band, bool lasting) {
    const tile *t = &w->tiles[c / LANES];
    return (lasting ? t->lasting_floor : t->brief_floor)[band][c % LANES] + LEAST_LEVEL;
}

/* Only the two highest floors can be prominent. The third keeps them from hiding each other. */
static void read_prominence(phn_watch *w, int band, bool lasting) {
    const phn_watch_plan *plan = w->plan;
    struct { float height; int32_t channel; } top[4] = {{0, -1}, {0, -1}, {0, -1}, {0, -1}};
    for (int32_t c = 0; c < plan->n_channels; c++) {
        (lasting ? w->channels[c].now.lasting : w->channels[c].now.brief)[band] = 0;
        const float height = floor_of(w, c, band, lasting) / plan->channels[c].usual[band];
        if (height <= top[2].height || w->verdicts[c].cause) continue;
        int place = 3;
        for (; place && height > top[place - 1].height; place--) top[place] = top[place - 1];
        top[place].height = height, top[place].channel = c;
    }
    for (int place = 0; place < 2 && top[1].channel >= 0; place++) {
        const int32_t c = top[place].channel;
        float rival = top[!place].height;
        if (top[2].channel >= 0) rival = least(rival, 2.5f * top[2].height);
        const float lead = top[place].height / rival;
        (lasting ? w->channels[c].now.lasting : w->channels[c].now.brief)[band] =
            lead * lead * floor_of(w, c, band, lasting) / plan->channels[c].top[band];
    }
}

/* Newton's method from a guess at half the exponent, since there is no libm. */
static float root(float square) {
    const float guess = (punned){.bits = (bits_of(square) + bits_of(1)) / 2}.value;
    return (guess + square / guess) / 2;
}

static void read_channel(phn_watch *w, int32_t c, float bustle) {
    const phn_watch_plan *plan = w->plan;
    tile *t = &w->tiles[c / LANES];
    channel *own = &w->channels[c];
    phn_reading *now = &own->now;
    const int i = c % LANES;
    for (int band = 0; band < 2; band++)
        now->level[band] = t->levels[w->blocks % LASTING_BLOCKS][band][i];
    now->peak = settled(w) ? t->peak[i] : 0;
    now->still_s = (float)t->still[i] / rate_of(plan);
    now->railed_s = (float)t->railed[i] / rate_of(plan);

    const float effort = now->level[FAST] / plan->channels[c].top[FAST];
    if (effort > 0.06f)
        now->numb_s = 0;
    else if (bustle > 0.3f)
        now->numb_s += 1.0f / PHN_BLOCKS_PER_SECOND;

    const float to_amplitude = 2 * (1 - HUM_MEMORY) / (float)plan->block;
    const float dominant = HUM_DOMINANCE * floor_of(w, c, FAST, true);
    for (int m = 0; m < 2; m++) {
        const float re = t->tone[m][0][i] * to_amplitude, im = t->tone[m][1][i] * to_amplitude;
        const float power = re * re + im * im;
        const bool fading = power < 0.6f * own->hum_power[m]; /* as the memory of a burst does */
        now->hum[m] = power > dominant * dominant && !fading ? root(power) : 0;
        own->hum_power[m] = power;
        t->tone[m][0][i] *= HUM_MEMORY, t->tone[m][1][i] *= HUM_MEMORY;
    }
    t->peak[i] = 0;
}

static void read_block(phn_watch *w) {
    const phn_watch_plan *plan = w->plan;
    const int32_t n = plan->n_channels;
    float bustle = 0;
    for (int32_t t = 0; t < tiles_of(plan); t++) find_floors(w, &w->tiles[t]);
    for (int32_t c = 0; c < n; c++)
        bustle += least(floor_of(w, c, FAST, false) / plan->channels[c].top[FAST], 0.5f);
    for (int32_t c = 0; c < n; c++) read_channel(w, c, bustle / (float)n);
    for (int kind = 0; kind < 4; kind++) read_prominence(w, kind % 2, kind / 2);
}

static void finish_block(phn_watch *w) {
    const int32_t n = w->plan->n_channels;
    (w->plan->envelopes ? phn_envelopes_read : read_block)(w);
    for (int32_t c = 0; w->found.readings && c < n; c++) *w->found.readings++ = w->channels[c].now;
    phn_watch_judge(w);
    w->blocks++, w->in_block = 0;
}

/* ---- The stream ---- */

static void turn(phn_turn *phase, phn_turn by) {
    const float cos = phase->cos * by.cos - phase->sin * by.sin;
    const float sin = phase->sin * by.cos + phase->cos * by.sin;
    const float to_unit = (3 - cos * cos - sin * sin) / 2;
    *phase = (phn_turn){cos * to_unit, sin * to_unit};
}

static void add_sample(phn_watch *w, const int32_t *counts) {
    const phn_watch_plan *plan = w->plan;
    for (int m = 0; m < 2; m++) turn(&w->phase[m], plan->mains[m]);
    w->found.hesitant = false;
    for (int32_t t = 0; t < tiles_of(plan); t++)
        if (filter(w, &w->tiles[t], counts)) handle_alarm(w, t * LANES);
    if (w->likeness && !w->found.n_spoilt && --w->until_compared <= 0) {
        w->until_compared = plan->block / COMPARED_PER_BLOCK;
        compare_signs(w);
    }
}

void phn_watch_feed(phn_watch *w, const int32_t *counts, size_t samples) {
    const uint64_t first = w->samples;
    size_t at = (size_t)w->until_next;
    for (; at < samples; at += (size_t)w->plan->stride) {
        w->samples = first + at + 1;
        const int32_t *row = counts + at * (size_t)w->plan->columns;
        if (w->plan->envelopes)
            phn_envelopes_add(w, row);
        else
            add_sample(w, row);
        w->primed = true;
        if (++w->in_block == w->plan->block) finish_block(w);
    }
    w->until_next = (int32_t)(at - samples);
    w->samples = first + samples;
}

void phn_watch_skip(phn_watch *w, uint64_t samples) {
    if (!samples) return;
    w->samples += samples;
    w->primed = false, w->blocks = 0;
}
