// The buttons. They only ask: what the page shows is always the command's own state.

let noticesSeen = null;

const ask = (request) => post("/control", request);

function teach({ utterance, run }, label) {
  ask({ do: "teach", utterance, run, label });
}

/** The question names its utterance, so it can stay open while other words come. */
function askWhatWasMeant(heard) {
  const { label, time, likeliest = [] } = heard;
  const words = [...new Set([...likeliest, ...state.controls.words])].filter((word) => word !== label);
  const choices = words.map((word) => [word, () => teach(heard, word)]);
  choices.unshift(["I said nothing", () => teach(heard, null), "other"]);
  if (label !== null) choices.push([`“${label}” was right`, () => teach(heard, label), "other"]);
  choose(label === null ? `What did you say at ${clock(time)}?` : `What should “${label}” at ${clock(time)} have been?`, choices);
}

function showControls(controls) {
  $("controls").hidden = !controls;
  if (!controls) return;
  write($("pause"), controls.paused ? "Resume" : "Pause");
  const word = newestWord(), untaught = word && !("taught" in word);
  Object.assign($("right"), { hidden: !controls.learns, disabled: !untaught });
  Object.assign($("wrong"), { hidden: !controls.words, disabled: !untaught });
  Object.assign($("missed"), { hidden: !controls.learns, disabled: !newestRefused() });
  Object.assign($("redo"), { hidden: typeof controls.redo !== "boolean", disabled: !controls.redo });
  if (noticesSeen !== null && controls.notices > noticesSeen) showNotice(controls.notice);
  noticesSeen = controls.notices;
}

function connectButtons() {
  $("pause").onclick = () => ask({ do: state.controls.paused ? "resume" : "pause" });
  $("redo").onclick = () => ask({ do: "redo" });
  $("right").onclick = () => teach(newestWord(), newestWord().label);
  $("wrong").onclick = () => askWhatWasMeant(newestWord());
  $("missed").onclick = () => askWhatWasMeant(newestRefused());
  $("cancel").onclick = () => $("choosing").close();
  // A clicked button gives up the focus, or a word whose action is Space or Enter would press it.
  document.addEventListener("click", ({ target, detail }) => {
    if (detail && target.closest("button")) document.activeElement.closest("button")?.blur();
  });
}
