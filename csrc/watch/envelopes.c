/* The watch on sensors that give an envelope. One that is sound may be still at rest, sit at its
 * low rail, and stay high through a hold. It does not jump, and it moves when the others do.
 *
 *   level[FAST]  the mean magnitude of the second differences
 *   level[SLOW]  the block's mean over the floor; `top[SLOW]` is that of a strong effort
 *   peak         how far that mean has moved since the block before
 *   still_s      how long it has stood within `flat` of one raised level, while the others rested
 *   numb_s       how long it has stood within `flat` of any level, while another was busy
 *   railed_s     how long its count has been the very same, while another was not resting
 */
#include "watch.h"

static const float BLOCK_S = 1.0f / PHN_BLOCKS_PER_SECOND;
static const float FLOOR_RISES = BLOCK_S / 120;
static const float RESTING = 0.1f, BUSY = 0.25f; /* shares of `top` */

enum { ROUGH_BLOCKS = 10, STUCK_BLOCKS = 15 };

void phn_envelopes_add(phn_watch *w, const int32_t *counts) {
    for (int32_t c = 0; c < w->plan->n_channels; c++) {
        const tile *t = &w->tiles[c / LANES];
        const int32_t given = counts[t->column[c % LANES]];
        const int32_t low = t->low_rail[c % LANES], high = t->high_rail[c % LANES];
        const float x = (float)(given < low ? low : given > high ? high : given) * t->gain[c % LANES];
        sensor *s = &w->channels[c].sensor;
        const float slope = w->primed ? x - s->last : 0;
        s->sum += x, s->bends += __builtin_fabsf(slope - s->slope);
        s->last = x, s->slope = slope;
        s->railed = given >= high;
    }
}

static void read_levels(phn_watch *w, channel *own) {
    sensor *s = &own->sensor;
    const float mean = s->sum / (float)w->plan->block;
    if (!s->known) s->floor = s->stood = mean, s->known = true;
    s->floor = mean < s->floor ? mean : s->floor + FLOOR_RISES * (mean - s->floor);
    own->now.level[FAST] = s->bends / (float)w->plan->block;
    own->now.level[SLOW] = mean - s->floor;
    own->now.peak = settled(w) ? __builtin_fabsf(mean - s->mean) : 0;
    s->mean = mean, s->sum = s->bends = 0;
}

static float effort_of(const phn_watch *w, int32_t c) {
    return w->channels[c].now.level[SLOW] / w->plan->channels[c].top[SLOW];
}

static bool is_above(const phn_watch *w, int32_t c, float share) {
    return effort_of(w, c) > share && !w->verdicts[c].spoilt;
}

void phn_envelopes_read(phn_watch *w) {
    int32_t busy = 0, active = 0;
    for (int32_t c = 0; c < w->plan->n_channels; c++) {
        read_levels(w, &w->channels[c]);
        busy += is_above(w, c, BUSY), active += is_above(w, c, RESTING);
    }
    for (int32_t c = 0; c < w->plan->n_channels; c++) {
        sensor *s = &w->channels[c].sensor;
        phn_reading *now = &w->channels[c].now;
        if (__builtin_fabsf(s->mean - s->stood) > w->plan->channels[c].flat)
            s->stood = s->mean, now->still_s = now->numb_s = 0;
        if (effort_of(w, c) < RESTING) now->raised_s = 0;
        if (now->level[FAST])
            now->railed_s = 0;
        else if (active > is_above(w, c, RESTING))
            now->railed_s += BLOCK_S;
        if (busy > is_above(w, c, BUSY)) {
            now->numb_s += BLOCK_S;
        } else if (effort_of(w, c) > RESTING) {
            now->still_s += BLOCK_S;
            if (effort_of(w, c) > BUSY && !w->found.excused) now->raised_s += BLOCK_S;
        }
    }
}

void phn_envelopes_judge(phn_watch *w, int32_t c) {
    const phn_reading *now = &w->channels[c].now, *most = &w->plan->channels[c].most;
    sensor *s = &w->channels[c].sensor;
    const bool rough = now->level[FAST] > most->level[FAST];
    s->rough_blocks = rough ? s->rough_blocks + (s->rough_blocks < ROUGH_BLOCKS) : 0;
    s->same_blocks = now->level[FAST] ? 0 : s->same_blocks + (s->same_blocks < STUCK_BLOCKS);
    const bool frozen = !s->railed && now->railed_s > most->railed_s;
    const bool dead = frozen || now->still_s > most->still_s || now->numb_s > most->numb_s;
    if (s->railed && (dead || w->verdicts[c].spoilt))
        phn_watch_spoil(w, c, PHN_RAILED);
    else if (dead)
        phn_watch_spoil(w, c, frozen || s->same_blocks == STUCK_BLOCKS ? PHN_STUCK : PHN_FLAT);
    else if (s->rough_blocks == ROUGH_BLOCKS)
        phn_watch_spoil(w, c, PHN_NOISY);
    else if (now->peak > most->peak || now->raised_s > most->raised_s)
        phn_watch_spoil(w, c, PHN_LOOSE);
}
