/* A word lasts while the log envelopes keep a share of the pattern by which it differs from rest.
 *
 * The pattern follows the hold, which eases off and tires. What a frame falls short of that share
 * is summed, as in a CUSUM test, so that a deep fall ends the word at once and a dip does not.
 */
#include "spot.h"

enum { REST_WINDOWS = 4 };

static float mean_of(const phn_window_layout *l, float *features, int32_t band, int32_t channel,
                     int32_t first, int32_t until) {
    float sum = 0;
    for (int32_t w = first; w < until; w++) sum += row_of(l, features, band, w)[channel];
    return sum / (float)(until - first);
}

void phn_hold_begin(phn_hold *h, const phn_window_layout *l, float *features, int32_t word,
                    int32_t age) {
    /* The windows next to the onset may hold some of either side. */
    const int32_t onset = l->windows - age / l->step, last = l->windows - 1;
    const int32_t risen = onset < 0 ? 0 : onset < last ? onset + 1 : last;
    const int32_t resting = risen > 3 ? risen - 2 : 1;
    const int32_t first = resting > REST_WINDOWS ? resting - REST_WINDOWS : 0;
    h->word = word, h->frames = 0, h->shortfall = h->first_size = 0;
    for (int32_t b = 0; b < l->bands; b++) {
        float *rest = h->rest + b * l->channels, *pattern = h->pattern + b * l->channels;
        for (int32_t c = 0; l->is_log[b] && c < l->channels; c++) {
            rest[c] = mean_of(l, features, b, c, first, resting);
            pattern[c] = mean_of(l, features, b, c, risen, l->windows) - rest[c];
            h->first_size += pattern[c] * pattern[c];
        }
    }
}

bool phn_hold_update(phn_hold *h, const phn_window_layout *l, float *features) {
    const phn_holding *settings = &h->settings;
    const bool settled = h->frames >= settings->attack_frames;
    float along = 0, size = 0;
    for (int32_t b = 0; b < l->bands; b++) {
        const float *now = row_of(l, features, b, l->windows - 1);
        float *rest = h->rest + b * l->channels, *pattern = h->pattern + b * l->channels;
        for (int32_t c = 0; l->is_log[b] && c < l->channels; c++) {
            along += (now[c] - rest[c]) * pattern[c], size += pattern[c] * pattern[c];
            pattern[c] += settings->following[settled] * (now[c] - rest[c] - pattern[c]);
        }
    }
    if (!(size > settings->faded * h->first_size)) return true;
    h->frames += h->frames < INT32_MAX;
    h->shortfall = most(h->shortfall + settings->kept_share[settled] - along / size, 0);
    return h->shortfall >= settings->most_shortfall;
}
