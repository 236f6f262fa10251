// The traces are filtered here, for the eye alone, so that it costs the decoding computer nothing.

const SHOWN_S = 5;
const SETTLING_S = 2;
const NOTCH_WIDTH_HZ = 4;
const BUTTERWORTH_Q = [0.5411961, 1.306563]; // the two sections of the fourth order

/** [b0, b1, b2, a1, a2] of one second-order section. */
function section(kind, hz, q, rateHz) {
  const angle = (2 * Math.PI * hz) / rateHz, cos = Math.cos(angle);
  const alpha = kind === "notch" ? Math.tan(angle / (2 * q)) : Math.sin(angle) / (2 * q);
  const zeros = {
    high: [(1 + cos) / 2, -1 - cos, (1 + cos) / 2],
    low: [(1 - cos) / 2, 1 - cos, (1 - cos) / 2],
    notch: [1, -2 * cos, 1],
  }[kind];
  return [...zeros, -2 * cos, 1 - alpha].map((value) => value / (1 + alpha));
}

/** A band-pass, and notches at the mains and two harmonics. Unknown mains may be either kind. */
function designFilter([lowHz, highHz], mainsHz, rateHz) {
  const topHz = 0.49 * rateHz;
  const hums = mainsHz ? [mainsHz, 2 * mainsHz, 3 * mainsHz] : [50, 60];
  return [
    ...BUTTERWORTH_Q.map((q) => section("high", Math.min(lowHz, topHz / 2), q, rateHz)),
    ...(highHz < topHz ? BUTTERWORTH_Q.map((q) => section("low", highHz, q, rateHz)) : []),
    ...hums.filter((hz) => hz < topHz).map((hz) => section("notch", hz, hz / NOTCH_WIDTH_HZ, rateHz)),
  ];
}

/** One channel's last few seconds. The raw samples are kept, so that the filter can be changed. */
class Trace {
  constructor(rateHz, sections) {
    this.capacity = Math.ceil((SHOWN_S + SETTLING_S) * rateHz);
    this.raw = [];
    this.refilter(sections);
  }

  refilter(sections) {
    const raw = this.raw;
    Object.assign(this, { sections, raw: [], filtered: [], offset: null });
    this.states = sections.map(() => [0, 0]);
    this.add(raw);
  }

  add(samples) {
    for (const sample of samples) {
      this.offset ??= sample; // an electrode's millivolts would ring for seconds
      let value = sample - this.offset;
      for (let i = 0; i < this.sections.length; i++) {
        const c = this.sections[i], state = this.states[i];
        const out = c[0] * value + state[0];
        state[0] = c[1] * value - c[3] * out + state[1];
        state[1] = c[2] * value - c[4] * out;
        value = out;
      }
      this.raw.push(sample);
      this.filtered.push(value);
    }
    for (const kept of [this.raw, this.filtered]) kept.splice(0, kept.length - this.capacity);
  }
}
