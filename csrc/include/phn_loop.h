/* The live frame: wait, read, parse, decode, write the lines, time it.
 *
 * One thread makes all the calls but phn_loop_stop. Any other learns what happened from two
 * queues, which drop what they have no room for, so that nothing can hold up a decision.
 */
#ifndef PHN_LOOP_H
#define PHN_LOOP_H

#include "phn_json.h"
#include "phn_ring.h"
#include "phn_wire.h"

/* In its slot, the frame's scores follow it as floats, its speech features, and the final scores
 * of an utterance that has ended. */
typedef struct {
    phn_frame frame;
    int64_t skipped; /* if not 0: this many frames from `frame.index` on ended in a gap, untimed */
    int64_t due_ns, read_ns, featured_ns, decided_ns, written_ns; /* as time.perf_counter_ns */
    bool lines_written;
} phn_report;

typedef enum {
    PHN_LOOP_IDLE,     /* all is decoded; from phn_loop_follow, no sample has come for a while */
    PHN_LOOP_DOUBTFUL, /* the link holds samples that are late or follow a loss, for the host */
    PHN_LOOP_DONE,     /* it has reached `last_sample`, or was stopped */
    PHN_LOOP_BROKEN,   /* the port cannot be read; errno says why */
    PHN_LOOP_FAILED    /* the graph has failed */
} phn_loop_status;

/* Zero it, then set the fields down to `spin`. */
typedef struct {
    phn_decoder *decoder;
    phn_json *json;         /* or NULL */
    const phn_clock *clock; /* the board's, or NULL */
    phn_ring reports;       /* of phn_report */
    phn_ring samples;       /* each an int64_t position in the stream, then its counts */
    uint64_t last_sample;
    int64_t idle_ns;
    int bell; /* gets a byte when a report should not wait; non-blocking, or -1 */
    bool ring_every_frame;
    bool spin; /* from a frame's rehearsal until it comes, rather than sleep again */

    int64_t read_ns; /* of the newest bytes */
    int64_t rehearsal_ns;
    uint64_t prepared_frames;
    bool stopping;
} phn_loop;

/* Decodes samples that the host has read, at `read_ns`. */
phn_loop_status phn_loop_push(phn_loop *loop, const int32_t *counts, size_t samples, bool fresh,
                              int64_t read_ns);

void phn_loop_skip(phn_loop *loop, uint64_t samples);

/* Decodes `length` bytes that the host has read into the link's inbox. After PHN_LOOP_DOUBTFUL,
 * call again with none. */
phn_loop_status phn_loop_receive(phn_loop *loop, phn_link *link, size_t length, int64_t read_ns);

/* Reads a terminal or a socket and decodes, while its samples come whole and on time. A read must
 * return at once if `spin`, and otherwise with the first byte or after `idle_ns`.
 * Only on Linux: macOS cannot poll a terminal, and Windows has no descriptor for either. */
phn_loop_status phn_loop_follow(phn_loop *loop, phn_link *link, int port);

/* Makes phn_loop_follow return after its next read. Safe from any thread. */
void phn_loop_stop(phn_loop *loop);

#endif
