// The newest word in large type, and the transcript, whose rows can be corrected.

const WORD_MS = 3000;
const KEPT_REFUSED = 3;
let fading = null;

const rows = () => [...$("transcript").children];
const canTeach = (heard) => heard.utterance !== undefined && heard.run === state.controls?.run;
const teachable = () => rows().map((row) => row.heard).filter(canTeach);
const isRefused = (heard) => heard.label === null && !heard.verdict && !("taught" in heard);
const newestWord = () => teachable().find((heard) => heard.label !== null);
const newestRefused = () => teachable().find(isRefused);

function clearWord() {
  fading?.cancel();
  write($("word"), "");
}

/** It fades in, so that a repeated word shows as new, and out, so that an old one does not. */
function showWord(text, ageMs) {
  clearWord();
  if (ageMs >= WORD_MS) return;
  writeLarge($("word"), text);
  fading = $("word").animate({ opacity: [0.2, 1, 1, 0], offset: [0, 0.08, 0.5, 1] }, { duration: WORD_MS, fill: "forwards" });
  Object.assign(fading, { currentTime: ageMs, onfinish: clearWord });
}

function partsOf(heard) {
  const { time, label, phrase, confidence, meant, verdict, paused, taught } = heard;
  const corrected = "taught" in heard && taught !== label;
  const name = Object.assign(element("b"), { dir: "auto" });
  if (!corrected) name.append(label ?? (verdict ? "–" : taught === null ? "no word" : "not understood"));
  else name.append(...(label === null ? [] : [element("del", label), " "]), element("ins", taught ?? "no word"));
  const parts = [name];
  if (verdict) {
    parts.push(element("span", "meant "));
    parts[1].append(element("bdi", meant ?? "nothing"), verdict === "right" ? "" : ` (${verdict})`);
  }
  const mark = "taught" in heard ? (corrected ? "corrected" : "confirmed") : confidence?.toFixed(2);
  parts.push(element("small", [paused && "paused", mark, clock(time)].filter(Boolean).join(" · ")));
  if (phrase) parts.push(Object.assign(element("q", phrase), { dir: "auto" }));
  return parts;
}

function addWord(heard, nowS) {
  if (heard.time === undefined) return; // news of a row that is no longer kept
  let row = heard.key && rows().find((each) => each.heard.key === heard.key);
  const before = row?.heard;
  if (!row) {
    prepend($("transcript"), row = element("li"));
    row.append(button("", () => askWhatWasMeant(row.heard)));
    row.firstChild.dir = "ltr";
  }
  row.heard = heard;
  row.className = [heard.verdict, heard.paused && "paused", isRefused(heard) && "refused"].filter(Boolean).join(" ");
  row.firstChild.replaceChildren(...partsOf(heard));
  const news = !before || before.phrase !== heard.phrase;
  if ("taught" in heard) {
    if (heard.taught !== heard.label && heard === newestWord()) clearWord();
  } else if (news && heard.label !== null && !heard.paused && !spells(heard.label)) {
    showWord(heard.phrase ?? heard.label, 1000 * (nowS - heard.at_s));
  }
  // Chewing would push the words out of sight.
  rows().filter((each) => isRefused(each.heard)).slice(KEPT_REFUSED).forEach((each) => each.remove());
}

/** The transcript is one stop for the Tab key, and the arrow keys move within it. */
function enableRows() {
  const buttons = rows().map((row) => Object.assign(row.firstChild, { disabled: !canTeach(row.heard), tabIndex: -1 }));
  const stop = buttons.find((each) => each === document.activeElement) ?? buttons.find((each) => !each.disabled);
  if (stop) stop.tabIndex = 0;
  $("transcript").tabIndex = stop ? -1 : 0;
}

function connectTranscript() {
  $("transcript").onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const buttons = [...$("transcript").querySelectorAll("button:enabled")];
    if (!step || !buttons.length) return;
    event.preventDefault();
    buttons[buttons.indexOf(event.target) + step]?.focus();
    enableRows();
  };
}
