/* What the readers of the formats share. */
#ifndef PHN_FORMATS_H
#define PHN_FORMATS_H

#include "phn_wire.h"

size_t phn_read_bare(phn_parser *parser, int32_t *counts, uint32_t *lost);
size_t phn_read_lines(phn_parser *parser, int32_t *counts, uint32_t *lost);

static inline int32_t distance(int32_t a, int32_t b) { return a > b ? a - b : b - a; }

static inline int32_t int24(uint8_t high, uint8_t middle, uint8_t low) {
    return ((high ^ 0x80) << 16 | middle << 8 | low) - 0x800000;
}

static inline void skip_bytes(phn_parser *parser, size_t length) {
    parser->start += length;
    parser->skipped_bytes += length;
}

#endif
