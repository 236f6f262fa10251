/* Four boards whose packets have a header, an 8-bit counter, counts, a footer, and no checksum.
 *
 *   Cyton      33 bytes: A0, counter, 8 big-endian 24-bit counts, 6 auxiliary bytes, C0 to CF
 *   Daisy      two of those: an even counter has channels 9-16, and the next odd one 1-8
 *   FreeEEG32  A0, counter, 32 counts, padding, C0; 99 to 160 bytes, learnt from three packets
 *   Chords     C7 7C, counter, a big-endian 16-bit reading for each input, 01
 *
 * A packet that is just what the last one led us to expect is taken at once, so a clean stream
 * waits for nothing. Any other must be vouched for by the packets that follow it.
 */
#include "formats.h"

enum { START = 0xA0, STOP = 0xC0, CYTON_BYTES = 33, CYTON_CHANNELS = 8 };
enum { FREEEEG_MIN_BYTES = 99, FREEEEG_MAX_BYTES = 160 };
enum { CHORDS_SYNC = 0xC77C, CHORDS_STOP = 0x01 };
enum { AUX_WORDS = 3, AUX_SLACK = 4 };

/* A step is measured by how far it exceeds STEP_FACTOR times the channel's recent largest, which
 * fades by 2^-FADE_SHIFT a sample and takes WARM_UP samples to learn. */
enum { JUMP = 1 << 15, CALM = 1 << 10, STEP_FACTOR = 4, FADE_SHIFT = 7, WARM_UP = 8 };

typedef enum { TAKE, WAIT, SKIP, SPIKE } verdict;

/* JUMP and CALM are for 24 bits. A Chords board's signal spans much more of its few. */
static int32_t jump(const phn_parser *parser) {
    return parser->format == PHN_CHORDS ? 1 << (parser->chords.bits - 3) : JUMP;
}

static int32_t calm(const phn_parser *parser) {
    return parser->format == PHN_CHORDS ? 1 << (parser->chords.bits - 7) : CALM;
}

static int32_t uint16(const uint8_t *at) { return at[0] << 8 | at[1]; }

static int32_t high_rail(const phn_chords_shape *shape) { return (1 << shape->bits) - 1; }

/* Its footer is also a common high byte, so every reading must fit the converter as well. */
static bool chords_framed(const phn_chords_shape *shape, const uint8_t *at, size_t length) {
    const int32_t most = high_rail(shape) + high_rail(shape) / PHN_CHORDS_OVERSHOOT;
    bool sound = uint16(at) == CHORDS_SYNC && at[length - 1] == CHORDS_STOP;
    for (size_t input = 0; sound && input < shape->inputs; input++)
        sound = uint16(at + CHORDS_HEADER + 2 * input) <= most;
    return sound;
}

static bool cyton_framed(const uint8_t *at) {
    return at[0] == START && (at[CYTON_BYTES - 1] & 0xF0) == STOP;
}

/* A Daisy sample is an even packet and the odd one after it. Treating the pair as one packet means
 * that half a sample is never completed with a stale other half. */
static bool framed(const phn_parser *parser, const uint8_t *at, size_t length) {
    const phn_format format = parser->format;
    if (format == PHN_CHORDS)
        return chords_framed(&parser->chords, at, length);
    if (format == PHN_FREEEEG32)
        return at[0] == START && at[length - 1] == STOP;
    if (format == PHN_CYTON)
        return cyton_framed(at);
    const uint8_t *odd = at + CYTON_BYTES;
    return cyton_framed(at) && cyton_framed(odd) && at[1] % 2 == 0 && odd[1] == at[1] + 1;
}

static unsigned counter_step(phn_format format) { return format == PHN_DAISY ? 2 : 1; }

static uint8_t counter_of(const phn_parser *parser, const uint8_t *packet) {
    return packet[parser->format == PHN_CHORDS ? 2 : 1];
}

static int32_t count_of(const phn_parser *parser, const uint8_t *packet, size_t channel) {
    if (parser->format == PHN_CHORDS) {
        const int32_t reading = uint16(packet + CHORDS_HEADER + 2 * parser->chords.input_of[channel]);
        return reading < high_rail(&parser->chords) ? reading : high_rail(&parser->chords);
    }
    const uint8_t *at = packet + 2 + 3 * channel;
    if (parser->format == PHN_DAISY)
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
        const size_t counter = counter_of(parser, first) + n * counter_step(parser->format);
        if (!framed(parser, at, length) || counter_of(parser, at) != (uint8_t)counter)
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

static int32_t excess(const phn_parser *parser, size_t channel, int32_t count) {
    return distance(count, parser->last[channel]) - STEP_FACTOR * parser->peak_step[channel];
}

/* The high byte of one of the three words before the footer. */
static uint8_t aux_of(const phn_parser *parser, const uint8_t *packet, size_t word) {
    return packet[parser->packet_bytes - 1 - 2 * (AUX_WORDS - word)];
}

/* A packet that has lost bytes ends with the start of the next. */
static bool holds_chords_sync(const phn_parser *parser, const uint8_t *packet) {
    for (size_t at = 2; at + 2 < parser->packet_bytes; at++)
        if (uint16(packet + at) == CHORDS_SYNC)
            return true;
    return false;
}

/* After a loss of bytes, one time in 256 a count's byte passes for the footer. The words before it
 * give that away: they should be zeros, or an accelerometer's reading near its last. */
static bool familiar_end(const phn_parser *parser, const uint8_t *packet) {
    if (parser->format == PHN_CHORDS)
        return !holds_chords_sync(parser, packet);
    bool zeros = true, near = true;
    for (size_t word = 0; word < AUX_WORDS; word++) {
        uint8_t aux = aux_of(parser, packet, word);
        zeros &= !aux;
        near &= (uint8_t)(aux - parser->aux[word] + AUX_SLACK) <= 2 * AUX_SLACK;
    }
    return packet[parser->packet_bytes - 1] == parser->footer &&
           (zeros || near || parser->footer != STOP || parser->packet_bytes == FREEEEG_MIN_BYTES);
}

/* A real onset lasts, or shows on other channels. A flipped bit is gone by the next sample. */
static bool is_spike(const phn_parser *parser, const int32_t *sample, const uint8_t *next_packet) {
    bool returned = false;
    for (size_t c = 0; c < parser->channels; c++) {
        int32_t next = count_of(parser, next_packet, c), last = parser->last[c];
        if (excess(parser, c, next) > calm(parser))
            return false;
        returned |= excess(parser, c, sample[c]) > jump(parser) &&
                    distance(next, last) < distance(sample[c], last) / STEP_FACTOR;
    }
    return returned;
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
        sample[c] = count_of(parser, packet, c);
        jumped |= excess(parser, c, sample[c]) > jump(parser);
    }
    bool expected = parser->counting && counter_of(parser, packet) == parser->next_counter &&
                    familiar_end(parser, packet);
    if (expected && !(jumped && parser->guard))
        return TAKE;

    /* Unfamiliar values found by searching may be a packet's middle that looks like its start. */
    found = vouched(parser, length, parser->adrift && (jumped || !known) ? 2 : 1);
    if (found == TAKE && parser->guard && known && is_spike(parser, sample, packet + length))
        return SPIKE;
    return found;
}

static void remember_framing(phn_parser *parser, const uint8_t *packet) {
    parser->counting = true;
    parser->adrift = false;
    parser->next_counter = (uint8_t)(counter_of(parser, packet) + counter_step(parser->format));
    parser->footer = packet[parser->packet_bytes - 1];
    if (parser->format == PHN_CHORDS)
        return;
    if (aux_of(parser, packet, 0) || aux_of(parser, packet, 1) || aux_of(parser, packet, 2))
        for (size_t word = 0; word < AUX_WORDS; word++)
            parser->aux[word] = aux_of(parser, packet, word);
}

static void remember_sample(phn_parser *parser, const int32_t *sample) {
    for (size_t c = 0; c < parser->channels; c++) {
        int32_t step = parser->history ? distance(sample[c], parser->last[c]) : 0;
        /* One small flip that gets through must not open the door to large ones. */
        int32_t most = 2 * parser->peak_step[c] + calm(parser);
        step = parser->history == WARM_UP && step > most ? most : step;
        int32_t faded = parser->peak_step[c] - (parser->peak_step[c] >> FADE_SHIFT);
        parser->peak_step[c] = step > faded ? step : faded;
        parser->last[c] = sample[c];
    }
    if (parser->history < WARM_UP)
        parser->history++;
}

size_t phn_read_bare(phn_parser *parser, int32_t *counts, uint32_t *lost) {
    size_t samples = 0;
    while ((samples + 1) * parser->channels <= PHN_PARSER_COUNTS) {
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
        const uint8_t counter = counter_of(parser, packet);
        if (parser->counting && counter != parser->next_counter) {
            if (samples)
                return samples;
            *lost = (uint8_t)(counter - parser->next_counter) / counter_step(parser->format);
        }
        /* A Daisy averages each sample with the one before, and its first has none. */
        if (parser->counting || parser->format != PHN_DAISY || counter != 0) {
            remember_sample(parser, sample);
            samples++;
        }
        remember_framing(parser, packet);
        parser->start += parser->packet_bytes;
    }
    return samples;
}
