/* An Uno in simavr: runs argv[1], types a character of argv[2] every 0.1 s, and copies the serial
 * port to the file argv[3]. A0 rises by 5 V a second from the start; A1 is at 2.5 V, and A2 at 5 V. */
#include <stdio.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { CLOCK_HZ = 16000000, STEPS_PER_SECOND = 5000, STEPS_PER_KEY = 500 };

static void print_byte(avr_irq_t *irq, uint32_t byte, void *file) { fputc((int)byte, file); }

int main(int argc, char **argv) {
    static elf_firmware_t firmware;
    FILE *port = argc == 4 ? fopen(argv[3], "wb") : NULL;
    if (!port || elf_read_firmware(argv[1], &firmware))
        return 1;
    avr_t *avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    firmware.frequency = CLOCK_HZ;
    firmware.vcc = firmware.avcc = firmware.aref = 5000;
    avr_load_firmware(avr, &firmware);

    uint32_t no_console = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_console);
    avr_irq_t *uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
    avr_irq_t *adc = avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0);
    avr_irq_register_notify(uart + UART_IRQ_OUTPUT, print_byte, port);
    avr_raise_irq(adc + 1, 2500);
    avr_raise_irq(adc + 2, 5000);

    const char *keys = argv[2];
    for (uint32_t step = 1; *keys; step++) {
        avr_raise_irq(adc, step);
        while (avr->cycle < (uint64_t)step * CLOCK_HZ / STEPS_PER_SECOND)
            if (avr_run(avr) == cpu_Crashed)
                return 1;
        if (step % STEPS_PER_KEY == 0)
            avr_raise_irq(uart + UART_IRQ_INPUT, (uint8_t)*keys++);
    }
    return fclose(port);
}
