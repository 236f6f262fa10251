// The message that is being spelt, its layout, and the listener's view.

const KEY_NAMES = { send: "send", delete: "take back", next: "other", accept: "accept" };

const spells = (word) => state.layout?.letters.some(([its]) => its === word) || state.layout?.keys.some(([, its]) => its === word);

function showLayout(layout) {
  $("spelling").hidden = !layout;
  $("words").classList.toggle("beside-text", Boolean(layout));
  if (!layout) return;
  const letters = layout.letters.map(([word, its]) => [[...its].map((letter) => letter.replace(" ", "space")).join(" "), word]);
  const keys = layout.keys.map(([key, word]) => [KEY_NAMES[key], word, "key"]);
  $("layout").replaceChildren(...[...letters, ...keys].map(([meaning, word, className]) => {
    const pair = element("div", "", className);
    pair.append(element("dt", meaning), element("dd", word));
    return pair;
  }));
}

function showMessage(message) {
  const { text = "", final, sure, spoken, alternatives = [], prediction } = message ?? {};
  write($("message"), text);
  $("message").scrollTop = $("message").scrollHeight;
  $("message").className = !final ? "growing" : sure ? "" : "unsure";
  const fate = spoken ? (sure ? "Sent." : "Sent, but unsure.") : sure ? "Not sent." : "Unsure, so not sent.";
  write($("fate"), final ? fate : text ? "" : "Spell with the words of the layout.");
  $("fate").classList.toggle("caution", Boolean(final && !sure));
  write($("prediction"), prediction && !final ? `Predicted: ${prediction}` : "");
  write($("alternatives"), alternatives.length ? `Or: ${alternatives.slice(0, 3).join(" / ")}` : "");
}

/** It stays until the next message, so that a listener can take their time. */
function showSaid(said) {
  writeLarge($("said"), said?.text ?? "Nothing has been said yet.", !said);
  $("said").classList.toggle("unsure", said?.sure === false);
  $("doubt").hidden = said?.sure !== false;
}
