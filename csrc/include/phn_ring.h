/* A bounded queue from one thread to one other. Neither ever waits, and nothing is allocated. */
#ifndef PHN_RING_H
#define PHN_RING_H

#include <stddef.h>
#include <stdint.h>

/* Zero it, then set the first three fields. */
typedef struct {
    uint8_t *slots;
    size_t slot_bytes, capacity;
    uint64_t published, taken, dropped; /* read these only through the functions */
} phn_ring;

/* The writer's next slot, if that leaves `spare` others free. If not, counts a drop and returns
 * NULL. The reader sees the slot once it is published. */
void *phn_ring_claim(phn_ring *ring, size_t spare);
void phn_ring_publish(phn_ring *ring);

/* For the reader. It may take as many slots as are waiting; they are copied to `out`. */
size_t phn_ring_waiting(const phn_ring *ring);
void phn_ring_take(phn_ring *ring, void *out, size_t slots);
uint64_t phn_ring_dropped(const phn_ring *ring);

#endif
