/* Hands out the caller's memory. With no memory it only measures, so that one piece of code
 * both sizes a kernel and lays it out. */
#ifndef PHN_ARENA_H
#define PHN_ARENA_H

#include <stddef.h>
#include <stdint.h>

enum { CACHE_LINE = 64 };

typedef struct {
    uint8_t *memory;
    uint64_t used;
} arena;

/* `count` zeroed items on a cache line of their own; NULL when measuring. */
static inline void *take(arena *from, int64_t count, size_t item_bytes) {
    const uint64_t bytes = (uint64_t)count * item_bytes;
    uint8_t *start = from->memory ? from->memory + from->used : NULL;
    if (start) __builtin_memset(start, 0, (size_t)bytes);
    from->used += (bytes + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
    return start;
}

/* FNV-1a, continued over `count` items. */
static inline uint64_t hash(uint64_t so_far, const void *items, int64_t count, size_t item_bytes) {
    for (size_t i = 0; i < (size_t)count * item_bytes; i++)
        so_far = (so_far ^ ((const uint8_t *)items)[i]) * UINT64_C(0x100000001B3);
    return so_far;
}

#endif
