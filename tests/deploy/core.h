/* Just enough of a 32-bit board's Arduino core to run the sketch on this computer. The converter
 * starts at DEFAULT_BITS, every pin is at full scale, and the host says "db". */
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum { A0, A1, A2 };
static int bits = DEFAULT_BITS;
static uint32_t now_us;

#ifndef ESP8266
static void analogReadResolution(int wanted) { bits = wanted; }
#endif
static int analogRead(uint8_t) { return (1 << bits) - 1; }
static uint32_t micros() { return now_us += 10; }

static struct {
    const char *keys = "db";
    void begin(uint32_t) {}
    int read() { return *keys ? *keys++ : -1; }
    void write(uint8_t byte) { putchar(byte); }
} Serial;

void setup();
void loop();

int main() {
    for (setup(); now_us < 50000;)
        loop();
}
