/* serial PORT: decodes a board that speaks phonate's native protocol at 921600 baud, until Ctrl-C.
 *
 * The board's channels must be the model's, in the same order and with the same scales.
 */
#define _DEFAULT_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <signal.h>
#include <termios.h>
#include <unistd.h>

#include "phn_wire.h"
#include "print_event.h"

/* An Arduino restarts when its port opens, and its bootloader takes any byte for a command: `d` can
 * erase part of the sketch. So nothing is sent for BOOT_MS. */
enum { BOOT_MS = 2500, TRIES = 4, PATIENCE_MS = 1000 };

static volatile sig_atomic_t stopping;

static void stop(int signal_number) { stopping = signal_number; }

static int open_port(const char *path) {
    struct termios settings;
    const int port = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK);
    if (port < 0 || tcgetattr(port, &settings)) return -1;
    cfmakeraw(&settings);
    settings.c_cflag |= CLOCAL | CREAD;
#ifdef B921600
    cfsetspeed(&settings, B921600);
#else
    cfsetspeed(&settings, 921600);
#endif
    return tcsetattr(port, TCSANOW, &settings) ? -1 : port;
}

/* Returns 0 if the board is silent or gone. */
static size_t receive(int port, uint8_t *bytes, size_t capacity) {
    if (poll(&(struct pollfd){.fd = port, .events = POLLIN}, 1, PATIENCE_MS) <= 0) return 0;
    const ssize_t length = read(port, bytes, capacity);
    return length < 0 ? 0 : (size_t)length;
}

static bool ask_for_description(int port, phn_native_packet *packet) {
    static uint8_t heard[2 * PHN_PARSER_BYTES];
    poll(NULL, 0, BOOT_MS);
    tcflush(port, TCIFLUSH);
    for (int try = 0; try < TRIES && !stopping && write(port, "sd", 2) == 2; try++) {
        size_t length = 0, at = 0, more;
        while ((more = receive(port, heard + length, sizeof heard - length))) {
            length += more;
            while (at += phn_native_find(heard + at, length - at, packet), packet->payload) {
                if (packet->kind == PHN_NATIVE_DESCRIPTION) return true;
                at += packet->payload_bytes + PHN_NATIVE_OVERHEAD;
            }
        }
    }
    return false;
}

static bool near(double value, double wanted) { return fabs(value / wanted - 1) < 1e-3; }

/* A description has the rate as a fraction and a count of channels. Each of those has its scale,
 * two rails, and a name and a unit that begin with their lengths. */
static bool fits(const phn_native_packet *description, const phonate_model *model) {
    const uint8_t *payload = description->payload;
    const size_t length = description->payload_bytes;
    uint32_t rate[2];
    uint16_t channels;
    size_t at = sizeof rate + sizeof channels;
    if (description->version != PHN_NATIVE_VERSION || length < at) return false;
    memcpy(rate, payload, sizeof rate);
    memcpy(&channels, payload + sizeof rate, sizeof channels);
    if (channels != model->n_channels || !rate[1] || !near((double)rate[0] / rate[1], model->rate_hz))
        return false;
    for (int32_t c = 0; c < channels; c++) {
        double scale;
        if (at + sizeof scale > length) return false;
        memcpy(&scale, payload + at, sizeof scale);
        if (!near(scale, model->scales[c])) return false;
        at += sizeof scale + 2 * sizeof(int32_t);
        for (int text = 0; text < 2 && at < length; text++) at += 1u + payload[at];
    }
    return true;
}

/* Returns what went wrong, or NULL. */
static const char *decode(int port, phonate *decoder) {
    static phn_parser parser;
    static int32_t counts[PHN_PARSER_COUNTS];
    const phonate_model *model = phonate_describe(decoder);
    phn_native_packet description;
    if (!ask_for_description(port, &description))
        return "Nothing answers in the native protocol. Check the port, and that the board is on.";
    if (!fits(&description, model))
        return "The board's rate, channels or scales are not the model's. Record from it, and "
               "export again with --like RECORDING.";
    phn_parser_init(&parser, PHN_NATIVE, (size_t)model->n_channels, false);
    if (write(port, "b", 1) != 1) return strerror(errno);

    uint8_t bytes[PHN_MAX_WRITE];
    for (size_t length; !stopping && (length = receive(port, bytes, sizeof bytes));) {
        phn_parser_write(&parser, bytes, length);
        uint32_t lost;
        for (size_t samples; (samples = phn_parser_read(&parser, counts, &lost));) {
            if (lost) phonate_skip(decoder, lost);
            if (!phonate_push(decoder, counts, samples)) return phonate_error(decoder);
        }
    }
    return stopping && write(port, "s", 1) == 1 ? NULL : "The board has stopped sending.";
}

int main(int argc, char **argv) {
    if (argc != 2) return fprintf(stderr, "Usage: %s PORT\n", argv[0]), 2;
    const int port = open_port(argv[1]);
    if (port < 0) return fprintf(stderr, "Cannot open %s: %s.\n", argv[1], strerror(errno)), 1;
    char error[PHONATE_ERROR_BYTES];
    phonate *decoder = phonate_create(print_event, NULL, error);
    if (!decoder) return fprintf(stderr, "%s\n", error), 1;

    signal(SIGINT, stop);
    signal(SIGTERM, stop);
    const char *failure = decode(port, decoder);
    if (failure) fprintf(stderr, "%s\n", failure);
    phonate_destroy(decoder);
    close(port);
    return failure != NULL;
}
