/* Cyton, Daisy and FreeEEG32: A0, an 8-bit counter, 24-bit counts, a footer, and no checksum.
 *
 * A packet that is just what the last one led us to expect is taken at once, so a clean stream
 * waits for nothing. Any other must be vouched for by the packets that follow it.
 */
#include "formats.h"

enum { START = 0xA0, STOP = 0xC0, CYTON_BYTES = 33, CYTON_CHANNELS = 8 };
enum { FREEEEG_MIN_BYTES = 99, FREEEEG_MAX_BYTES = 160 };

/* A step is implausible beyond JUMP_FLOOR counts plus JUMP_FACTOR times the channel's recent
 * largest, which fades by 2^-FADE_SHIFT a sample and takes WARM_UP samples to learn. */
enum { JUMP_FLOOR = 1 << 15, JUMP_FACTOR = 4, FADE_SHIFT = 7, WARM_UP = 8 };

typedef enum { TAKE, WAIT, SKIP, SPIKE } verdict;

static int32_t distance(int32_t a, int32_t b) { return a > b ? a - b : b - a; }

static bool cyton_framed(const uint8_t *at) {
    return at[0] == START && (at[CYTON_BYTES - 1] & 0xF0) == STOP;
}

/* A Daisy sample is an even packet and the odd one after it. Treating the pair as one packet means
 * that half a sample is never completed with a stale other half. */
static bool framed(phn_format format, const uint8_t *at, size_t length) {
    if (format == PHN_FREEEEG32)
        return at[0] == START && at[length - 1] == STOP;
    if (format == PHN_CYTON)
        return cyton_framed(at);
    const uint8_t *odd = at + CYTON_BYTES;
    return cyton_framed(at) && cyton_framed(odd) && at[1] % 2 == 0 && odd[1] == at[1] + 1;
}

static unsigned counter_step(phn_format format) { return format == PHN_DAISY ? 2 : 1; }

static int32_t count_of(phn_format format, const uint8_t *packet, size_t channel) {
    const uint8_t *at = packet + 2 + 3 * channel;
    if (format == PHN_DAISY)
        at = channel < CYTON_CHANNELS ? at + CYTON_BYTES : at - 3 * CYTON_CHANNELS;
    return int24(at[0], at[1], at[2]);
}

/* Whether the packet at the buffer's start is framed, and so are `witnesses` more, in sequence. */
static verdict vouched(const phn_parser *parser, size_t length, size_t witnesses) {
    const uint8_t *first = parser->bytes + parser->start;
    for (size_t n = 0; n <= witnesses; n++) {
        if (parser->end - parser->start < (n + 1) * length)
            return WAIT;
        const uint8_t *at = first + n * length;
        if (!framed(parser->format, at, length) ||
            at[1] != (uint8_t)(first[1] + n * counter_step(parser->format)))
            return SKIP;
    }
    return TAKE;
}

/* FreeEEG32 firmwares pad their packets differently. */
static verdict learn_length(phn_parser *parser) {
    for (size_t length = FREEEEG_MIN_BYTES; length <= FREEEEG_MAX_BYTES; length++) {
        verdict found = vouched(parser, length, 2);
        if (found == TAKE)
            parser->packet_bytes = length;
        if (found != SKIP)
            return found;
    }
    return SKIP;
}

static bool jumps(const phn_parser *parser, size_t channel, int32_t count) {
    return distance(count, parser->last[channel]) >
           JUMP_FLOOR + JUMP_FACTOR * parser->peak_step[channel];
}

/* Unpacks the packet at the buffer's start into `sample`, and decides what to do with it. */
static verdict judge(phn_parser *parser, int32_t *sample) {
    verdict found = parser->packet_bytes ? vouched(parser, parser->packet_bytes, 0)
                                         : learn_length(parser);
    if (found != TAKE)
        return found;

    const uint8_t *packet = parser->bytes + parser->start;
    size_t length = parser->packet_bytes;
    bool known = parser->history == WARM_UP, jumped = false;
    for (size_t c = 0; c < parser->channels; c++) {
        sample[c] = count_of(parser->format, packet, c);
        jumped |= jumps(parser, c, sample[c]);
    }
    bool expected =
        parser->counting && packet[1] == parser->next_counter && packet[length - 1] == parser->footer;
    if (expected && !(jumped && parser->guard))
        return TAKE;

    /* Unfamiliar values found by searching may be a packet's middle that looks like its start. */
    found = vouched(parser, length, parser->adrift && (jumped || !known) ? 2 : 1);
    if (found != TAKE || !parser->guard || !known)
        return found;

    /* A real step stays or rings; a flipped bit is gone by the next sample. */
    for (size_t c = 0; c < parser->channels; c++) {
        int32_t next = count_of(parser->format, packet + length, c);
        if (jumps(parser, c, sample[c]) &&
            distance(next, parser->last[c]) < distance(sample[c], parser->last[c]) / JUMP_FACTOR)
            return SPIKE;
    }
    return TAKE;
}

static void remember(phn_parser *parser, const int32_t *sample) {
    for (size_t c = 0; c < parser->channels; c++) {
        int32_t step = parser->history ? distance(sample[c], parser->last[c]) : 0;
        int32_t faded = parser->peak_step[c] - (parser->peak_step[c] >> FADE_SHIFT);
        parser->peak_step[c] = step > faded ? step : faded;
        parser->last[c] = sample[c];
    }
    if (parser->history < WARM_UP)
        parser->history++;
}

size_t phn_read_bare(phn_parser *parser, int32_t *counts, uint32_t *lost) {
    size_t samples = 0;
    unsigned step = counter_step(parser->format);
    for (;;) {
        int32_t *sample = counts + samples * parser->channels;
        switch (judge(parser, sample)) {
        case WAIT:
            return samples;
        case SKIP:
            skip_bytes(parser, 1);
            parser->adrift = true;
            continue;
        case SPIKE:
            skip_bytes(parser, parser->packet_bytes);
            parser->rejected_jumps++;
            continue;
        case TAKE:
            break;
        }
        const uint8_t *packet = parser->bytes + parser->start;
        if (parser->counting && packet[1] != parser->next_counter) {
            if (samples)
                return samples;
            *lost = (uint8_t)(packet[1] - parser->next_counter) / step;
        }
        /* A Daisy averages each sample with the one before, and its first has none. */
        if (parser->counting || parser->format != PHN_DAISY || packet[1] != 0) {
            remember(parser, sample);
            samples++;
        }
        parser->counting = true;
        parser->adrift = false;
        parser->next_counter = (uint8_t)(packet[1] + step);
        parser->footer = packet[parser->packet_bytes - 1];
        parser->start += parser->packet_bytes;
    }
}
