#define _GNU_SOURCE /* ppoll */
#include "phn_loop.h"

#include <errno.h>
#include <string.h>
#ifdef __linux__
#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>
#endif

#include "system.h"

enum {
    LONG_NS = 1000000,    /* a graph that takes longer is computing, not waiting for its code */
    WAKING_NS = 300000,   /* how late a timer may wake us */
    ALERT_NS = 500000,    /* how long past its time to stay awake for a frame that names a word */
    PATIENCE_NS = 3000000 /* how long to spin for a frame that is overdue */
};

static const phn_counters *counters_of(const phn_loop *loop) {
    return phn_kernel_counters(loop->decoder->kernel);
}

/* When the first `samples` samples would be in, by the quickest delivery seen. */
static int64_t due_ns(const phn_clock *clock, uint64_t samples) {
    return clock->due_ns + ((int64_t)samples - (int64_t)clock->samples) * clock->period_ns;
}

/* ---- Telling the host ---- */

/* A quarter of the queue is kept for events and gaps. */
static void report(phn_loop *loop, const phn_report *what) {
    const phn_graph *graph = loop->decoder->graph;
    const phn_frame *frame = &what->frame;
    const bool vital = frame->word >= 0 || frame->released >= 0 || frame->n_lessons ||
                       frame->ended.id || what->skipped;
    phn_report *slot = phn_ring_claim(&loop->reports, vital ? 0 : loop->reports.capacity / 4);
    if (!slot) return;
    float *values = (float *)(slot + 1);
    *slot = *what;
    for (int32_t i = 0; i < graph->n_scores; i++) *values++ = graph->scores[i];
    for (int32_t i = 0; i < graph->n_speech; i++) *values++ = graph->speech[i];
    const phn_spotter *spotter = loop->decoder->spotter;
    for (int32_t w = 0; frame->ended.id && w < spotter->prototypes->n_words; w++)
        *values++ = spotter->final_scores[w];
    phn_ring_publish(&loop->reports);
    const bool awaited = vital || loop->ring_every_frame || (loop->json && !what->lines_written);
    /* A bell that is too full to take the byte is ringing already. */
    if (awaited && loop->bell >= 0 && write(loop->bell, "", 1) < 0) return;
}

static void queue_samples(phn_loop *loop, const int32_t *counts, size_t samples) {
    const size_t columns = loop->decoder->columns;
    int64_t position = (int64_t)(counters_of(loop)->samples - samples);
    for (size_t i = 0; i < samples; i++, position++, counts += columns) {
        uint8_t *slot = phn_ring_claim(&loop->samples, 0);
        if (!slot) continue;
        memcpy(slot, &position, sizeof position);
        memcpy(slot + sizeof position, counts, columns * sizeof *counts);
        phn_ring_publish(&loop->samples);
    }
}

/* ---- Decoding ---- */

static bool decide(phn_loop *loop, bool fresh, phn_report *made) {
    phn_decoder *decoder = loop->decoder;
    *made = (phn_report){.read_ns = loop->read_ns, .featured_ns = now_ns()};
    if (!phn_decoder_decide(decoder, fresh)) return false;
    made->decided_ns = now_ns();
    made->lines_written = loop->json && phn_json_write(loop->json, &decoder->frame, decoder->graph);
    made->written_ns = now_ns();
    made->frame = decoder->frame;
    if (loop->clock) made->due_ns = due_ns(loop->clock, counters_of(loop)->samples);
    return true;
}

phn_loop_status phn_loop_push(phn_loop *loop, const int32_t *counts, size_t samples, bool fresh,
                              int64_t read_ns) {
    const uint64_t wanted = loop->last_sample - counters_of(loop)->samples;
    loop->read_ns = read_ns;
    for (size_t left = samples < wanted ? samples : (size_t)wanted; left || loop->decoder->frame_due;) {
        bool finished;
        phn_report made;
        const size_t taken = phn_decoder_feed(loop->decoder, counts, left, &finished);
        if (finished && !decide(loop, fresh, &made)) return PHN_LOOP_FAILED;
        queue_samples(loop, counts, taken);
        if (finished) report(loop, &made);
        counts += taken * loop->decoder->columns, left -= taken;
    }
    return samples < wanted ? PHN_LOOP_IDLE : PHN_LOOP_DONE;
}

void phn_loop_skip(phn_loop *loop, uint64_t samples) {
    const int64_t first = (int64_t)counters_of(loop)->frames;
    phn_decoder_skip(loop->decoder, samples);
    const int64_t until = (int64_t)counters_of(loop)->frames;
    if (until == first) return;
    const phn_frame *frame = &loop->decoder->frame;
    phn_json *json = loop->json;
    if (json && (json->frames || json->speech || frame->released >= 0)) json->left_until = until;
    report(loop, &(phn_report){.frame = *frame, .skipped = until - first});
}

phn_loop_status phn_loop_receive(phn_loop *loop, phn_link *link, size_t length, int64_t read_ns) {
    phn_loop_status status = PHN_LOOP_IDLE;
    for (loop->read_ns = read_ns; status == PHN_LOOP_IDLE; length = 0) {
        const phn_link_status found = phn_link_receive(link, length, read_ns);
        if (found == PHN_WAITING) break;
        if (found == PHN_DISCONTINUITY) return PHN_LOOP_DOUBTFUL;
        status = phn_loop_push(loop, link->counts, link->samples, true, read_ns);
    }
    return status;
}

/* ---- Waiting ---- */

#ifdef __linux__
static phn_graph *graph_due(const phn_loop *loop) {
    const phn_spotter *spotter = loop->decoder->spotter;
    return spotter ? phn_spotter_due(spotter, (int64_t)counters_of(loop)->frames) : loop->decoder->graph;
}

/* Between frames the core idles and its caches are lost, so that most of a frame is spent fetching
 * code. A dry run on the last frame's features fetches it beforehand. */
static bool rehearse(phn_loop *loop) {
    phn_decoder *decoder = loop->decoder;
    const int64_t began_ns = now_ns();
    phn_graph *graph = graph_due(loop);
    if (graph && !phn_graph_rehearse(graph)) return false;
    if (loop->json) phn_json_rehearse(loop->json, &decoder->frame, decoder->graph);
    /* A slow mean that one preempted run cannot move far. */
    const int64_t took_ns = now_ns() - began_ns, most_ns = 4 * LONG_NS;
    loop->rehearsal_ns += ((took_ns < most_ns ? took_ns : most_ns) - loop->rehearsal_ns) / 8;
    return true;
}

/* Returns whether the port has bytes, or has been hung up. */
static bool await_bytes(int port, int64_t most_ns) {
    struct pollfd asked = {.fd = port, .events = POLLIN};
    ppoll(&asked, 1, &(struct timespec){most_ns / 1000000000, most_ns % 1000000000}, NULL);
    return asked.revents;
}

/* A spotter's costly graphs run in few frames, so it is cheap to stay awake for those. Even a short
 * sleep would lose much of what the rehearsal fetched. */
static bool is_rare(const phn_loop *loop, const phn_graph *graph) {
    const phn_spotter *spotter = loop->decoder->spotter;
    return spotter && graph && graph != spotter->onsets;
}

/* Sleeps until just before the frame is due, and rehearses it; or returns `ready` for a read
 * sooner. From then on, the read either waits or is repeated. False if the graph fails. */
static bool prepare(phn_loop *loop, const phn_clock *clock, int port, bool *ready) {
    const phn_counters *counters = counters_of(loop);
    /* By the clock's own count: a decoder may have heard other streams before this one. */
    const int64_t frame_ns = due_ns(clock, clock->samples + phn_kernel_wanted(loop->decoder->kernel));
    const int64_t left_ns = frame_ns - now_ns();
    if (!clock->running || clock->resyncing || left_ns < -PATIENCE_NS) {
        *ready = loop->spin && await_bytes(port, loop->idle_ns);
        return true;
    }
    if (loop->prepared_frames > counters->frames) return true;
    /* Most of a spotter's frames run no graph, and need no second wake-up. */
    const phn_graph *graph = graph_due(loop);
    if (!graph && !loop->spin) return true;
    const int64_t sleep_ns = left_ns - WAKING_NS - loop->rehearsal_ns;
    if (sleep_ns > 0 && (*ready = await_bytes(port, sleep_ns))) return true;
    loop->prepared_frames = counters->frames + 1;
    /* A rehearsal that would still be running when the frame comes is worse than none. */
    if (loop->rehearsal_ns >= LONG_NS || now_ns() + loop->rehearsal_ns >= frame_ns) {
        loop->rehearsal_ns -= loop->rehearsal_ns / 256; /* so that it is tried again in time */
        return true;
    }
    if (!rehearse(loop)) return false;
    while (is_rare(loop, graph) && !*ready && now_ns() < frame_ns + ALERT_NS) *ready = await_bytes(port, 0);
    return true;
}

/* As read(2). A datagram from anyone but the link's sender is like an interrupted call. */
static ssize_t read_port(int port, phn_link *link) {
    phn_datagrams *datagrams = link->datagrams;
    if (!datagrams) return read(port, link->inbox, PHN_MAX_WRITE);
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    } from;
    const ssize_t length =
        recvfrom(port, link->inbox, sizeof link->inbox, 0, &from.any, &(socklen_t){sizeof from});
    if (length < 0) return length;
    const bool v4 = from.any.sa_family == AF_INET;
    const void *host = v4 ? (void *)&from.v4.sin_addr : (void *)&from.v6.sin6_addr;
    const bool known = ntohs(v4 ? from.v4.sin_port : from.v6.sin6_port) == datagrams->sender_port &&
                       !memcmp(host, datagrams->sender_host, v4 ? 4 : 16);
    if (known && length) return length;
    datagrams->foreign += !known;
    errno = EINTR;
    return -1;
}

phn_loop_status phn_loop_follow(phn_loop *loop, phn_link *link, int port) {
    /* A driver may have left samples in the parser. */
    phn_loop_status status = phn_loop_receive(loop, link, 0, now_ns());
    int64_t heard_ns = now_ns();
    while (status == PHN_LOOP_IDLE) {
        bool ready = false;
        if (__atomic_load_n(&loop->stopping, __ATOMIC_RELAXED)) return PHN_LOOP_DONE;
        if (!prepare(loop, link->clock, port, &ready)) return PHN_LOOP_FAILED;
        ssize_t length = read_port(port, link);
        if (length < 0 && errno == EAGAIN) length = 0; /* a socket's time-out */
        if (length < 0 && errno != EINTR) return PHN_LOOP_BROKEN;
        const uint64_t before = link->clock->samples;
        status = phn_loop_receive(loop, link, length > 0 ? (size_t)length : 0, now_ns());
        if (link->clock->samples != before) heard_ns = loop->read_ns;
        const bool maybe_unplugged = !length && (ready || !loop->spin);
        if (maybe_unplugged || loop->read_ns - heard_ns >= loop->idle_ns) break;
    }
    return status;
}
#else
phn_loop_status phn_loop_follow(phn_loop *loop, phn_link *link, int port) {
    (void)loop, (void)link, (void)port;
    errno = ENOSYS;
    return PHN_LOOP_BROKEN;
}
#endif

void phn_loop_stop(phn_loop *loop) { __atomic_store_n(&loop->stopping, true, __ATOMIC_RELAXED); }
