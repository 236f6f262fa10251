/* The watch for the sanitizers: any counts, in any pieces, and its tallies must still add up. */
#include <assert.h>
#include <stdlib.h>

#include "phn_watch.h"

enum { MOST_CHANNELS = 40, MOST_SAMPLES = 64, PIECES = 1500 };

static int32_t count_of(int manner) {
    switch (manner) {
    case 0: return INT32_MIN;
    case 1: return rand() % 2 ? INT32_MAX : INT32_MIN;
    case 2: return 7;
    case 3: return rand() % 100000;
    default: return rand() % 100;
    }
}

static void check(int32_t n, int32_t stride, bool envelopes) {
    const phn_reading most = {{1e4f, 1e4f}, {8, 8}, {2, 2}, {9, 9}, 1e5f, 0.2f, 0.25f, 1, 5};
    phn_watched channels[MOST_CHANNELS];
    int manners[MOST_CHANNELS];
    for (int32_t c = 0; c < n; c++) {
        channels[c] = (phn_watched){n - 1 - c, -(1 << 30), (1 << 30) - 1, 1,
                                    {30, 5},   {90, 15},   {16, 20},      2, most};
        manners[c] = 4;
    }
    const phn_watch_plan plan = {n, n, stride, 20, 13, 2, {0, -0.309f}, 0.9f,
                                 {{0, 1}, {-0.309f, 0.951f}}, {true, false}, channels, envelopes};
    void *memory = calloc(1, phn_watch_size(&plan));
    phn_watch *watch = phn_watch_init(memory, &plan);
    const phn_findings *found = phn_watch_findings(watch);

    for (int piece = 0; piece < PIECES; piece++) {
        const size_t samples = (size_t)(1 + rand() % MOST_SAMPLES);
        int32_t *counts = malloc(samples * (size_t)n * sizeof *counts), spoilt = 0;
        if (rand() % 20 == 0) manners[rand() % n] = rand() % 8;
        if (rand() % 100 == 0) phn_watch_skip(watch, (uint64_t)rand());
        for (size_t i = 0; i < samples * (size_t)n; i++) counts[i] = count_of(manners[i % (size_t)n]);
        phn_watch_feed(watch, counts, samples);
        free(counts);
        for (int32_t c = 0; c < n; c++) {
            assert(found->verdicts[c].spoilt || !found->verdicts[c].cause);
            spoilt += found->verdicts[c].spoilt;
        }
        assert(spoilt == found->n_spoilt);
    }
    assert(found->n_notices);
    free(memory);
}

int main(void) {
    const int32_t widths[] = {1, 2, 8, 9, PHN_MAX_COMPARED, MOST_CHANNELS};
    for (int32_t i = 0; i < 12; i++) check(widths[i % 6], 1 + i % 3, i >= 6);
}
