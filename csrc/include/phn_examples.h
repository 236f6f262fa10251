/* Utterances as the spotter keeps them: a point at each stage, and what is known of the word. */
#ifndef PHN_EXAMPLES_H
#define PHN_EXAMPLES_H

#include <stdbool.h>
#include <stdint.h>

/* In place of a word. */
enum { PHN_UNKNOWN = -1, PHN_NO_WORD = -2 };

typedef struct {
    int32_t id;        /* its utterance's; 0 in a free slot, and negative if it came with the model */
    uint32_t stages;   /* a bit for each stage that it has a point for */
    int32_t label;     /* what the wearer meant, or PHN_UNKNOWN */
    int32_t named;     /* the word of its event, or PHN_NO_WORD */
    int32_t likeliest; /* class */
    bool corrected;    /* it was taught as another word than it was named */
} phn_example;

typedef struct {
    int32_t capacity;
    phn_example *slots;
    float *points; /* by slot, stage, then axis */
} phn_examples;

#endif
