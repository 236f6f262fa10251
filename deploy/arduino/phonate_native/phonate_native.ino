// Sends analog inputs in phonate's native format, which docs/protocols.md lays out.
//
//     phonate doctor native:/dev/ttyACM0,baud=115200
//
// It needs no library, and fits an Uno. While electrodes are on a person, power the board and the
// computer from batteries, or put a USB isolator between them.

const uint8_t PINS[] = {A0, A1, A2};
const uint32_t RATE_HZ = 500;  // must divide 1,000,000
const uint32_t BAUD = 115200;
const int32_t FULL_SCALE = 1023;
const float MICROVOLTS_PER_COUNT = 5e6 / 1024 / 1000;  // 5 V over 10 bits, after a gain of 1000

const uint8_t CHANNELS = sizeof PINS;
const uint8_t PER_PACKET = (RATE_HZ + 99) / 100;  // a packet for each of phonate's 10 ms frames
const uint32_t PERIOD_US = 1000000 / RATE_HZ;
const uint8_t DESCRIPTION = 1, SAMPLES = 2, OVERHEAD = 16;
static_assert(10 * (3 * CHANNELS * RATE_HZ + OVERHEAD * RATE_HZ / PER_PACKET) < BAUD,
              "Raise BAUD, or lower RATE_HZ.");

uint32_t crc;
bool streaming;
uint32_t counter, dueUs;
uint16_t counts[PER_PACKET][CHANNELS];
uint8_t taken;

void put(uint32_t value, uint8_t bytes) {
  for (; bytes; bytes--, value >>= 8) {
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

void sendSamples() {
  beginPacket(SAMPLES, counter - taken, 3 * CHANNELS * taken);
  for (uint8_t sample = 0; sample < taken; sample++)
    for (uint8_t channel = 0; channel < CHANNELS; channel++)
      put(counts[sample][channel], 3);
  endPacket();
  taken = 0;
}

void setup() { Serial.begin(BAUD); }

void loop() {
  switch (Serial.read()) {
    case 'd':
      describe();
      break;
    case 'b':
      streaming = true;
      counter = taken = 0;
      dueUs = micros();
      break;
    case 's':
      streaming = false;
      break;
  }
  int32_t lateUs = micros() - dueUs;
  if (!streaming || lateUs < 0)
    return;
  if (lateUs < (int32_t)PERIOD_US) {
    for (uint8_t channel = 0; channel < CHANNELS; channel++)
      counts[taken][channel] = analogRead(PINS[channel]);
    taken++;
  } else if (taken) {
    sendSamples();  // this sample's moment has passed; it is counted, so the host sees a gap
  }
  counter++;
  dueUs += PERIOD_US;
  if (taken == PER_PACKET)
    sendSamples();
}
