/* A listener that prints events as `phonate run` does, one JSON object a line. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "phonate.h"

/* With the fewest digits that read back the same. */
static void print_number(double value) {
    char text[32];
    for (int digits = 15; digits <= 17; digits++) {
        snprintf(text, sizeof text, "%.*g", digits, value);
        if (strtod(text, NULL) == value) break;
    }
    printf("%s%s", text, strpbrk(text, ".e") ? "" : ".0");
}

static void print_string(const char *text) {
    putchar('"');
    for (const unsigned char *c = (const unsigned char *)text; *c; c++)
        printf(*c < ' ' ? "\\u%04x" : *c == '"' || *c == '\\' ? "\\%c" : "%c", *c);
    putchar('"');
}

static void print_event(const phonate_frame *frame, void *context) {
    (void)context;
    if (!frame->event) return;
    printf("{\"type\":\"event\",\"time\":");
    print_number(frame->time_s);
    printf(",\"label\":");
    print_string(frame->event->word);
    printf(",\"confidence\":");
    print_number(frame->event->confidence);
    puts("}");
    fflush(stdout);
}
