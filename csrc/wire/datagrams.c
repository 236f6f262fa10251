/* A jitter buffer: puts datagrams back in order, and drops repeats, by the counter that they carry.
 *
 * The datagram that the parser expects passes at once. A later one waits for those before it.
 */
#include "formats.h"

enum { QUIET_NS = 100000000 }; /* with nothing arriving for this long, nothing is on its way */

static void remove_held(phn_datagrams *buffer, size_t index) {
    const phn_datagram gone = buffer->held[index];
    buffer->n_bytes -= gone.bytes;
    for (size_t i = gone.offset; i < buffer->n_bytes; i++)
        buffer->bytes[i] = buffer->bytes[i + gone.bytes];
    for (buffer->n_held--; index < buffer->n_held; index++) {
        buffer->held[index] = buffer->held[index + 1];
        buffer->held[index].offset -= gone.bytes;
    }
}

static bool is_full(const phn_datagrams *buffer) {
    return buffer->n_held == PHN_HELD_DATAGRAMS || buffer->n_bytes > PHN_MAX_DATAGRAM;
}

/* Several lines may share a coarse time, so theirs are told apart by their bytes too. */
static bool are_alike(const phn_datagram *a, const phn_datagram *b) {
    return a->samples && b->samples && a->clock == b->clock && a->crc == b->crc;
}

static bool is_repeat(const phn_datagrams *buffer, const phn_datagram *datagram) {
    bool repeat = are_alike(&buffer->released, datagram);
    for (size_t i = 0; i < buffer->n_held; i++)
        repeat |= are_alike(buffer->held + i, datagram);
    return repeat;
}

/* Counts the samples, and returns where a packet that has not ended may begin. */
static size_t label_native(const uint8_t *bytes, phn_datagram *datagram, size_t channels) {
    phn_native_packet packet;
    for (size_t at = 0;; at += packet.payload_bytes + PHN_NATIVE_OVERHEAD) {
        at += phn_native_find(bytes + at, datagram->bytes - at, &packet);
        if (!packet.payload)
            return at;
        if (!carries_samples(&packet, channels))
            continue;
        if (!datagram->samples)
            datagram->clock = packet.counter;
        datagram->samples += packet.payload_bytes / (3 * channels);
    }
}

/* A packet that was split is joined to the datagram that came next. If that was the wrong one, its
 * CRC says so. */
static phn_datagram keep_packets(phn_datagrams *buffer, const phn_parser *parser,
                                 const uint8_t *bytes, size_t length) {
    uint8_t *kept = buffer->bytes + buffer->n_bytes;
    size_t joined = phn_native_begins(bytes, length) ? 0 : buffer->n_unfinished;
    if (joined + length > PHN_MAX_DATAGRAM)
        joined = 0;
    copy(kept, buffer->unfinished, joined);
    copy(kept + joined, bytes, length);
    phn_datagram datagram = {.offset = buffer->n_bytes, .bytes = joined + length};
    const size_t ended = label_native(kept, &datagram, parser->channels);
    buffer->n_unfinished = datagram.bytes - ended;
    copy(buffer->unfinished, kept + ended, buffer->n_unfinished);
    datagram.bytes = ended;
    return datagram;
}

/* Text has no CRC, so a line that was split is given up: its start is garbled, and its end dropped. */
static phn_datagram keep_lines(phn_datagrams *buffer, const phn_parser *parser, const uint8_t *bytes,
                               size_t length) {
    size_t start = 0;
    while (buffer->line_cut && start < length && !is_ending(bytes[start]))
        start++;
    const bool ended = is_ending(bytes[length - 1]);
    buffer->line_cut = !ended && length == PHN_SPLIT_DATAGRAM;

    uint8_t *kept = buffer->bytes + buffer->n_bytes;
    phn_datagram datagram = {.offset = buffer->n_bytes, .bytes = length - start};
    copy(kept, bytes + start, datagram.bytes);
    datagram.crc = phn_crc32(kept, datagram.bytes);
    if (buffer->line_cut)
        kept[datagram.bytes++] = '?';
    if (!ended)
        kept[datagram.bytes++] = '\n';
    datagram.samples = phn_lines_label(parser, kept, datagram.bytes, &datagram.clock);
    return datagram;
}

void phn_datagrams_put(phn_datagrams *buffer, const phn_parser *parser, const uint8_t *bytes,
                       size_t length, int64_t now_ns) {
    if (!length || is_full(buffer))
        return;
    const phn_datagram datagram = parser->format == PHN_LINES
                                      ? keep_lines(buffer, parser, bytes, length)
                                      : keep_packets(buffer, parser, bytes, length);
    buffer->arrived_ns = now_ns;
    if (!datagram.bytes || is_repeat(buffer, &datagram))
        return;
    buffer->held[buffer->n_held++] = datagram;
    buffer->n_bytes += datagram.bytes;
}

/* How many samples are missing before a datagram; negative if its turn has passed. */
static int64_t ahead(const phn_datagrams *buffer, const phn_parser *parser, size_t index) {
    const phn_datagram *datagram = buffer->held + index;
    if (!datagram->samples || !parser->counting)
        return 0;
    if (parser->format == PHN_LINES)
        return phn_lines_ahead(parser, datagram->clock, buffer->highest_clock,
                               buffer->window_samples);
    const uint32_t missing = (uint32_t)datagram->clock - parser->next_counter;
    return UINT32_MAX - missing < buffer->window_samples ? -1 : (int64_t)missing;
}

/* Until a column has wrapped once, only the datagrams that wait show how far it goes. */
static void find_highest(phn_datagrams *buffer, const phn_parser *parser) {
    buffer->highest_clock = parser->lines.highest_clock;
    for (size_t i = 0; parser->format == PHN_LINES && i < buffer->n_held; i++)
        if (buffer->held[i].samples && buffer->held[i].clock > buffer->highest_clock &&
            ahead(buffer, parser, i) <= buffer->window_samples)
            buffer->highest_clock = buffer->held[i].clock;
}

bool phn_datagrams_release(phn_datagrams *buffer, phn_parser *parser, int64_t now_ns) {
    find_highest(buffer, parser);
    size_t first = 0;
    int64_t least = INT64_MAX, samples = 0;
    for (size_t i = 0; i < buffer->n_held;) {
        const int64_t missing = ahead(buffer, parser, i);
        if (missing < 0) {
            remove_held(buffer, i);
            continue;
        }
        if (missing < least)
            least = missing, first = i;
        samples += (int64_t)buffer->held[i++].samples;
    }
    if (!buffer->n_held)
        return false;

    const phn_datagram next = buffer->held[first];
    const bool overtaken = samples - (int64_t)next.samples >= buffer->wait_samples;
    const bool quiet = now_ns - buffer->arrived_ns >= QUIET_NS && least <= buffer->window_samples;
    if (least && !overtaken && !quiet && !is_full(buffer))
        return false;

    skip_bytes(parser, parser->end - parser->start); /* no packet goes on in the next datagram */
    phn_parser_write(parser, buffer->bytes + next.offset, next.bytes);
    remove_held(buffer, first);
    if (!next.samples)
        return true;
    buffer->released = next;
    /* The stream goes on, so what is far from it was an old repeat, and no restart of the board. */
    for (size_t i = buffer->n_held; !least && i--;)
        if (ahead(buffer, parser, i) > buffer->window_samples + (int64_t)next.samples + samples)
            remove_held(buffer, i);
    return true;
}
