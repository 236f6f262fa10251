#define _DEFAULT_SOURCE
#include "phn_json.h"

#include <limits.h>
#include <string.h>

#include "system.h"

#ifndef PIPE_BUF
#define PIPE_BUF 512 /* the least that POSIX allows */
#endif

/* A pipe takes up to PIPE_BUF bytes whole or not at all. A longer text only counts on. */
typedef struct {
    size_t length;
    char bytes[PIPE_BUF];
} text;

static void add_bytes(text *t, const char *bytes, size_t length) {
    if (t->length + length <= sizeof t->bytes) memcpy(t->bytes + t->length, bytes, length);
    t->length += length;
}

static void add(text *t, const char *string) { add_bytes(t, string, strlen(string)); }

static void add_number(text *t, double value, bool whole) {
    char digits[PHN_NUMBER_BYTES];
    add_bytes(t, digits, (size_t)(phn_json_number(digits, value) - digits) - whole * strlen(".0"));
}

static void begin_frame(text *t, const char *type, const phn_frame *frame) {
    add(t, type);
    add_number(t, (double)frame->index, true);
    add(t, frame->valid ? ",\"valid\":true" : ",\"valid\":false");
}

static void end_line(text *t, const phn_json *json) {
    if (json->stamped) {
        add(t, ",\"unix_time\":");
        add_number(t, (double)unix_ms() / 1000, false);
    }
    add(t, "}\n");
}

static void compose(text *t, const phn_json *json, const phn_frame *frame, const phn_graph *graph) {
    t->length = 0;
    if (json->frames) {
        begin_frame(t, "{\"type\":\"frame\",\"index\":", frame);
        for (int32_t i = 0; i < graph->n_scores; i++) {
            add(t, i ? "," : ",\"scores\":{");
            add(t, json->labels[i]);
            add(t, ":");
            add_number(t, graph->scores[i], false);
        }
        add(t, "}");
        end_line(t, json);
    }
    if (frame->word >= 0) {
        add(t, "{\"type\":\"event\",\"time\":");
        add_number(t, (double)(frame->index + 1) / 100, false);
        add(t, ",\"label\":");
        add(t, json->labels[frame->word]);
        add(t, ",\"confidence\":");
        add_number(t, frame->confidence, false);
        end_line(t, json);
    }
    if (json->speech && graph->n_speech) {
        begin_frame(t, "{\"type\":\"speech\",\"index\":", frame);
        for (int32_t i = 0; i < graph->n_speech && t->length <= sizeof t->bytes; i++) {
            add(t, i ? "," : ",\"mel\":[");
            add_number(t, graph->speech[i], false);
        }
        add(t, "]");
        end_line(t, json);
    }
}

bool phn_json_write(phn_json *json, const phn_frame *frame, const phn_graph *graph) {
    const bool release = frame->released >= 0;
    if (frame->word < 0 && !json->frames && !json->speech && !release) return true;
    if (!release && json->left_until <= __atomic_load_n(&json->written_until, __ATOMIC_ACQUIRE)) {
        text t;
        compose(&t, json, frame, graph);
        if (t.length <= sizeof t.bytes && write(json->descriptor, t.bytes, t.length) >= 0)
            return true;
    }
    json->left_until = frame->index + 1;
    return false;
}

void phn_json_rehearse(const phn_json *json, const phn_frame *frame, const phn_graph *graph) {
    phn_frame spoken = *frame;
    text t;
    spoken.word = 0;
    compose(&t, json, &spoken, graph);
}

void phn_json_caught_up(phn_json *json, int64_t until) {
    __atomic_store_n(&json->written_until, until, __ATOMIC_RELEASE);
}
