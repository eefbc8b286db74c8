// The script of dashboards/views/inspect/judging.py.
//
// It steps through the rows by itself, and every message names its row. What the server has not saved yet is kept as a
// draft, which outlasts a reload.

const DRAFTS = "fivevec_drafts";
const drafts = new Map(JSON.parse(sessionStorage.getItem(DRAFTS)));
const panel = document.createElement("div");
panel.className = "fv-judging";
panel.innerHTML = `
  <label class="fv-my-verdict"><span>Verdict</span><select class="fv-takes-keys"><option value="">none yet</option></select></label>
  <label class="fv-my-note"><span>Note (n)</span><textarea rows="2"></textarea></label>
  <p role="status"></p>
  <div><button class="fv-button">Step back (k)</button><button class="fv-button">Step on (j)</button></div>`;
const [title, verdict, note, status] = ["span", "select", "textarea", "p"].map((tag) => panel.querySelector(tag));
let model;
let open;
let sent = 0;
// The last message that opened a row. Until the server has heard it, its own open row is out of date.
let opened = 0;
// While the note is being typed, its box keeps its text and its row.
let isTyping = false;
let lastText = "";

function say(message) {
  model.outbox = [...model.outbox.filter((one) => one.number > model.shown.heard), {...message, number: ++sent}];
  return sent;
}

function write(row, field, text, seen) {
  const key = `${row} ${field}`;
  const earlier = drafts.get(key);
  const number = say({does: "write", row, field, text, seen: earlier?.hasFailed ? earlier.seen : seen});
  drafts.set(key, {row, field, text, seen: earlier?.seen ?? seen, number});
  sessionStorage.setItem(DRAFTS, JSON.stringify([...drafts].map(([key, draft]) => [key, {...draft, number: 0}])));
}

function hear() {
  const {heard, failed, rows} = model.shown;
  for (const [key, draft] of drafts) {
    if (!draft.number && rows.some((row) => row.id === draft.row)) write(draft.row, draft.field, draft.text, draft.seen);
    else if (failed.includes(draft.number)) draft.hasFailed = true;
    else if (draft.number && draft.number <= heard && !draft.hasFailed) drafts.delete(key);
  }
  if (!drafts.size) sessionStorage.removeItem(DRAFTS);
  if (heard >= opened && !isTyping) open = {id: model.shown.open};
  draw();
}

function draw() {
  const row = model.shown.rows.find((one) => one.id === open.id) ?? {...open, my_verdict: "", note: ""};
  const draft = (field) => drafts.get(`${open.id} ${field}`);
  open.label = row.label;
  title.textContent = row.label ? `Verdict on ${row.label}` : "Verdict";
  verdict.value = draft("my_verdict")?.text ?? row.my_verdict;
  if (!isTyping) note.value = lastText = draft("note")?.text ?? row.note;
  verdict.disabled = note.disabled = !row.label;
  const unsaved = [draft("note"), draft("my_verdict")].filter(Boolean);
  status.textContent = unsaved.some((one) => one.hasFailed) ? "Not saved. Change it to try again." : "";
}

function openRow(row) {
  open = {id: row.id, label: row.label};
  opened = say({does: "open", row: row.id});
  isTyping = false;
  draw();
}

function step(by) {
  const rows = model.shown.rows.filter((row) => row.is_listed);
  const place = rows.findIndex((row) => row.id === open.id);
  if (place < 0 && model.shown.heard < opened) return;
  const row = rows[place < 0 ? 0 : place + by];
  if (row) openRow(row);
}

function judge(text) {
  if (open.label) write(open.id, "my_verdict", text, "");
  draw();
}

function connect() {
  verdict.append(...model.verdicts.map((name) => new Option(name)));
  note.maxLength = model.longest_note;
  verdict.onchange = () => judge(verdict.value);
  note.oninput = () => {
    isTyping = true;
    write(open.id, "note", note.value, lastText);
    lastText = note.value;
  };
  note.onblur = () => {
    isTyping = false;
    hear();
  };
  note.addEventListener("keydown", (event) => event.key === "Escape" && verdict.focus());
  panel.querySelectorAll("button").forEach((button, side) => { button.onclick = () => step(side ? 1 : -1); });
  addEventListener("popstate", () => note.blur());
  addEventListener("fv-row", (event) => {
    if (!event.composedPath().some((element) => element.matches?.(".fv-judged"))) return;
    event.preventDefault();
    openRow({id: event.detail.id, label: `row ${event.detail.label}`});
  });
  addEventListener("fv-key", (event) => {
    if (document.documentElement.dataset.view !== "inspect") return;
    event.preventDefault();
    const actions = {j: () => step(1), k: () => step(-1), n: () => note.focus()};
    (actions[event.detail] ?? (() => judge(model.verdicts[event.detail - 1])))();
  });
}

export function render(given) {
  if (!given.model.shown.rows) return document.createElement("span");
  const isFirst = !model;
  model = given.model;
  if (isFirst) connect();
  model.on("shown", hear);
  hear();
  return panel;
}
