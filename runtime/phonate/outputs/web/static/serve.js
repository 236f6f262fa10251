// The screens of `phonate serve`. Each button gives an order, and the folder's state comes back.

const filled = new Map();

const linesOf = (id) => $(id).value.split("\n");
const counted = (count, thing) => `${count} ${thing}${count === 1 ? "" : "s"}`;

/** A refusal stays, under the control that was used. Returns the answer, if it was carried out. */
async function order(control, body) {
  const section = control.closest("section");
  if (section.ariaBusy) return null;
  document.querySelector(".refusal")?.remove();
  section.ariaBusy = "true";
  const answer = await (await post("/order", body))?.json();
  section.ariaBusy = null;
  if (answer && !answer.done) {
    const refusal = Object.assign(element("p", answer.text, "refusal"), { role: "alert" });
    section.append(refusal);
    refusal.scrollIntoView({ block: "nearest" });
  }
  return answer?.done ? answer : null;
}

async function orderAndTell(control, body) {
  const answer = await order(control, body);
  if (answer?.text) showNotice(answer.text);
  return answer;
}

/** Only when the folder's own value changes, so that nothing half typed is lost. */
function fill(id, value, draw = () => ($(id).value = value)) {
  if (filled.get(id) !== JSON.stringify(value)) draw();
  filled.set(id, JSON.stringify(value));
}

function phraseField([word, phrase]) {
  const label = element("label");
  label.append(element("bdi", word), Object.assign(element("input"), { value: phrase, dir: "auto", maxLength: 200, word }));
  return label;
}

function adviceFor({ trials, fewest, enough, model, unlearnt }) {
  const least = Math.min(...trials.map(([, cued, confirmed]) => cued + confirmed));
  if (!trials.length) return "Choose the words first.";
  if (least >= enough) return model && !unlearnt.length ? "A sitting on another day helps most." : "That is enough to train.";
  const aim = `Each word needs ${fewest} recordings, and does well with ${enough}.`;
  return `${aim} A sitting takes about five minutes. Stop when you like: what is done is kept.`;
}

function showFolder(folder) {
  const { trials, model, unlearnt, daily } = folder;
  fill("word-list", folder.words.join("\n"));
  fill("spelling-list", folder.spelling.join("\n"));
  fill("name-list", (folder.names ?? []).join("\n"));
  fill("patience", folder.patience ?? 0.5);
  fill("phrase-list", folder.phrases, () => $("phrase-list").replaceChildren(...folder.phrases.map(phraseField)));
  $("phrasing").hidden = !folder.phrases.length;
  $("naming").hidden = !folder.names;
  $("pacing").hidden = $("calibrating").hidden = folder.patience === null;
  $("to-electrodes").hidden = !trials.length || (model && !unlearnt.length);
  $("untrained").hidden = model;
  write($("cannot-spell"), folder.cannot_spell ? `This computer cannot spell yet. ${folder.cannot_spell}` : "");
  write($("cannot-train"), folder.cannot_train ? `This computer cannot train yet. ${folder.cannot_train}` : "");
  write($("unlearnt"), model && unlearnt.length ? `Still to be recorded and trained: ${unlearnt.join(", ")}.` : "");
  writeRows($("trials"), trials);
  write($("advice"), adviceFor(folder));
  write($("dailies"), daily ? `${counted(daily, "recording")} so far.` : "");
  write($("start-training"), model ? "Train again" : "Train");
  $("retraining").hidden = !model;
  write($("undo"), folder.undo ? `Undo ${folder.undo}` : "Nothing to undo");
  $("undo").disabled = !folder.undo;
  write($("size"), `It takes ${folder.megabytes} MB of at most ${folder.most_megabytes} MB.`);
}

function showTraining(step) {
  $("training").hidden = !step;
  $("start-training").disabled = Boolean(step || state.folder.cannot_train);
  if (!step) return;
  write($("doing"), step.doing);
  $("trained").value = step.share;
}

function showServe(update) {
  if (update.folder) showFolder(update.folder);
  showTraining(state.training);
  if (update.folder || update.problems) writeList($("problems"), [...state.folder.problems, ...state.problems ?? []]);
  $("troubled").hidden = !$("problems").children.length;
  $("finish").hidden = !state.take;
  $("finish").disabled = Boolean(state.concluding);
  $("to-talk").hidden = !state.folder.model;
  if (!location.hash) {
    const { model, trials } = state.folder;
    history.replaceState(null, "", model ? "#talk" : trials.length ? "#train" : "#vocabulary");
  }
}

function connectServe() {
  const forms = {
    "word-form": () => ({ do: "words", words: linesOf("word-list"), spelling: linesOf("spelling-list") }),
    "name-form": () => ({ do: "names", names: linesOf("name-list") }),
    "pace-form": () => ({ do: "patience", patience: $("patience").valueAsNumber }),
    "phrase-form": () => ({ do: "phrases", phrases: [...$("phrase-list").querySelectorAll("input")].map(({ word, value }) => [word, value]) }),
  };
  for (const [id, body] of Object.entries(forms)) {
    $(id).onsubmit = (event) => {
      event.preventDefault();
      orderAndTell($(id), body());
    };
  }
  for (const control of document.querySelectorAll("[data-order]")) {
    const { order: name, question } = control.dataset;
    const give = name === "renew" ? () => renew(control) : () => orderAndTell(control, { do: name });
    control.onclick = question ? () => choose(question, [[control.textContent, give, "danger"]]) : give;
  }
  $("suggest").onclick = () => ($("spelling-list").value = state.folder.suggested.join("\n"));
}

async function renew(control) {
  const answer = await order(control, { do: "renew" });
  if (answer) location.replace(`/?token=${answer.text}#settings`);
}
