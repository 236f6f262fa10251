/* A window's sum is the difference of two running totals, so it costs the same at any length.
 * The totals are unsigned and wrap, which the difference undoes exactly. */
#include "pool.h"

#include "log2.h"

/* log2(1 + i / 64) */
const int32_t phn_log2_q20[65] = {
          0,   23454,   46551,   69300,   91711,  113796,  135563,  157021,  178179,  199045,
     219628,  239934,  259971,  279746,  299266,  318537,  337566,  356359,  374920,  393257,
     411375,  429278,  446971,  464460,  481749,  498843,  515745,  532461,  548995,  565349,
     581529,  597537,  613378,  629054,  644570,  659928,  675132,  690185,  705089,  719848,
     734464,  748941,  763280,  777484,  791557,  805500,  819315,  833005,  846573,  860020,
     873348,  886561,  899658,  912644,  925518,  938284,  950944,  963498,  975949,  988298,
    1000547, 1012698, 1024752, 1036711, 1048576};

static ring new_ring(int32_t depth, int32_t width, arena *memory) {
    return (ring){take(memory, (int64_t)depth * width, sizeof(uint64_t)), depth, width, 0};
}

/* The row written `age` rows before the newest, for age in [0, depth). */
static uint64_t *row_at(const ring *r, int32_t age) {
    const int32_t row = r->newest >= age ? r->newest - age : r->newest - age + r->depth;
    return r->values + (size_t)row * (size_t)r->width;
}

static uint64_t *advance(ring *r) {
    if (++r->newest == r->depth) r->newest = 0;
    return row_at(r, 0);
}

static window window_at(const ring *r, int32_t age, int32_t length) {
    const uint64_t *last = row_at(r, age), *first = row_at(r, age + length);
    const uint64_t samples = last[r->width - 1] - first[r->width - 1];
    return (window){last, first, samples ? samples : 1};
}

void phn_pool_init(pool *p, const phn_pool *plan, int32_t channels, arena *memory) {
    const int32_t reach = plan->lag + (plan->windows - 1) * plan->step + plan->length;
    *p = (pool){.plan = plan, .channels = channels};
    p->sums = take(memory, tiles_for(channels) * LANES, sizeof *p->sums);
    p->most_sum = INT64_MAX / (plan->smooth ? plan->smooth : plan->length);
    p->totals = new_ring((plan->smooth ? plan->smooth : reach) + 1, channels + 1, memory);
    p->logs = new_ring(plan->smooth ? reach + 1 : 0, channels + 1, memory);
    p->levels = take(memory, plan->envelope == PHN_LEVEL ? channels : 0, sizeof *p->levels);
}

void phn_pool_add(pool *p, const stages *path, const tile *in, int tile_index, int n) {
    const int first = tile_index * LANES, lanes = lanes_in(tile_index, p->channels);
    if (p->plan->envelope != PHN_WAVEFORM) {
        const phn_envelope summed = p->plan->envelope == PHN_LEVEL ? PHN_SIGNED : p->plan->envelope;
        path->accumulate(summed, in, p->sums + first, lanes, n);
        return;
    }
    ring samples = p->totals;
    for (int s = PAST; s < PAST + n; s++) {
        uint64_t *row = advance(&samples) + first;
        for (int c = 0; c < lanes; c++) row[c] = (uint64_t)(int64_t)in->row[s][c];
    }
    if (first + lanes == p->channels) p->totals = samples;
}

static int32_t lower(int32_t a, int32_t b) { return a < b ? a : b; }

/* Puts each channel's level in place of its sum, as the frame's one sample. */
static void take_levels(pool *p, int32_t samples) {
    const bool first = !p->floor_age, turns = p->floor_age == PHN_FLOOR_FRAMES;
    for (int32_t c = 0; c < p->channels; c++) {
        level *own = &p->levels[c];
        if (samples) own->mean = (int32_t)(p->sums[c] / samples);
        if (first || turns) own->low_before = first ? own->mean : own->low;
        own->low = first || turns ? own->mean : lower(own->low, own->mean);
        p->sums[c] = (int64_t)p->plan->knee + own->mean - lower(own->low, own->low_before);
    }
    if (samples || !first) p->floor_age = p->floor_age % PHN_FLOOR_FRAMES + 1;
}

static unsigned add_frame(pool *p, const stages *path, int32_t samples) {
    if (p->plan->envelope == PHN_LEVEL) take_levels(p, samples), samples = 1;
    const uint64_t *before = row_at(&p->totals, 0);
    uint64_t *after = advance(&p->totals);
    after[p->channels] = before[p->channels] + (uint64_t)samples;
    return path->add_sums(p->sums, p->most_sum, before, after, p->channels);
}

static void add_logs(pool *p) {
    const window recent = window_at(&p->totals, 0, p->plan->smooth);
    const int32_t channels = p->channels, log_samples_q20 = log2_q20(recent.samples);
    const uint64_t *before = row_at(&p->logs, 0);
    uint64_t *after = advance(&p->logs);
    for (int32_t c = 0; c < channels; c++)
        after[c] = before[c] + (uint64_t)log_mean_q20(recent, c, log_samples_q20);
    after[channels] = before[channels] + 1;
}

/* The only floating point in the kernel: conversions, and products that nothing is added to, so
 * no compiler can fuse them and every IEEE machine rounds them alike. */
static void write_window(const pool *p, const stages *path, int32_t age, float *features) {
    const phn_pool *plan = p->plan;
    const int32_t channels = p->channels;
    if (plan->envelope == PHN_WAVEFORM) {
        const uint64_t *row = row_at(&p->totals, age);
        for (int32_t c = 0; c < channels; c++) features[c] = (float)(int32_t)row[c];
        return;
    }
    const window w = window_at(plan->smooth ? &p->logs : &p->totals, age, plan->length);
    if (plan->log && !plan->smooth) {
        path->write_logs(&w, features, channels);
        return;
    }
    const float scale = (plan->smooth ? PER_LOG_UNIT : 1.0f) / (float)(int32_t)w.samples;
    for (int32_t c = 0; c < channels; c++)
        features[c] = (float)(int64_t)(w.last[c] - w.first[c]) * scale;
}

unsigned phn_pool_finish(pool *p, const stages *path, int32_t samples, float *features) {
    const phn_pool *plan = p->plan;
    const unsigned clipped = plan->envelope == PHN_WAVEFORM ? 0 : add_frame(p, path, samples);
    if (plan->smooth) add_logs(p);
    for (int32_t i = plan->windows - 1; i >= 0; i--, features += p->channels)
        write_window(p, path, plan->lag + i * plan->step, features);
    return clipped;
}

void phn_pool_restart(pool *p) {
    for (int32_t c = 0; c < p->channels; c++) p->sums[c] = 0;
}

uint64_t phn_pool_digest(const pool *p, uint64_t so_far) {
    const size_t row_bytes = (size_t)p->totals.width * sizeof(uint64_t);
    so_far = hash(so_far, p->sums, p->channels, sizeof *p->sums);
    so_far = hash(so_far, p->totals.values, p->totals.depth, row_bytes);
    return hash(so_far, p->logs.values, p->logs.depth, row_bytes);
}
