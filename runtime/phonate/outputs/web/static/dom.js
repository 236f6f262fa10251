"use strict";
// What every part of the page uses. Users' text only ever goes into textContent.

const KEPT_ENTRIES = 100;
const NOTICE_MS = 6000;

const $ = (id) => document.getElementById(id);
const clock = (s) => `${Math.floor(s / 60)}:${String(Math.floor(s % 60)).padStart(2, "0")}`;
/** All that the command has told. An update holds only the parts that have changed. */
let state = {};
let noticeTimer = 0;

function element(tag, textContent = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent, className });
}

function button(text, onclick, className = "") {
  return Object.assign(element("button", text, className), { type: "button", dir: "auto", onclick });
}

/** Untouched if it is the same, so that a screen reader says a word once. */
function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** The style sheet sizes the type by these, so that the text fills its box and no word is split. */
function writeLarge(node, text, idle = false) {
  write(node, text);
  node.classList.toggle("idle", idle);
  const longest = Math.max(...text.split(" ").map((word) => [...word].length));
  node.style.setProperty("--letters", Math.max(Math.min(longest, 14) + 2, 2.4 * Math.sqrt(text.length)));
}

function writeList(list, texts) {
  list.replaceChildren(...texts.map((text) => element("li", text)));
}

function writeRows(table, rows) {
  table.hidden = !rows.length;
  table.tBodies[0].replaceChildren(...rows.map(([name, ...cells]) => {
    const row = element("tr");
    row.append(Object.assign(element("th", name), { scope: "row", dir: "auto" }), ...cells.map((cell) => element("td", cell)));
    return row;
  }));
}

function prepend(list, item) {
  list.prepend(item);
  list.children[KEPT_ENTRIES]?.remove();
}

function onScreen(node) {
  const { top, bottom } = node.getBoundingClientRect();
  return top < innerHeight && bottom > 0;
}

function showNotice(text) {
  write($("notice"), text);
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => write($("notice"), ""), NOTICE_MS);
}

/** Asks a question that stays until it is answered, whatever the page shows meanwhile. */
function choose(question, choices) {
  write($("question"), question);
  $("choices").replaceChildren(...choices.map(([text, act, className]) => button(text, () => {
    $("choosing").close();
    act();
  }, className)));
  $("choosing").showModal();
}

/** Null if it was not taken. */
async function post(path, body) {
  // Under the page's own referrer policy, some browsers would send a null Origin.
  const options = { method: "POST", body: JSON.stringify(body), referrerPolicy: "same-origin" };
  const reply = await fetch(path + location.search, options).catch(() => null);
  if (reply?.ok) return reply;
  showNotice(reply?.status === 413 ? "That is too long. Shorten it." : "That did not reach phonate. Try again.");
  return null;
}
