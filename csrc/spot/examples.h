/* The prototypes' memory, for prototypes.c, adaptation.c and challenger.c. */
#ifndef PHN_SPOT_EXAMPLES_H
#define PHN_SPOT_EXAMPLES_H

#include <stddef.h>

#include "maths.h"
#include "phn_prototypes.h"

static inline bool has(const phn_example *e, int32_t stage) { return e->stages >> stage & 1; }

static inline float *point_of(const phn_prototypes *p, const phn_examples *among,
                              const phn_example *e, int32_t stage) {
    return among->points + (size_t)((e - among->slots) * p->n_stages + stage) * (size_t)p->dims;
}

static inline size_t place_of(const phn_prototypes *p, int32_t stage, int32_t class) {
    return (size_t)(stage * p->n_classes + class) * (size_t)p->dims;
}

/* NULL if the utterance is not there. */
static inline phn_example *find(const phn_examples *among, int32_t id) {
    for (phn_example *e = among->slots; e < among->slots + among->capacity; e++)
        if (e->id == id) return e;
    return NULL;
}

/* A sequence lock guards what a snapshot holds: call `revise` before and after writing it, and
 * write it through PUBLISH. */
static inline void revise(phn_prototypes *p) {
    __atomic_store_n(&p->revision, p->revision + 1, __ATOMIC_SEQ_CST);
}

#define PUBLISH(field, value) __atomic_store(&(field), &(__typeof__(field)){value}, __ATOMIC_RELEASE)

/* ---- adaptation.c ---- */

/* Averaged over its stages. */
float phn_fit_distance(const phn_prototypes *p, const float *means, const phn_examples *among,
                       const phn_example *e, int32_t class);
void phn_fit_reset(const phn_prototypes *p, phn_fit *fit, const float *start, int32_t since);
void phn_fit_note_distance(phn_fit *fit, int32_t word, float distance);
void phn_fit_again(phn_fit *fit);

#endif
