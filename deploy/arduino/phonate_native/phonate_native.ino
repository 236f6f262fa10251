// Sends analog inputs in phonate's native format, which docs/protocols.md lays out.
//
//     phonate doctor native:/dev/ttyACM0,baud=115200
//
// It needs no library, and fits an Uno. While electrodes are on a person, power the board and the
// computer from batteries, or put a USB isolator between them.

const uint8_t PINS[] = {A0, A1, A2};
const uint32_t RATE_HZ = 500;
const uint32_t BAUD = 115200;
const float GAIN = 1000;  // of the amplifier between the electrodes and PINS

// The converter's width, and the voltage that fills it. Correct the voltage if your board's differs.
#if defined(__AVR__)  // Uno, Nano, Mega or Leonardo
const uint8_t READING_BITS = 10;
const float FULL_VOLTS = 5;
#elif defined(ESP8266)
const uint8_t READING_BITS = 10;
const float FULL_VOLTS = 3.3;
#elif defined(ARDUINO_ARCH_RENESAS_UNO)  // Uno R4
const uint8_t READING_BITS = 14;
const float FULL_VOLTS = 5;
#else  // ESP32, RP2040, SAMD, STM32, Teensy and the like
const uint8_t READING_BITS = 12;
const float FULL_VOLTS = 3.3;
#endif

const int32_t FULL_SCALE = (1L << READING_BITS) - 1;
const float MICROVOLTS_PER_COUNT = FULL_VOLTS * 1e6 / (FULL_SCALE + 1) / GAIN;
const uint8_t CHANNELS = sizeof PINS;
const uint8_t PER_PACKET = (RATE_HZ + 99) / 100;  // a packet for each of phonate's 10 ms frames
const uint32_t PERIOD_US = 1000000 / RATE_HZ;
const uint8_t DESCRIPTION = 1, SAMPLES = 2, OVERHEAD = 16;

// What an Uno spends on a reading, on a tick of the timer, and on checking and sending a byte.
const uint32_t READING_US = 120, TICK_US = 20, BYTE_US = 25;
const uint32_t BYTES_PER_SECOND = 3 * CHANNELS * RATE_HZ + OVERHEAD * RATE_HZ / PER_PACKET;
static_assert(RATE_HZ >= 100 && 1000000 % RATE_HZ == 0,
              "RATE_HZ must be 100 or more, and divide 1,000,000.");
#ifdef __AVR__  // its serial port runs at the nearest rate that divides the processor's clock
const uint32_t TRUE_BAUD = F_CPU / 8 / ((F_CPU / 4 / BAUD + 1) / 2);
#else
const uint32_t TRUE_BAUD = BAUD;
#endif
// A byte is ten bits, and the eleventh is to spare.
static_assert(11 * BYTES_PER_SECOND <= TRUE_BAUD, "Raise BAUD, or lower RATE_HZ.");
static_assert((CHANNELS * READING_US + TICK_US) * RATE_HZ + BYTE_US * BYTES_PER_SECOND <= 950000,
              "The processor cannot keep up. Use fewer PINS, or lower RATE_HZ.");

// Sampling fills one packet of this ring while loop() sends the ones before it.
struct Packet {
  uint32_t firstSample;
  uint16_t counts[PER_PACKET][CHANNELS];
};
const uint8_t RING = 4;
volatile Packet ring[RING];
volatile uint8_t filling, sending, taken;
volatile uint32_t counter;
uint32_t crc;

void sample() {
  volatile Packet &packet = ring[filling];
  if (taken == 0)
    packet.firstSample = counter;
  for (uint8_t channel = 0; channel < CHANNELS; channel++)
    packet.counts[taken][channel] = analogRead(PINS[channel]);
  counter = counter + 1;
  taken = (taken + 1) % PER_PACKET;
  // With the ring full, this packet is overwritten. It was counted, so the host sees a gap.
  if (taken == 0 && (filling + 1) % RING != sending)
    filling = (filling + 1) % RING;
}

#ifdef TIMSK1  // an AVR: Uno, Nano, Mega or Leonardo

// Other interrupts stay on, so that the serial port goes on sending during the readings.
ISR(TIMER1_COMPA_vect, ISR_NOBLOCK) { sample(); }

void startClock() {
  TCCR1A = 0;
  TCCR1B = _BV(WGM12) | _BV(CS11);  // count to OCR1A, at an eighth of the processor's clock
  OCR1A = F_CPU / 8 / RATE_HZ - 1;
  TCNT1 = OCR1A - 20;
  TIFR1 = _BV(OCF1A);
  TIMSK1 = _BV(OCIE1A);
}

void stopClock() { TIMSK1 = 0; }
void pollClock() {}

#else  // no timer is common to the other boards, so the clock is read between bytes

bool running;
uint32_t dueUs;

void startClock() {
  running = true;
  dueUs = micros();
}

void stopClock() { running = false; }

void pollClock() {
  int32_t lateUs = micros() - dueUs;
  if (!running || lateUs < 0)
    return;
  if (lateUs < (int32_t)PERIOD_US) {
    sample();
  } else {  // its moment has passed, and the packet with it
    counter = counter + 1;
    taken = 0;
  }
  dueUs += PERIOD_US;
}

#endif

void put(uint32_t value, uint8_t bytes) {
  for (; bytes; bytes--, value >>= 8) {
    pollClock();
    Serial.write((uint8_t)value);
    crc ^= (uint8_t)value;
    for (uint8_t bit = 0; bit < 8; bit++)
      crc = crc & 1 ? (crc >> 1) ^ 0xEDB88320 : crc >> 1;
  }
}

// An AVR has no 64-bit double, so a positive float is widened by hand.
void putDouble(float value) {
  uint32_t bits;
  memcpy(&bits, &value, sizeof bits);
  put(bits << 29, 4);
  put((bits >> 3) + ((uint32_t)(1023 - 127) << 20), 4);
}

void putText(const char *text) {
  put(strlen(text), 1);
  while (*text)
    put(*text++, 1);
}

void beginPacket(uint8_t kind, uint32_t firstSample, uint16_t payloadBytes) {
  crc = 0xFFFFFFFF;
  put('P', 1);
  put('N', 1);
  put(1, 1);  // the version
  put(kind, 1);
  put(firstSample, 4);
  put(payloadBytes, 2);
  put(~crc, 2);
}

void endPacket() { put(~crc, 4); }

void describe() {
  beginPacket(DESCRIPTION, 0, 10 + 20 * CHANNELS);
  put(RATE_HZ, 4);
  put(1, 4);
  put(CHANNELS, 2);
  for (uint8_t channel = 0; channel < CHANNELS; channel++) {
    putDouble(MICROVOLTS_PER_COUNT);
    put(0, 4);
    put(FULL_SCALE, 4);
    putText("");  // without names, channels are matched by position
    putText("uV");
  }
  endPacket();
}

void sendSamples(const volatile Packet &packet) {
  beginPacket(SAMPLES, packet.firstSample, 3 * CHANNELS * PER_PACKET);
  for (uint8_t row = 0; row < PER_PACKET; row++)
    for (uint8_t channel = 0; channel < CHANNELS; channel++)
      put(packet.counts[row][channel], 3);
  endPacket();
}

void stop() {
  stopClock();
  filling = 0;
  sending = 0;
  taken = 0;
  counter = 0;
}

void setup() {
#if !defined(__AVR__) && !defined(ESP8266)  // whose cores have one width only
  analogReadResolution(READING_BITS);
#endif
  Serial.begin(BAUD);
}

void loop() {
  switch (Serial.read()) {
    case 'd':
      describe();
      break;
    case 'b':
      stop();
      startClock();
      break;
    case 's':
      stop();
      break;
  }
  pollClock();
  if (sending != filling) {
    sendSamples(ring[sending]);
    sending = (sending + 1) % RING;
  }
}
