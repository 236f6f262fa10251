// Takes updates from the server, and shows the screen that the address names.

const MOST_SCORES = 8;
const AWAY_S = 2;
const SHUT_OUT = 4003;
const SILENCE_MS = 10000;
const RUN_STATES = { on: "decoding", silent: "silent: settling, late or a failed electrode", waiting: "waiting for samples" };
const TITLES = { talk: "Talk", vocabulary: "Words", fitting: "Electrodes", train: "Train", settings: "Settings" };
let screenShown = null;

function showState(text, good = false) {
  write($("state"), text);
  $("state").classList.toggle("good", good);
}

/** Other commands have one screen. In `serve`, a recording takes the place of any. */
function showScreen() {
  const asked = location.hash.slice(1), serving = state.mode === "serve";
  const usual = !serving ? "only" : Object.hasOwn(TITLES, asked) ? asked : "talk";
  const screen = state.take ? "take" : asked === "listener" ? asked : usual;
  if (screen === screenShown || !state.mode) return;
  for (const part of document.querySelectorAll("[data-screens]")) {
    part.classList.toggle("elsewhere", !part.dataset.screens.split(" ").includes(screen));
  }
  for (const link of $("screens").children) link.ariaCurrent = link.hash === `#${screen}` ? "page" : null;
  document.title = [TITLES[screen], "phonate"].filter(Boolean).join(" · ");
  document.querySelector(".refusal")?.remove();
  if (screenShown) document.querySelector("main").focus();
  scrollTo(0, 0);
  screenShown = screen;
}

function bar(name, share, figure) {
  const fill = element("i", "", share > 1 ? "over" : "");
  fill.style.setProperty("--share", `${100 * Math.min(share, 1)}%`);
  return [element("bdi", name), fill, element("span", figure)];
}

function showCues({ word, held, closing, done, total, left_s: leftS }, paused) {
  const over = state.ended || state.concluding, cue = over ? null : word;
  const idle = over ? "Finished" : paused ? "Paused" : held ? "Get ready" : closing ? "Keep still" : "+";
  writeLarge($("cue"), cue ?? idle, cue === null);
  Object.assign($("progress"), { max: total, value: done });
  write($("cues-done"), `${done} of ${total} cues` + (over ? "" :
    `, ${clock(leftS)} left. Say each word once as it shows, and keep still at the +.`));
}

/** A recording that has no cues, or none yet. */
function showUncued({ take, link, daily_s: dailyS }, paused) {
  const going = take === "daily" && link;
  writeLarge($("cue"), paused ? "Paused" : going ? "Do anything but say the words" : "Get ready", true);
  Object.assign($("progress"), { max: dailyS, value: going ? link.time : 0 });
  write($("cues-done"), going ? `${clock(Math.max(dailyS - link.time, 0))} left. Chew, swallow, yawn, smile and turn your head.` : "");
}

function showRun(run, { budget_ms: budgetMs, algorithmic_ms: algorithmicMs }, paused) {
  showState(paused ? "paused" : RUN_STATES[run.state], run.state === "on" && !paused);
  write($("idle"), paused ? "paused" : run.state === "on" ? "listening" : "not listening");
  // The likeliest, in the model's order so that they do not jump about.
  const likeliest = [...run.scores].sort((a, b) => b[1] - a[1]).slice(0, MOST_SCORES);
  $("scores").replaceChildren(...run.scores.filter((entry) => likeliest.includes(entry))
    .flatMap(([label, score]) => bar(label, score, score.toFixed(2))));
  $("latency").replaceChildren(...["compute", "lag"].flatMap((name) => ["p50", "p99"].flatMap((rank) => {
    const ms = run[`${name}_us`][rank] / 1000;
    return bar(`${name} ${rank}`, ms / budgetMs, `${ms.toFixed(2)} ms`);
  })));
  write($("budget"), `against a budget of ${budgetMs} ms a frame`);
  write($("delays"), `Frames over budget: ${run.deadline_misses}.\nAlgorithmic delay: ${Math.round(algorithmicMs)} ms.`);
}

function showResult(result, news) {
  $("result").hidden = !result;
  if (!result) return;
  write($("headline"), result.headline);
  writeList($("remarks"), result.remarks);
  writeRows($("verdicts"), result.words);
  if (!news) return;
  if ($("result").classList.contains("elsewhere")) showNotice(result.headline);
  else $("headline").focus();
}

function showAbsence(heading, cause = "") {
  $("absence").hidden = !heading;
  write($("absent"), heading ?? "");
  write($("cause"), cause);
}

function clearLogs() {
  for (const id of ["transcript", "warnings"]) $(id).replaceChildren();
  clearWord();
}

function show(update) {
  Object.assign(state, update);
  const cueBefore = $("cue").textContent, paused = Boolean(state.controls?.paused);
  const away = !state.ended && !state.concluding && (state.quiet_s > AWAY_S || Boolean(state.away_because));
  write($("mode"), state.mode === "serve" ? "" : state.mode);
  $("simulated").hidden = !state.simulated;
  write($("link"), state.link ? `${clock(state.link.time)}, ${state.link.lost} samples lost` : "");
  if (state.folder) showServe(update);
  if (state.folder || state.mode !== "serve") showScreen();

  $("cueing").hidden = !(state.cues || state.take);
  if (state.cues) showCues(state.cues, paused);
  else if (state.take) showUncued(state, paused);
  if ("result" in update) showResult(update.result, !update.mode);

  if (update.cleared) clearLogs();
  for (const id of ["words", "to-listener", "scoring", "timing"]) $(id).hidden = !state.run;
  for (const word of update.words) addWord(word, update.now_s);
  if (update.words.length || "controls" in update) enableRows();
  if (paused) clearWord();
  if ("layout" in update) showLayout(update.layout);
  if ("message" in update || update.layout) showMessage(state.message);
  if ("said" in update) showSaid(update.said);
  showControls(state.ended || state.mode === "doctor" ? null : state.controls);

  if (state.run) showRun(state.run, state.delays, paused);
  else if (away) showState(RUN_STATES.waiting);
  else showState(paused ? "paused" : state.cues || state.take || state.mode === "record" ? "recording" : "board on", !paused);
  const absence = state.link || state.away_because ? "The board is away. Switch it on, and phonate carries on by itself." : "Connecting to the board.";
  showAbsence(away ? absence : null, state.away_because ?? "");
  for (const { text } of update.warnings) prepend($("warnings"), element("li", text));
  $("warned").hidden = !$("warnings").children.length;

  if (update.electrodes || (away && state.electrodes)) showElectrodes(state.electrodes, state.bank, away);
  if (update.trace) takeSamples(update.trace);
  view.spectrum = update.spectrum ?? view.spectrum;
  // Plotting is the slow part, and must not hold up a new cue or word.
  if (update.trace && !update.words.length && $("cue").textContent === cueBefore) showSignal(update.trace);
  if (state.ended) {
    showState("ended");
    write($("idle"), "ended");
  }
  document.body.classList.toggle("paused", paused);
  document.body.classList.toggle("ended", Boolean(state.ended) || away);
}

function showDisconnected(shutOut) {
  showState("disconnected");
  write($("idle"), "disconnected");
  showControls(null);
  if (state.electrodes) showElectrodes(state.electrodes, state.bank, true);
  writeLarge($("cue"), "Disconnected", true);
  showAbsence(shutOut ? "The address has been changed. Open the new one." : "phonate cannot be reached. This page carries on when it is back.");
  document.body.classList.add("ended");
}

function connect() {
  const socket = new WebSocket(`ws://${location.host}/live${location.search}`);
  let watchdog = setTimeout(lose, SILENCE_MS);
  // The server sends all that it has to a new connection.
  socket.onopen = () => {
    state = {};
    clearLogs();
    showResult(null);
  };
  socket.onmessage = ({ data }) => {
    clearTimeout(watchdog);
    show(JSON.parse(data));
    // Answer once this is painted. A hidden tab paints nothing, so it is sent nothing more.
    requestAnimationFrame(() => setTimeout(() => {
      if (socket.readyState !== WebSocket.OPEN) return;
      socket.send(view.bank);
      watchdog = setTimeout(lose, SILENCE_MS); // a power cut, or lost Wi-Fi, closes nothing
    }));
  };
  socket.onclose = lose;

  function lose({ code } = {}) {
    clearTimeout(watchdog);
    Object.assign(socket, { onclose: null, onmessage: null }).close();
    if (state.ended && state.mode !== "serve") return;
    showDisconnected(code === SHUT_OUT);
    if (code !== SHUT_OUT) setTimeout(connect, 1000);
  }
}

/** Browsers grant this on loopback only. Elsewhere, the screen's own timeout applies. */
function keepAwake() {
  if (!document.hidden) navigator.wakeLock?.request("screen").catch(() => {});
}

document.addEventListener("visibilitychange", keepAwake);
addEventListener("hashchange", showScreen);
keepAwake();
showSaid(null);
connectButtons();
connectTranscript();
connectServe();
connect();
