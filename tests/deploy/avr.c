/* A 16 MHz AVR in simavr, for ctypes. A0 rises by 5 V a second from the start; A1 is at 2.5 V, and
 * A2 at 5 V. Its serial port understands the host whatever the two baud rates are. */
#include <stdlib.h>
#include <string.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>

enum { CLOCK_HZ = 16000000, STEPS_PER_SECOND = 5000 };

typedef struct {
    avr_t *avr;
    avr_irq_t *uart, *adc;
    uint32_t step;
    uint8_t *sent_end;
} chip;

static void keep_byte(avr_irq_t *irq, uint32_t byte, void *self) {
    *((chip *)self)->sent_end++ = (uint8_t)byte;
}

static void keep_quiet(avr_t *avr, int level, const char *format, va_list arguments) {}

/* As the reset pin leaves it. `start` is the address of the bootloader, or 0 for none. */
chip *chip_new(const char *name, const uint8_t *flash, size_t bytes, uint32_t start) {
    avr_global_logger_set(keep_quiet);
    chip *self = calloc(1, sizeof *self);
    avr_t *avr = self->avr = avr_make_mcu_by_name(name);
    avr->flashend = (uint32_t)bytes - 1;
    avr_init(avr);
    avr->frequency = CLOCK_HZ;
    avr->vcc = avr->avcc = avr->aref = 5000;
    memcpy(avr->flash, flash, bytes);
    avr->codeend = avr->flashend;
    avr->pc = avr->reset_pc = start;
    avr_regbit_set(avr, avr->reset_flags.extrf);

    uint32_t no_console = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_console);
    self->uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
    self->adc = avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0);
    avr_irq_register_notify(self->uart + UART_IRQ_OUTPUT, keep_byte, self);
    avr_raise_irq(self->adc + 1, 2500);
    avr_raise_irq(self->adc + 2, 5000);
    return self;
}

/* Runs for some steps, and returns how many bytes it sent to `sent`. */
size_t chip_run(chip *self, uint32_t steps, uint8_t *sent) {
    avr_t *avr = self->avr;
    self->sent_end = sent;
    while (steps--) {
        avr_raise_irq(self->adc, ++self->step % (STEPS_PER_SECOND + 1));
        const avr_cycle_count_t end = (uint64_t)self->step * CLOCK_HZ / STEPS_PER_SECOND;
        while (avr->cycle < end && avr_run(avr) != cpu_Crashed) {
        }
    }
    return (size_t)(self->sent_end - sent);
}

void chip_receive(chip *self, uint8_t byte) { avr_raise_irq(self->uart + UART_IRQ_INPUT, byte); }

const uint8_t *chip_flash(const chip *self) { return self->avr->flash; }

uint32_t chip_address(const chip *self) { return self->avr->pc; }
