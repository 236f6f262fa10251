// The two canvases.

const COLOURS = ["#2f7ed8", "#d9730d", "#1f9d66", "#c2499a", "#8563d6", "#0f9bb0", "#a08a00", "#d6504a"];
const MARGIN = { left: 62, bottom: 18 };

/** Clears a canvas at the screen's resolution. The sizes returned leave room for the axes. */
function blank(canvas) {
  const { clientWidth, clientHeight } = canvas, zoom = devicePixelRatio;
  const [width, height] = [clientWidth, clientHeight].map((size) => Math.round(size * zoom));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = canvas.getContext("2d"), style = getComputedStyle(canvas);
  pen.setTransform(zoom, 0, 0, zoom, 0, 0);
  pen.clearRect(0, 0, clientWidth, clientHeight);
  Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", lineJoin: "bevel" });
  const [dim, rule] = ["--dim", "--rule"].map((name) => style.getPropertyValue(name));
  const text = (words, x, y, textAlign, fillStyle = dim) =>
    Object.assign(pen, { textAlign, fillStyle }).fillText(words, x, y, MARGIN.left - 4);
  const line = (points, strokeStyle = rule) => {
    Object.assign(pen, { strokeStyle }).beginPath();
    for (const [x, y] of points) pen.lineTo(x, y);
    pen.stroke();
  };
  return { right: clientWidth - 1, bottom: clientHeight - MARGIN.bottom, text, line };
}

/** The smallest of 1, 2, 5, 10, 20, ... that is at least `value`. */
function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return Number(([1, 2, 5, 10].find((step) => step * decade >= value) * decade).toPrecision(1));
}

/** Half a lane, for all channels alike: by the median's peak, so one loose lead cannot set it. */
function laneScale(traces, shown, before) {
  const peaks = traces.map((trace) =>
    trace.filtered.slice(-shown).reduce((most, value) => Math.max(most, Math.abs(value)), 0));
  const live = peaks.filter((peak) => peak > 1e-6).sort((a, b) => a - b);
  const peak = live[(live.length - 1) >> 1] ?? 1;
  return peak <= 1.5 * before && peak > before / 6 ? before : roundUp(peak);
}

function drawTraces(canvas, traces, names, shown, scale) {
  const { right, bottom, text, line } = blank(canvas);
  const width = right - MARGIN.left, lane = bottom / traces.length;
  for (let s = 0; s <= SHOWN_S; s++) {
    const x = right - (width * s) / SHOWN_S;
    line([[x, 0], [x, bottom]]);
    text(s ? `−${s} s` : "now", x, bottom + 11, s ? "center" : "right");
  }
  traces.forEach((trace, i) => {
    const middle = (i + 0.5) * lane, values = trace.filtered, points = [];
    const y = (value) => middle - (Math.max(-1, Math.min(1, value / scale)) * lane) / 2;
    // Each column of pixels spans its lowest and highest sample, so that no spike is skipped.
    const step = Math.max(1, Math.floor(shown / width));
    for (let at = Math.max(values.length - shown, 0); at < values.length; at += step) {
      const column = values.slice(at, at + step), x = right - (width * (values.length - at)) / shown;
      points.push([x, y(Math.min(...column))]);
      if (step > 1) points.push([x, y(Math.max(...column))]);
    }
    line(points, COLOURS[i]);
    text(names[i], 0, middle, "left", COLOURS[i]);
  });
}

function drawSpectrum(canvas, { step_hz: stepHz, decibels }) {
  const { right, bottom, text, line } = blank(canvas);
  const left = MARGIN.left / 2, topHz = decibels[0].length * stepHz;
  const levels = decibels.flatMap((channel) => channel.slice(1));
  const high = 20 * Math.ceil(Math.max(...levels) / 20);
  const low = Math.max(20 * Math.floor(Math.min(...levels, high - 40) / 20), high - 120);
  const x = (hz) => left + ((right - left) * hz) / topHz;
  const y = (level) => 6 + ((bottom - 6) * (high - Math.max(level, low))) / (high - low);
  for (let level = low; level <= high; level += 20) {
    line([[left, y(level)], [right, y(level)]]);
    text(level, left - 5, y(level), "right");
  }
  for (let hz = 0; hz < 0.95 * topHz; hz += roundUp(topHz / 7)) {
    line([[x(hz), y(high)], [x(hz), bottom]]);
    text(hz || "0 Hz", x(hz), bottom + 11, "center");
  }
  decibels.forEach((channel, i) =>
    line(channel.map((level, bin) => [x(bin * stepHz), y(level)]).slice(1), COLOURS[i]));
}
