/* A libFuzzer target for csrc/wire. Beyond what the sanitizers catch, it checks that any split of a
 * stream parses alike, that counts have 24 bits, and that every write is taken whole.
 *
 * Random bytes seldom pass a CRC or line up three counters, so the input is a script: each step
 * appends a sound packet, a long one, or raw bytes, or cuts the stream short.
 */
#include <assert.h>
#include <stdio.h>
#include <string.h>

#include "phn_wire.h"

enum { STREAM_BYTES = 1 << 18 };

typedef struct {
    const uint8_t *at, *end;
} script;

static uint8_t stream[STREAM_BYTES];
static int32_t counts[PHN_PARSER_COUNTS];
static phn_link link;
static phn_line_shape shape;

static uint8_t next(script *in) { return in->at < in->end ? *in->at++ : 0; }

static size_t bare_packet(script *in, uint8_t *out, size_t length, uint32_t counter) {
    memset(out, 0, length);
    out[0] = 0xA0;
    out[1] = (uint8_t)counter;
    out[length - 1] = 0xC0;
    size_t changed = next(in) % length;
    out[changed] ^= next(in);
    return length;
}

/* A clock and then the channels, each with any limits and decimals that the contract allows. */
static void shape_lines(script *in, size_t channels) {
    uint8_t style = next(in);
    shape = (phn_line_shape){.fields = 1 + channels, .ending = style & 1 ? '\r' : 0};
    shape.clock = (phn_column){0, 0, 18, next(in) % 19, INT64_MIN, INT64_MAX};
    shape.tick_q8 = style & 2 ? 0 : style & 4 ? 256 : next(in);
    shape.least_step = style & 4 ? 1 : 0;
    shape.most_step = shape.least_step + (style >> 6);
    uint8_t decimals = style & 8 ? next(in) % 19 : 0;
    for (size_t c = 0; c < channels; c++)
        shape.channels[c] = (phn_column){(uint8_t)(c + 1), 0, 18, decimals, -(1 << 23), (1 << 23) - 1};
    uint8_t zeros[2 * PHN_LINE_FIELDS];
    phn_field fields[PHN_LINE_FIELDS];
    for (size_t i = 0; i < sizeof zeros; i++)
        zeros[i] = i % 2 ? ',' : '0';
    assert(phn_line_split(zeros, 2 * shape.fields, fields, &shape.names) == shape.fields);
}

static size_t text_line(char *out, size_t channels, uint32_t counter, int value) {
    int length = sprintf(out, "%u", counter);
    for (size_t c = 0; c < channels; c++)
        length += sprintf(out + length, ",%d", value);
    return (size_t)(length + sprintf(out + length, "\r\n"));
}

static size_t compose(script *in, phn_format format, size_t channels) {
    size_t length = 0, bare_bytes = format == PHN_FREEEEG32 ? 99 + channels % 64 : 33;
    uint32_t counter = UINT32_MAX - 3;
    while (in->at < in->end && length < STREAM_BYTES / 2) {
        uint8_t step = next(in), amount = step / 4;
        if (step % 4 == 0) {
            for (; amount; amount--)
                stream[length++] = next(in);
        } else if (step % 4 == 1) {
            length -= amount < length ? amount : length;
            counter += next(in);
        } else if (format == PHN_LINES) {
            int value = (next(in) - 100) * (1 << amount % 18);
            for (int repeats = step == 255 ? 40 : 1; repeats; repeats--)
                length += text_line((char *)stream + length, channels, counter++, value);
        } else if (format == PHN_NATIVE) {
            size_t samples = step == 255 ? PHN_NATIVE_MAX_PAYLOAD / 3 / channels : amount % 8u;
            counts[0] = (int32_t)((uint32_t)next(in) << amount % 32);
            length += phn_native_encode(stream + length, STREAM_BYTES - length, counter, counts,
                                        samples, channels - (step == 254));
            counter += (uint32_t)samples;
        } else {
            length += bare_packet(in, stream + length, bare_bytes, counter++);
        }
    }
    return length;
}

/* A hash of each sample and its place in the stream. */
static uint64_t digest(phn_format format, size_t channels, bool guard, size_t length, size_t piece) {
    phn_clock clock = {.period_ns = 4000000, .late_ns = 100000000};
    memset(&link, 0, offsetof(phn_link, parser));
    link.clock = &clock;
    if (format == PHN_LINES)
        phn_parser_init_lines(&link.parser, &shape, channels, guard);
    else
        phn_parser_init(&link.parser, format, channels, guard);
    uint64_t hash = 0, place = 0;
    for (size_t at = 0; at < length; at += piece) {
        size_t fresh = length - at < piece ? length - at : piece;
        assert(link.parser.end - link.parser.start + fresh <= PHN_PARSER_BYTES);
        memcpy(link.inbox, stream + at, fresh);
        for (; phn_link_receive(&link, fresh, (int64_t)at * 100000) != PHN_WAITING; fresh = 0) {
            place += link.lost;
            size_t total = link.samples * link.parser.channels;
            assert(total <= PHN_PARSER_COUNTS);
            for (size_t i = 0; i < total; i++) {
                assert(link.counts[i] >= -(1 << 23) && link.counts[i] < 1 << 23);
                hash = hash * 1099511628211u + (uint32_t)link.counts[i] + place;
                place += (i + 1) % link.parser.channels == 0;
            }
        }
    }
    return hash;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    script in = {data, data + size};
    uint8_t mode = next(&in);
    phn_format format = mode & 8 ? PHN_LINES : (phn_format)(mode % 4);
    bool guard = mode & 4;
    size_t channels = 1 + 2 * (size_t)next(&in) + (mode >> 7), piece = 1 + (size_t)next(&in);

    phn_native_packet packet;
    assert(phn_native_find(data, size, &packet) <= size);
    phn_field fields[PHN_LINE_FIELDS];
    uint32_t names;
    assert(phn_line_split(in.at, (size_t)(in.end - in.at), fields, &names) <= PHN_LINE_FIELDS);
    if (format == PHN_LINES)
        shape_lines(&in, channels = 1 + channels % PHN_BARE_CHANNELS);

    size_t length = compose(&in, format, channels);
    assert(digest(format, channels, guard, length, piece) ==
           digest(format, channels, guard, length, PHN_MAX_WRITE));
    return 0;
}
