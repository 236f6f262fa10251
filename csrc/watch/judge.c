/* From readings to verdicts: quick to distrust a channel, slower to name why, slowest to forgive. */
#include "watch.h"

enum {
    NAMING_BLOCKS = 5,      /* a channel jumps before it rails or sticks, and the name should be right */
    RECOVERY_BLOCKS = 15,   /* of sound signal, at the least */
    RELAPSE_BLOCKS = 300,   /* a fault this soon after the last doubles that time */
    LONGEST_BLOCKS = 300,
    HUM_BLOCKS = 12,
    LASTING_DOUBT_BLOCKS = 30
};

static const float HELD_TOPS = 2; /* no hold is stronger than this many of training's high levels */

static int32_t longer(int32_t a, int32_t b) { return a > b ? a : b; }

static void announce(phn_watch *w, int32_t c) {
    const uint32_t count = w->found.n_notices;
    w->notices[count % w->found.capacity] = (phn_notice){w->samples, c, w->verdicts[c]};
    __atomic_store_n(&w->found.n_notices, count + 1, __ATOMIC_RELEASE);
}

void phn_watch_spoil(phn_watch *w, int32_t c, phn_cause sign) {
    channel *own = &w->channels[c];
    if (!w->verdicts[c].spoilt) {
        /* `spoilt_left` has gone on counting down since the channel recovered. */
        const bool relapse = own->probation && own->spoilt_left > -RELAPSE_BLOCKS;
        own->probation = relapse ? 2 * own->probation : RECOVERY_BLOCKS;
        if (own->probation > LONGEST_BLOCKS) own->probation = LONGEST_BLOCKS;
        own->spoilt_for = 0;
        w->verdicts[c].spoilt = true, w->found.n_spoilt++;
    }
    if (sign > own->sign) own->sign = sign;
    own->spoilt_left = longer(own->probation, w->plan->memory_blocks + 1);
}

/* Hum reaches many channels at once, so the first to be sure of it speaks for those that suspect. */
static void judge_hum(phn_watch *w, int m) {
    bool sure[2] = {false, false}; /* that it has come, and that it has gone */
    for (int32_t c = 0; c < w->plan->n_channels; c++) {
        channel *own = &w->channels[c];
        const bool hums = w->verdicts[c].hums[m];
        /* Activity can hide a hum, so it is gone only once it has fallen to a third. */
        const bool contrary = hums ? own->hum_power[m] < own->named_hum_power[m] / 9
                                   : own->now.hum[m] > w->plan->channels[c].most.hum[m];
        own->hum_blocks[m] = contrary ? own->hum_blocks[m] + 1 : longer(own->hum_blocks[m] - 2, 0);
        if (w->verdicts[c].cause >= PHN_FLAT) own->hum_blocks[m] = 0;
        sure[hums] |= own->hum_blocks[m] >= HUM_BLOCKS && w->blocks >= LASTING_BLOCKS;
    }
    for (int32_t c = 0; c < w->plan->n_channels; c++) {
        channel *own = &w->channels[c];
        bool *hums = &w->verdicts[c].hums[m];
        if (sure[*hums] && own->hum_blocks[m] >= HUM_BLOCKS / 2) {
            *hums = !*hums;
            own->hum_blocks[m] = 0, own->named_hum_power[m] = own->hum_power[m];
            announce(w, c);
        }
        if (*hums && w->plan->hum_spoils[m]) phn_watch_spoil(w, c, PHN_SOUND);
    }
}

static void judge_levels(phn_watch *w, int32_t c) {
    const phn_watched *known = &w->plan->channels[c];
    const tile *t = &w->tiles[c / LANES];
    channel *own = &w->channels[c];
    const bool wanders = t->lasting_floor[SLOW][c % LANES] / known->top[SLOW] >
                         2.5f * t->lasting_floor[FAST][c % LANES] / known->top[FAST];
    /* Just after a recovery, the floors still hold the fault. */
    const bool just_back = own->probation && own->spoilt_left <= 0 && own->spoilt_left > -LASTING_BLOCKS;
    for (int band = 0; band < 2; band++) {
        const float floor = t->lasting_floor[band][c % LANES], lasting = own->now.lasting[band];
        const bool excused = w->found.excused && !own->bar[band] && floor < HELD_TOPS * known->top[band];
        if (excused) continue;
        if (lasting > known->certain[band] || floor > known->most.level[band]) {
            if (!own->bar[band] && !just_back) own->bar[band] = floor / (band == FAST ? 2 : 4);
        } else if (floor < own->bar[band]) {
            own->bar[band] = 0;
        }
        if (own->bar[band]) phn_watch_spoil(w, c, wanders ? PHN_LOOSE : PHN_NOISY);
        if (own->now.brief[band] > known->most.brief[band])
            own->doubt_left = longer(own->doubt_left, w->plan->memory_blocks + 1);
        if (lasting > known->most.lasting[band])
            own->doubt_left = longer(LASTING_DOUBT_BLOCKS, w->plan->memory_blocks + 1);
    }
    const float mean = t->lasting_sum[c % LANES] / LASTING_BLOCKS;
    const bool faint = w->blocks >= LASTING_BLOCKS && mean < known->flat;
    if (faint || own->now.numb_s > known->most.numb_s) phn_watch_spoil(w, c, PHN_FLAT);
}

static void name_cause(phn_watch *w, int32_t c) {
    channel *own = &w->channels[c];
    phn_verdict *verdict = &w->verdicts[c];
    if (own->spoilt_left > -RELAPSE_BLOCKS) own->spoilt_left--;
    if (!verdict->spoilt) return;
    if (own->spoilt_for < NAMING_BLOCKS) own->spoilt_for++;
    if (own->spoilt_left <= 0) {
        own->sign = PHN_SOUND;
        verdict->spoilt = false, w->found.n_spoilt--;
    } else {
        /* The start of a strong hum is a jump too, and will have its own name. */
        const bool from_hum = own->sign == PHN_LOOSE && !own->bar[FAST] && !own->bar[SLOW] &&
                              (own->now.hum[0] > own->now.peak || own->now.hum[1] > own->now.peak);
        const bool renamed = verdict->cause && own->sign < PHN_STUCK;
        if (own->spoilt_for < NAMING_BLOCKS || from_hum || renamed) return;
    }
    if (verdict->cause == own->sign) return;
    verdict->cause = own->sign;
    announce(w, c);
}

void phn_watch_judge(phn_watch *w) {
    for (int m = 0; m < 2; m++) judge_hum(w, m);
    w->found.n_doubted = 0;
    for (int32_t c = 0; c < w->plan->n_channels; c++) {
        channel *own = &w->channels[c];
        if (settled(w)) (w->plan->envelopes ? phn_envelopes_judge : judge_levels)(w, c);
        name_cause(w, c);
        w->verdicts[c].doubted = own->doubt_left > 0 && !w->verdicts[c].spoilt;
        w->found.n_doubted += w->verdicts[c].doubted;
        own->doubt_left -= own->doubt_left > 0;
    }
}
