/* Works an exported library by a script on stdin, and prints all that it tells as JSON lines.
 *
 * A step is two int32, its kind and a number, and then what it needs. Labels are given by index.
 * The library's own allocations come through here (ld --wrap), to be counted and made to fail.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "phonate.h"

enum { PUSH, SKIP, TEACH, PAUSE, SAVE, RESTORE, FAULTS };

void *__real_malloc(size_t bytes), *__real_calloc(size_t count, size_t bytes);
static int allocations, failing;

void *__wrap_malloc(size_t bytes) { return ++allocations == failing ? NULL : __real_malloc(bytes); }

void *__wrap_calloc(size_t count, size_t bytes) {
    return ++allocations == failing ? NULL : __real_calloc(count, bytes);
}

static const phonate_model *model;

static int index_of(const char *label) {
    int index = model->n_labels;
    while (index-- && (!label || strcmp(model->labels[index], label))) continue;
    return index;
}

static void print_floats(const char *key, const float *values, int count) {
    printf(",\"%s\":[", key);
    for (int i = 0; values && i < count; i++) printf("%s%.17g", i ? "," : "", values[i]);
    printf("]");
}

static void print_frame(const phonate_frame *frame, void *context) {
    (void)context;
    printf("{\"index\":%d,\"valid\":%d,\"released\":%d", (int)frame->index, frame->valid,
           index_of(frame->released));
    print_floats("scores", frame->scores, model->n_labels);
    print_floats("speech", frame->speech, model->n_speech);
    const phonate_event *event = frame->event;
    if (event)
        printf(",\"event\":[%.17g,%d,%.17g,%d]", frame->time_s, index_of(event->word), event->confidence,
               event->utterance);
    const phonate_utterance *ended = frame->utterance;
    if (ended) {
        printf(",\"utterance\":[%d,%.3f,%.17g,%d]", ended->id, ended->onset_s, ended->presence,
               index_of(ended->word));
        print_floats("final_scores", ended->scores, model->n_words);
    }
    puts("}");
}

static void *take(size_t bytes) {
    void *taken = __real_malloc(bytes);
    if (fread(taken, 1, bytes, stdin) != bytes) exit(3);
    return taken;
}

static bool save(const phonate *decoder, const char *path) {
    const size_t size = phonate_save(decoder, NULL, 0);
    void *bytes = __real_malloc(size);
    FILE *file = fopen(path, "wb");
    fwrite(bytes, 1, phonate_save(decoder, bytes, size), file);
    free(bytes);
    return !fclose(file);
}

static bool step(phonate *decoder, int kind, int number) {
    void *given = NULL;
    bool done = true;
    if (kind == PUSH) done = phonate_push(decoder, given = take(4u * number * model->n_channels), number);
    if (kind == SKIP) phonate_skip(decoder, number);
    if (kind == PAUSE) phonate_pause(decoder, number);
    if (kind == SAVE) done = save(decoder, given = take(number));
    if (kind == RESTORE) done = phonate_restore(decoder, given = take(number), number);
    if (kind == TEACH) {
        const int32_t label = *(int32_t *)(given = take(4));
        done = phonate_teach(decoder, number, label < 0 ? NULL : model->labels[label]);
    }
    for (int c = 0; kind == FAULTS && c < model->n_channels; c++)
        if (phonate_fault(decoder, c))
            printf("{\"fault\":[\"%s\",\"%s\"]}\n", model->channels[c], phonate_fault(decoder, c));
    free(given);
    return done;
}

int main(int argc, char **argv) {
    char error[PHONATE_ERROR_BYTES];
    failing = argc > 1 ? atoi(argv[1]) : 0;
    phonate *decoder = phonate_create(print_frame, NULL, error);
    if (!decoder) return printf("{\"error\":\"%s\"}\n", error), 0;
    model = phonate_describe(decoder);
    allocations = failing = 0;
    for (int32_t head[2]; fread(head, sizeof head, 1, stdin);)
        if (!step(decoder, head[0], head[1])) printf("{\"error\":\"%s\"}\n", phonate_error(decoder));
    phonate_destroy(decoder);
    return allocations ? 4 : 0;
}
