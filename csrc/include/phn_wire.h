/* Amplifiers' packet formats: bytes in, ADC counts and a count of lost samples out.
 *
 * Freestanding C11: no I/O, no allocation, no globals. The caller owns all memory. Any bytes are
 * safe input, and any split of them into writes gives the same samples.
 *
 * Firmware that speaks the native format needs only wire/native.c and wire/crc32.c.
 */
#ifndef PHN_WIRE_H
#define PHN_WIRE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "phn_kernel.h"

/* ---- The native format; docs/protocols.md lays out its bytes. ---- */

#define PHN_NATIVE_VERSION 1
#define PHN_NATIVE_OVERHEAD 16 /* bytes of a packet that are not payload */
#define PHN_NATIVE_MAX_PAYLOAD 65535

typedef enum { PHN_NATIVE_DESCRIPTION = 1, PHN_NATIVE_SAMPLES = 2 } phn_native_kind;

typedef struct {
    const char *name, *unit; /* UTF-8, at most 255 bytes each */
    double scale;            /* units per count */
    int32_t low_rail, high_rail;
} phn_native_channel;

typedef struct {
    uint8_t version, kind;
    uint32_t counter;
    const uint8_t *payload; /* NULL if there is no whole packet yet */
    size_t payload_bytes;
} phn_native_packet;

/* Each encoder writes one packet and returns its length, or 0 if it fits neither `capacity` nor
 * the format. `counter` numbers the first sample. Counts are clipped to 24 bits. */
size_t phn_native_describe(uint8_t *out, size_t capacity, uint32_t rate_numerator,
                           uint32_t rate_denominator, const phn_native_channel *channels,
                           size_t n_channels);
size_t phn_native_encode(uint8_t *out, size_t capacity, uint32_t counter, const int32_t *counts,
                         size_t samples, size_t n_channels);

/* Looks for the first sound packet, and returns how many bytes before it can start none. */
size_t phn_native_find(const uint8_t *bytes, size_t length, phn_native_packet *packet);

/* Whether the bytes begin with a sound header, whether or not the rest of its packet follows. */
bool phn_native_begins(const uint8_t *bytes, size_t length);

/* The CRC-32 of Ethernet and zlib. */
uint32_t phn_crc32(const uint8_t *bytes, size_t length);

/* ---- Numbers printed as text, a sample a line ---- */

#define PHN_LINE_BYTES 512 /* a longer line is garbled */
#define PHN_LINE_FIELDS 40

typedef struct {
    int64_t digits; /* the number times 10^decimals */
    int32_t decimals;
    uint16_t name_at, name_bytes; /* where the name of `name:value` is in the line */
} phn_field;

/* Reads a line, less its ending, into `fields`, which holds PHN_LINE_FIELDS. Returns how many there
 * are, or 0 if it is anything but numbers. `names` gets a hash of their names. */
size_t phn_line_split(const uint8_t *line, size_t length, phn_field *fields, uint32_t *names);

typedef struct {
    uint8_t field;
    uint8_t least_decimals, most_decimals; /* as the board prints it */
    uint8_t decimals;                      /* a count is the number times 10^decimals, rounded */
    int64_t low, high;                     /* the counts that it can be */
} phn_column;

/* What a board's sound lines look like. Any other line is garbled. */
typedef struct {
    size_t fields;
    uint32_t names;
    uint8_t ending; /* the first byte after a line, or 0 for either CR or LF */
    phn_column channels[PHN_LINE_FIELDS];
    /* A counter or a time, which rises by `tick_q8` / 256 counts a sample; 0 if there is none. A
     * step outside `least_step` to `most_step` means that samples are missing. */
    phn_column clock;
    int64_t tick_q8, least_step, most_step;
    bool intact; /* the link has a checksum, so no line need wait for the next to bear it out */
} phn_line_shape;

/* ---- The Chords firmware's packets ---- */

/* A firmware that rescales its readings may overshoot the converter's range, as an NPG-Lite's does.
 * Up to 1/PHN_CHORDS_OVERSHOOT beyond it, a reading is taken as railed; any more is damage. */
#define PHN_CHORDS_OVERSHOOT 3

typedef struct {
    uint8_t inputs; /* readings in a packet: 1 to PHN_BARE_CHANNELS */
    uint8_t bits;   /* of the converter: 8 to 16 */
    uint8_t input_of[32]; /* for each channel; below `inputs` */
} phn_chords_shape;

/* ---- Parsing ---- */

#define PHN_PARSER_BYTES 73728  /* the longest packet and the longest write, with room to spare */
#define PHN_PARSER_COUNTS 24576 /* the most that one read returns */
#define PHN_MAX_WRITE 4095      /* all that one read of a Linux terminal returns */
#define PHN_BARE_CHANNELS 32    /* the most that a format without a checksum carries */

typedef enum { PHN_CYTON, PHN_DAISY, PHN_FREEEEG32, PHN_NATIVE, PHN_LINES, PHN_CHORDS } phn_format;

typedef struct {
    /* For the caller to read; the rest is private. */
    uint64_t skipped_bytes, rejected_jumps;
    uint64_t lead_off_lines; /* the `!` that an AD8232 sketch prints in place of a sample */

    phn_format format;
    size_t channels, start, end;
    bool guard, counting, adrift;
    uint32_t next_counter;
    size_t packet_bytes;
    uint8_t footer, history, aux[3];
    int32_t last[PHN_BARE_CHANNELS], peak_step[PHN_BARE_CHANNELS];
    phn_chords_shape chords;
    struct {
        phn_line_shape shape;
        int64_t clock, lowest_clock, highest_clock;
        size_t bytes;
        uint32_t garbled;
        bool overlong;
    } lines;
    uint8_t bytes[PHN_PARSER_BYTES];
} phn_parser;

/* `channels` matters only to the native format, and is 1 to PHN_MAX_CHANNELS there. `guard`
 * rejects lone implausible jumps in the formats that have no checksum. */
void phn_parser_init(phn_parser *parser, phn_format format, size_t channels, bool guard);

/* The same for PHN_LINES. `channels` is 1 to PHN_BARE_CHANNELS, each column's `field` is below
 * `fields`, decimals are at most 18, and the channels' limits are within 24 bits. */
void phn_parser_init_lines(phn_parser *parser, const phn_line_shape *shape, size_t channels,
                           bool guard);

/* The same for PHN_CHORDS. `channels` is 1 to PHN_BARE_CHANNELS. */
void phn_parser_init_chords(phn_parser *parser, const phn_chords_shape *shape, size_t channels,
                            bool guard);

/* Returns how many bytes it took: all, given at most PHN_MAX_WRITE once a read has returned 0. */
size_t phn_parser_write(phn_parser *parser, const uint8_t *bytes, size_t length);

/* Writes the next run of consecutive samples to `counts`, which holds PHN_PARSER_COUNTS, and
 * returns its length. `lost` is how many samples are missing just before it, as far as the
 * format's counter can tell. */
size_t phn_parser_read(phn_parser *parser, int32_t *counts, uint32_t *lost);

/* ---- Datagrams of native packets or lines, which may come twice, out of order or split ---- */

#define PHN_MAX_DATAGRAM 65535
#define PHN_HELD_DATAGRAMS 128
#define PHN_SPLIT_DATAGRAM 1460 /* an ESP32 sends this much, and puts the rest in another */

typedef struct {
    size_t offset, bytes;
    size_t samples; /* 0 if it has none, or nothing that numbers them */
    int64_t clock;  /* the first one's counter or time */
    uint32_t crc;
} phn_datagram;

/* Zero it, then set the fields down to `window_samples`. */
typedef struct {
    uint8_t sender_host[16]; /* in network order; an IPv4 address takes the first four */
    uint16_t sender_port;
    int64_t wait_samples;   /* a datagram is lost once its successor is followed by this many */
    int64_t window_samples; /* a counter further back than this has restarted; below 2^31 */

    uint64_t foreign; /* datagrams from other senders, counted by whoever reads the socket */
    int64_t arrived_ns, highest_clock;
    size_t n_held, n_bytes, n_unfinished;
    bool line_cut;
    phn_datagram released, held[PHN_HELD_DATAGRAMS];
    uint8_t bytes[131072]; /* two of the longest, each with a line ending added */
    uint8_t unfinished[PHN_MAX_DATAGRAM]; /* the start of a native packet that was split */
} phn_datagrams;

/* Takes a datagram of at most PHN_MAX_DATAGRAM bytes, once a release has returned false. */
void phn_datagrams_put(phn_datagrams *buffer, const phn_parser *parser, const uint8_t *bytes,
                       size_t length, int64_t now_ns);

/* Writes the next datagram to a parser whose read has returned 0. False if none is due yet. */
bool phn_datagrams_release(phn_datagrams *buffer, phn_parser *parser, int64_t now_ns);

/* ---- From a port's bytes to samples on a clock ---- */

/* The board's sample clock, as the host sees it. */
typedef struct {
    int64_t period_ns, late_ns;
    int64_t started_ns;
    int64_t due_ns; /* when the newest sample would have arrived by the quickest delivery */
    uint64_t samples;
    bool running;
    bool resyncing; /* the host is holding samples until it knows their place in time */
} phn_clock;

/* Moves the clock over samples that arrived at `now_ns`, following a board that is fast, or up to
 * 1/32 slow. `drained` says that no more were waiting. Returns false and changes nothing if the
 * clock is resyncing, or the oldest of them is more than `late_ns` late. */
bool phn_clock_advance(phn_clock *clock, size_t samples, int64_t now_ns, bool drained);

typedef enum {
    PHN_WAITING,      /* nothing more can be done without bytes */
    PHN_SAMPLES,      /* `counts` holds samples that came whole and on time */
    PHN_DISCONTINUITY /* they are late or follow `lost`, and the clock has not moved */
} phn_link_status;

/* Zero it, then set `clock`, `datagrams` and the parser. */
typedef struct {
    phn_clock *clock;
    phn_datagrams *datagrams; /* NULL for a stream of bytes */
    size_t samples;
    uint32_t lost;
    bool drained;
    phn_parser parser;
    uint8_t inbox[PHN_MAX_DATAGRAM];
    int32_t counts[PHN_PARSER_COUNTS];
} phn_link;

/* Takes `length` new bytes from `inbox`: one datagram, or at most PHN_MAX_WRITE of a stream. Call
 * again with none until it returns PHN_WAITING. */
phn_link_status phn_link_receive(phn_link *link, size_t length, int64_t now_ns);

#endif
