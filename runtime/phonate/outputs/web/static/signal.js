// The electrodes, and the samples on their way to the two canvases.

const CURES = {
  railed: "the electrode or the reference is off the skin, or the gain is too high.",
  flat: "the channel is switched off or shorted.",
  noisy: "poor contact, or a broken lead.",
  stuck: "its value no longer changes; check the lead and the amplifier.",
  loose: "press the electrode down, and tape its lead.",
  idle: "tense the muscle under it; if it stays idle, check its power and its lead.",
  hum: "check the contact, and move away from mains leads and chargers.",
};

const view = { bank: 0, channels: [], mainsHz: null, traces: [], design: "", scale: 0, spectrum: null };
const unitName = (unit) => unit.replace("uV", "µV");

/** Without a signal nothing is known of them, whatever they were before. */
function showElectrodes({ channels: judged, mains_hz: mainsHz }, bankSize, away) {
  // In a run, the decoder's own watch has the last word.
  const faults = new Map(state.run?.faults), ignored = new Set(state.ignored);
  const own = (status) => (state.run && status === "idle" ? "ok" : status);
  const channels = judged.map((channel) => ({
    ...channel,
    status: away ? undefined : ignored.has(channel.name) ? "ignored" : faults.get(channel.name) ?? own(channel.status),
  }));
  Object.assign(view, { channels, mainsHz: mainsHz ?? view.mainsHz });
  const grid = $("electrodes");
  while (grid.children.length > channels.length) grid.lastChild.remove();
  channels.forEach(({ name, unit, status, std }, i) => {
    const bank = Math.floor(i / bankSize);
    if (!grid.children[i]) {
      const button = grid.appendChild(element("button"));
      button.append(element("bdi"), element("small"));
      button.style.setProperty("--trace", COLOURS[i % bankSize]);
      button.onclick = () => (view.bank = bank);
    }
    const button = grid.children[i];
    write(button.firstChild, name);
    button.setAttribute("aria-pressed", bank === view.bank);
    button.classList.toggle("faulty", !["ok", "ignored", undefined].includes(status));
    button.classList.toggle("ignored", status === "ignored");
    write(button.lastChild, status === "ok" ? `ok, ${std.toFixed(0)} ${unitName(unit)}` : status ?? "…");
  });
  const statuses = channels.map((channel) => channel.status).filter((status) => status !== "ignored");
  write($("usable"), [
    away && "no signal",
    statuses[0] && `${statuses.filter((status) => status === "ok").length} of ${statuses.length} ok`,
    ignored.size && `${ignored.size} ignored by the model`,
    view.mainsHz && `mains ${view.mainsHz} Hz`,
    channels.length > bankSize && "pick one to see its traces",
  ].filter(Boolean).join(", "));
  write($("cures"), Object.entries(CURES).flatMap(([status, cure]) => {
    const names = channels.filter((channel) => channel.status === status).map(({ name }) => name);
    return names.length ? `${names.slice(0, 12).join(", ")}${names[12] ? ", …" : ""} ${status}: ${cure}` : [];
  }).join("\n"));
}

function takeSamples({ channels, rate_hz: rateHz, continues, values }) {
  const sections = designFilter($("band").value.split(",").map(Number), view.mainsHz, rateHz);
  if (!continues) view.traces = Array.from({ length: channels }, () => new Trace(rateHz, sections));
  else if (String(sections) !== view.design) view.traces.forEach((trace) => trace.refilter(sections));
  view.design = String(sections);
  const samples = new Float32Array(Uint8Array.from(atob(values), (c) => c.charCodeAt(0)).buffer);
  view.traces.forEach((trace, i) => trace.add(samples.filter((_, at) => at % channels === i)));
}

function showSignal({ first, channels, rate_hz: rateHz }) {
  const shown = Math.round(SHOWN_S * rateHz), bank = view.channels.slice(first, first + channels);
  const unit = [...new Set(bank.map((channel) => unitName(channel.unit)))].join(" or ");
  if (onScreen($("traces"))) {
    view.scale = laneScale(view.traces, shown, view.scale);
    drawTraces($("traces"), view.traces, bank.map((channel) => channel.name), shown, view.scale);
    write($("scale"), `±${view.scale} ${unit}, without mains`);
  }
  if (view.spectrum && onScreen($("spectrum"))) {
    drawSpectrum($("spectrum"), view.spectrum);
    view.spectrum = null;
  }
  write($("spectrum-unit"), `unfiltered, dB over 1 ${unit}²/Hz`);
}
