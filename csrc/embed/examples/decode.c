/* decode < COUNTS: reads little-endian int32 counts, sample by sample, and prints the events. */
#define _POSIX_C_SOURCE 200809L
#include <unistd.h>

#include "print_event.h"

/* Returns what went wrong, or NULL. */
static const char *decode(phonate *decoder, int32_t *sample, size_t bytes) {
    size_t got;
    while ((got = fread(sample, 1, bytes, stdin)) == bytes)
        if (!phonate_push(decoder, sample, 1)) return phonate_error(decoder);
    if (ferror(stdin)) return "Cannot read the input.";
    if (ferror(stdout)) return "Cannot write the events.";
    return got ? "The input ends inside a sample. Check its number of channels." : NULL;
}

int main(int argc, char **argv) {
    char error[PHONATE_ERROR_BYTES];
    phonate *decoder = phonate_create(print_event, NULL, error);
    if (!decoder) return fprintf(stderr, "%s\n", error), 1;

    const phonate_model *model = phonate_describe(decoder);
    if (argc > 1 || isatty(STDIN_FILENO)) {
        fprintf(stderr, "Usage: %s < COUNTS\nAt %g Hz, a little-endian int32 for each of:\n", argv[0],
                model->rate_hz);
        for (int32_t c = 0; c < model->n_channels; c++)
            fprintf(stderr, "  %s, where a count is worth %g\n", model->channels[c], model->scales[c]);
        phonate_destroy(decoder);
        return 2;
    }
    const size_t bytes = (size_t)model->n_channels * sizeof(int32_t);
    int32_t *sample = malloc(bytes);
    const char *failure = sample ? decode(decoder, sample, bytes) : "There is not enough memory.";
    if (failure) fprintf(stderr, "%s\n", failure);
    free(sample);
    phonate_destroy(decoder);
    return failure != NULL;
}
