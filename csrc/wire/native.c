/* The native format's framing, for both ends of the wire. All fields are little-endian. */
#include "phn_wire.h"

enum { AT_VERSION = 2, AT_KIND = 3, AT_COUNTER = 4, AT_LENGTH = 8, AT_CHECK = 10, HEADER = 12 };
enum { RATE_AND_COUNT = 10, SCALE_AND_RAILS = 16, MAX_TEXT = 255, MAX_COUNT = (1 << 23) - 1 };

static uint8_t *put(uint8_t *out, uint64_t value, int bytes) {
    for (; bytes; bytes--, value >>= 8)
        *out++ = (uint8_t)value;
    return out;
}

static uint32_t get(const uint8_t *in, int bytes) {
    uint32_t value = 0;
    while (bytes--)
        value = value << 8 | in[bytes];
    return value;
}

static size_t text_length(const char *text) {
    size_t length = 0;
    while (length <= MAX_TEXT && text[length])
        length++;
    return length;
}

static uint8_t *put_text(uint8_t *out, const char *text) {
    *out++ = (uint8_t)text_length(text);
    while (*text)
        *out++ = (uint8_t)*text++;
    return out;
}

static bool fits(size_t payload, size_t capacity) {
    return payload <= PHN_NATIVE_MAX_PAYLOAD && payload + PHN_NATIVE_OVERHEAD <= capacity;
}

/* The header has a check of its own, or a damaged length would stall the reader while it waited
 * for a long packet that never comes. */
static uint32_t header_check(const uint8_t *header) { return phn_crc32(header, AT_CHECK) & 0xFFFF; }

static size_t seal(uint8_t *out, phn_native_kind kind, uint32_t counter, size_t payload) {
    out[0] = 'P';
    out[1] = 'N';
    out[AT_VERSION] = PHN_NATIVE_VERSION;
    out[AT_KIND] = (uint8_t)kind;
    put(out + AT_COUNTER, counter, 4);
    put(out + AT_LENGTH, payload, 2);
    put(out + AT_CHECK, header_check(out), 2);
    put(out + HEADER + payload, phn_crc32(out, HEADER + payload), 4);
    return payload + PHN_NATIVE_OVERHEAD;
}

size_t phn_native_describe(uint8_t *out, size_t capacity, uint32_t rate_numerator,
                           uint32_t rate_denominator, const phn_native_channel *channels,
                           size_t n_channels) {
    _Static_assert(sizeof(double) == sizeof(uint64_t), "scales are IEEE 754 doubles");
    if (!n_channels || n_channels > PHN_MAX_CHANNELS)
        return 0;
    size_t payload = RATE_AND_COUNT;
    for (size_t c = 0; c < n_channels; c++) {
        size_t name = text_length(channels[c].name), unit = text_length(channels[c].unit);
        if (name > MAX_TEXT || unit > MAX_TEXT)
            return 0;
        payload += SCALE_AND_RAILS + 1 + name + 1 + unit;
    }
    if (!fits(payload, capacity))
        return 0;

    uint8_t *at = put(out + HEADER, rate_numerator, 4);
    at = put(at, rate_denominator, 4);
    at = put(at, n_channels, 2);
    for (size_t c = 0; c < n_channels; c++) {
        union {
            double value;
            uint64_t bits;
        } scale = {channels[c].scale};
        at = put(at, scale.bits, 8);
        at = put(at, (uint32_t)channels[c].low_rail, 4);
        at = put(at, (uint32_t)channels[c].high_rail, 4);
        at = put_text(at, channels[c].name);
        at = put_text(at, channels[c].unit);
    }
    return seal(out, PHN_NATIVE_DESCRIPTION, 0, payload);
}

size_t phn_native_encode(uint8_t *out, size_t capacity, uint32_t counter, const int32_t *counts,
                         size_t samples, size_t n_channels) {
    if (!samples || samples > PHN_NATIVE_MAX_PAYLOAD || !n_channels ||
        n_channels > PHN_MAX_CHANNELS || !fits(3 * samples * n_channels, capacity))
        return 0;
    uint8_t *at = out + HEADER;
    for (size_t i = 0; i < samples * n_channels; i++) {
        int32_t count = counts[i] > MAX_COUNT ? MAX_COUNT : counts[i];
        at = put(at, (uint32_t)(count < -MAX_COUNT - 1 ? -MAX_COUNT - 1 : count), 3);
    }
    return seal(out, PHN_NATIVE_SAMPLES, counter, 3 * samples * n_channels);
}

bool phn_native_begins(const uint8_t *bytes, size_t length) {
    return length >= HEADER && bytes[0] == 'P' && bytes[1] == 'N' &&
           get(bytes + AT_CHECK, 2) == header_check(bytes);
}

size_t phn_native_find(const uint8_t *bytes, size_t length, phn_native_packet *packet) {
    packet->payload = NULL;
    size_t offset = 0;
    for (; length - offset >= HEADER; offset++) {
        const uint8_t *at = bytes + offset;
        if (!phn_native_begins(at, HEADER))
            continue;
        size_t payload = get(at + AT_LENGTH, 2);
        if (length - offset < payload + PHN_NATIVE_OVERHEAD)
            break;
        if (get(at + HEADER + payload, 4) == phn_crc32(at, HEADER + payload)) {
            *packet = (phn_native_packet){at[AT_VERSION], at[AT_KIND], get(at + AT_COUNTER, 4),
                                          at + HEADER, payload};
            break;
        }
    }
    return offset;
}
