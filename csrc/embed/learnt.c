/* What has been learnt, as bytes: a mark, the model's fingerprint, the spans, and a CRC-32 of all
 * that. runtime/phonate/export/learnt.py reads them too. */
#include <string.h>

#include "embed.h"
#include "phn_wire.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the spans are stored as they lie");

enum { WORD = sizeof(uint32_t), HEADER = 2 * WORD };
static const char MARK[] = "PHNL";

static size_t saved_bytes(void) {
    size_t bytes = HEADER + WORD;
    for (const phn_span *span = phn_learnt_spans; span->bytes; span++) bytes += span->bytes;
    return bytes;
}

size_t phn_learnt_save(const uint8_t *memory, uint8_t *bytes, size_t capacity) {
    if (!bytes || capacity < saved_bytes()) return saved_bytes();
    memcpy(bytes, MARK, WORD);
    memcpy(bytes + WORD, &phn_learnt_fingerprint, WORD);
    size_t at = HEADER;
    for (const phn_span *span = phn_learnt_spans; span->bytes; at += span++->bytes)
        memcpy(bytes + at, memory + span->offset, span->bytes);
    const uint32_t crc = phn_crc32(bytes, at);
    memcpy(bytes + at, &crc, WORD);
    return at + WORD;
}

static bool is_whole(const uint8_t *bytes, size_t length) {
    if (length < HEADER + WORD || memcmp(bytes, MARK, WORD)) return false;
    const uint32_t crc = phn_crc32(bytes, length - WORD);
    return !memcmp(bytes + length - WORD, &crc, WORD);
}

bool phn_learnt_restore(uint8_t *memory, const uint8_t *bytes, size_t length, char *error) {
    if (!is_whole(bytes, length))
        return FAIL(error, "These bytes are damaged, or are not what phonate_save wrote.");
    if (length != saved_bytes() || memcmp(bytes + WORD, &phn_learnt_fingerprint, WORD))
        return FAIL(error, "These bytes were saved with another model, or by another phonate.");
    size_t at = HEADER;
    for (const phn_span *span = phn_learnt_spans; span->bytes; at += span++->bytes)
        memcpy(memory + span->offset, bytes + at, span->bytes);
    return true;
}
