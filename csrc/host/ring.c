/* Each counter has one writer. They are plain integers behind the compiler's atomic functions,
 * because cffi cannot declare an _Atomic field. */
#include "phn_ring.h"

#include <string.h>

static uint8_t *slot_at(const phn_ring *ring, uint64_t number) {
    return ring->slots + number % ring->capacity * ring->slot_bytes;
}

void *phn_ring_claim(phn_ring *ring, size_t spare) {
    const uint64_t used = ring->published - __atomic_load_n(&ring->taken, __ATOMIC_ACQUIRE);
    if (used + spare < ring->capacity) return slot_at(ring, ring->published);
    __atomic_store_n(&ring->dropped, ring->dropped + 1, __ATOMIC_RELAXED);
    return NULL;
}

void phn_ring_publish(phn_ring *ring) {
    __atomic_store_n(&ring->published, ring->published + 1, __ATOMIC_RELEASE);
}

size_t phn_ring_waiting(const phn_ring *ring) {
    return (size_t)(__atomic_load_n(&ring->published, __ATOMIC_ACQUIRE) - ring->taken);
}

void phn_ring_take(phn_ring *ring, void *out, size_t slots) {
    for (size_t i = 0; i < slots; i++)
        memcpy((uint8_t *)out + i * ring->slot_bytes, slot_at(ring, ring->taken + i),
               ring->slot_bytes);
    __atomic_store_n(&ring->taken, ring->taken + slots, __ATOMIC_RELEASE);
}

uint64_t phn_ring_dropped(const phn_ring *ring) {
    return __atomic_load_n(&ring->dropped, __ATOMIC_RELAXED);
}
