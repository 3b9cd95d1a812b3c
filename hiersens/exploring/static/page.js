// The page holds no mathematics: it sends each change to the server, and shows the view that
// comes back. Users' text enters the document only as text nodes and attribute values.

const ROWS_AT_A_TIME = 40;
const PATIENCE_MS = 400;
const SHEET_SCALE = 1.2; // The sheets are laid out for print, in small letters.

const byId = (id) => document.getElementById(id);
const counted = (n, word) => `${n.toLocaleString("en")} ${word}${n === 1 ? "" : "s"}`;

function element(tag, text, attributes = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, attributes);
}

function write(node, text = "") {
  if (node.textContent !== text) node.textContent = text;
}

// A long name breaks between its words.
const breakable = (name) => name.split(/(?<=[_.(])/).flatMap((word) => [word, element("wbr", "")]);

function tell(node, text) {
  write(node, text ?? "");
  node.hidden = !text;
}

// Requests. One is under way at a time, so a slider never runs ahead of the solver.

const socket = new WebSocket(new URL("live", location.href).href.replace(/^http/, "ws"));
const shown = { filter: "", changed_only: false, count: ROWS_AT_A_TIME, sheet: sheetInAddress() };
const waiting = [];
let underWay = { request: {} }; // Until the socket opens.
let patience;

function ask(request = {}, then = undefined) {
  const last = waiting.at(-1)?.request;
  const repeats = last?.action === request.action && last?.name === request.name;
  if (last && repeats && [undefined, "slide"].includes(request.action)) waiting.pop();
  waiting.push({ request, then });
  if (!underWay) sendNext();
}

function sendNext() {
  underWay = waiting.shift();
  document.body.setAttribute("aria-busy", Boolean(underWay));
  if (!underWay) return;
  socket.send(JSON.stringify({ ...underWay.request, window: shown }));
  patience = setTimeout(showProgress, PATIENCE_MS, "solving");
}

function showProgress(stage) {
  write(byId("progress"), `${stage}…`);
  byId("busy").hidden = false;
}

const isPending = (key, value) => [underWay, ...waiting].some((job) => job?.request[key] === value);

socket.onopen = () => {
  ask({}, centreSheet);
  sendNext();
};

socket.onclose = () => {
  clearTimeout(patience);
  byId("busy").hidden = true;
  byId("gone").hidden = false;
  document.body.classList.add("stale");
  for (const control of document.querySelectorAll("input, button")) control.disabled = true;
};

socket.onmessage = (event) => {
  const { progress, answer, refusal, view } = JSON.parse(event.data);
  if (progress) return showProgress(progress);
  const job = answer ? underWay : undefined;
  byId("busy").hidden = true;
  if (job) {
    clearTimeout(patience);
    sendNext();
  }
  if (job?.request.action || refusal) settle(job?.request ?? {}, refusal);
  if (view) show(view);
  job?.then?.();
};

// Show a refusal at its parameter, where a text that was refused stays to be corrected.
function settle({ action, name }, refusal) {
  const own = rowsOf(byId("parameter-rows")).get(name);
  tell(byId("refusal"), own ? "" : refusal);
  if (own) showProblem(own, refusal, action === "type");
  if (name === undefined && !refusal && ["reset", "restore"].includes(action)) {
    for (const row of byId("parameter-rows").children) showProblem(row, "");
  }
}

function showProblem(row, problem, keepsText = false) {
  const field = row.querySelector(".field");
  const cause = problem?.replace(`the override of ${row.item.name}: `, "");
  write(row.querySelector(".problem"), cause ? `Not taken: ${cause}` : "");
  field.setAttribute("aria-invalid", Boolean(problem) && keepsText);
  if (!problem && field.value === field.sent) field.isEdited = false;
  if (!keepsText) field.isEdited = false;
}

// Lists. A row lasts as long as its name is listed, so that it keeps the focus and any drag.

const rowsOf = (list) => new Map([...list.children].map((row) => [row.item.name, row]));

function showRows(list, template, items, fill) {
  const rows = rowsOf(list);
  const focused = document.activeElement;
  const names = new Set(items.map((item) => item.name));
  for (const [name, row] of rows) if (!names.has(name)) row.remove();
  items.forEach((item, place) => {
    const row = rows.get(item.name) ?? byId(template).content.firstElementChild.cloneNode(true);
    row.item = item;
    if (!rows.has(item.name)) row.querySelector(".name").append(...breakable(item.name));
    fill((selector) => row.querySelector(selector), item, row);
    if (list.children[place] !== row) list.insertBefore(row, list.children[place] ?? null);
  });
  if (focused !== document.activeElement && list.contains(focused)) focused.focus();
}

function show(view) {
  document.title = `${view.title} – hiersens`;
  write(byId("title"), view.title);
  const [file, ...others] = view.files;
  const rest = others.length ? ` and ${counted(others.length, "other file")}` : "";
  tell(byId("files"), file && `Following ${file}${rest}`);
  tell(byId("notices"), view.notices.join(" "));
  showFault(view.fault);
  showWarnings(view);
  showMeasures(view);
  showRanking(view);
  showParameters(view.parameters);
  showDrawing(view.drawing);
}

function showFault(fault) {
  byId("fault").hidden = !fault;
  if (!fault) return;
  write(byId("fault-message"), fault.message);
  const lines = fault.lines.map(([number, text]) =>
    element(number === fault.line ? "mark" : "span", `${String(number).padStart(4)}  ${text}`),
  );
  const box = byId("fault-lines");
  if (box.textContent !== lines.map((line) => line.textContent).join("") || box.line !== fault.line) {
    box.replaceChildren(...lines);
    box.line = fault.line;
  }
}

function showWarnings({ warnings, warningCount }) {
  const box = byId("warnings");
  box.hidden = !warningCount;
  const first = warningCount > 1 ? ", of which the first is" : "";
  write(box.querySelector("summary"), `${counted(warningCount, "warning")}${first}: ${warnings[0]}`);
  box.querySelector("ul").replaceChildren(...warnings.slice(1).map((text) => element("li", text)));
}

function showMeasures({ measures, ranked, pinned }) {
  const baseline = pinned ? "the state that you pinned" : "the model as it was opened";
  write(byId("baseline"), `The baseline is ${baseline}.`);
  showRows(byId("measure-rows"), "measure-row", measures, (part, item, row) => {
    row.classList.toggle("failed", Boolean(item.failure));
    if (!isPending("action", "rank")) part("input").checked = item.name === ranked;
    part("input").disabled = Boolean(item.failure);
    write(part(".value"), item.failure ?? item.value);
    write(part(".remark"), item.note);
    write(part(".difference"), item.difference ?? "-");
    const hasMoved = item.share !== undefined;
    write(part(".share"), hasMoved ? `${item.share} from` : "");
    write(part(".before"), hasMoved ? item.baseline : "");
  });
  const { name, value, note, share, difference, baseline: before } = measures.find((m) => m.name === ranked);
  write(byId("headline-name"), name);
  write(byId("headline-value"), value);
  const change = share === undefined ? "" : `${share || difference} from ${before}`;
  write(byId("headline-change"), `${note} ${change}`.trim());
}

function showRanking({ ranking, ranked }) {
  write(byId("ranked"), ranked);
  const percent = (share) => `${(100 * Math.abs(share)).toFixed(1)}%`;
  showRows(byId("ranking-rows"), "ranking-row", ranking.rows, (part, item) => {
    part("i").style.width = percent(item.bar);
    part("i").classList.toggle("lowers", item.bar < 0);
    part("b").style.left = percent(item.mark ?? 0);
    part("b").hidden = item.mark === null;
    write(part(".scaled"), item.scaled);
    part(".bar").title = part(".scaled").title = `Baseline: ${item.baseline}`;
    part(".gain").hidden = !item.gain;
    write(part(".share"), `${item.gain} at`);
    write(part(".proposed"), item.proposed);
    part(".gain").title = `Set ${item.name} to ${item.proposed}`;
  });
  const rest = ranking.more ? `The list of parameters has ${ranking.more.toLocaleString("en")} more.` : "";
  const none = ranking.rows.length ? "" : "There is no free parameter to rank.";
  tell(byId("ranking-rest"), ranking.failure ?? (none || `${rest} ${ranking.remark}`.trim()));
}

let fieldCount = 0;

function showParameters({ rows, matching, total, changed }) {
  const of = matching < total ? `${matching.toLocaleString("en")} of ` : "";
  write(byId("matching"), `${of}${total.toLocaleString("en")}, the most important first`);
  write(byId("changed"), `Only changed (${changed})`);
  const left = matching - rows.length;
  tell(byId("more"), left && `Show ${Math.min(left, ROWS_AT_A_TIME)} more, of ${left.toLocaleString("en")}`);
  showRows(byId("parameter-rows"), "parameter-row", rows, (part, item, row) => {
    const [slider, field, undo] = [part(".slider"), part(".field"), part(".undo")];
    if (!part(".doc").id) {
      part(".doc").id = `doc-${fieldCount++}`;
      field.setAttribute("aria-describedby", part(".doc").id);
      field.setAttribute("aria-label", item.name);
      slider.setAttribute("aria-label", item.name);
      undo.setAttribute("aria-label", `Reset ${item.name}`);
    }
    row.classList.toggle("changed", item.changed);
    undo.title = `Back to ${item.own || "no value"}`;
    write(part(".effect"), item.effect);
    const before = item.baseline && `baseline ${item.baseline}`;
    write(part(".doc"), [item.doc, item.note, before].filter(Boolean).join(" · "));
    if (isPending("name", item.name)) return;
    if (!field.isEdited) field.value = item.text;
    slider.disabled = !item.stops;
    slider.stops = item.stops;
    slider.max = (item.stops?.length ?? 1) - 1;
    slider.value = item.position ?? 0;
    slider.title = item.stops ? `${item.stops[0]} to ${item.stops.at(-1)}` : "";
    slider.setAttribute("aria-valuetext", item.text);
  });
}

// The drawing. The address names its sheet, so that the browser's Back goes up again.

function sheetInAddress() {
  return location.hash.slice(1);
}

function showDrawing({ svg, trail, note }) {
  const [box, nav] = [byId("sheet"), byId("trail")];
  tell(byId("sheet-note"), note);
  const way = JSON.stringify(trail);
  if (svg !== box.svg) {
    // The server has escaped users' text in it, and the page's policy would run no script of it.
    const links = () => [...box.querySelectorAll("a")];
    const focused = links().indexOf(document.activeElement);
    const drawn = svg && new DOMParser().parseFromString(svg, "image/svg+xml").documentElement;
    box.replaceChildren(drawn);
    box.svg = svg;
    if (drawn) drawn.style.width = `${SHEET_SCALE * drawn.getAttribute("width")}px`;
    if (focused >= 0) (way === nav.way ? links()[focused] : box)?.focus({ preventScroll: true });
  }
  if (way === nav.way) return;
  if (nav.contains(document.activeElement)) box.focus({ preventScroll: true });
  nav.way = way;
  const last = trail.length - 1;
  nav.replaceChildren(
    ...trail.map(([id, title], depth) =>
      depth < last ? element("a", title, { href: `#${id}` }) : element("strong", title),
    ),
  );
}

// A sheet that is wider than its box opens on its middle, where a tree has its top.
function centreSheet() {
  const box = byId("sheet");
  box.scrollLeft = (box.scrollWidth - box.clientWidth) / 2;
}

addEventListener("hashchange", () => {
  shown.sheet = sheetInAddress();
  ask({}, () => {
    byId("drawing").scrollIntoView({ block: "nearest" });
    centreSheet();
  });
});

function fitSheet() {
  byId("sheet").classList.toggle("fit", byId("fit").checked);
  centreSheet();
}

byId("fit").onchange = fitSheet;
const wide = matchMedia("(min-width: 40rem)"); // On a narrow window, a fitted sheet cannot be read.
wide.onchange = () => {
  byId("fit").checked = wide.matches;
  fitSheet();
};
wide.onchange();

// What the user does.

function onRows(list, type, selector, act) {
  byId(list).addEventListener(type, (event) => {
    if (event.target.closest(selector)) act(event.target.closest("li, tr"), event.target, event);
  });
}

function submit(row, field) {
  if (!field.isEdited || (field.value === field.sent && isPending("name", row.item.name))) return;
  const { name } = row.item;
  field.sent = field.value;
  ask(field.value.trim() ? { action: "type", name, text: field.value } : { action: "reset", name });
}

onRows("parameter-rows", "input", ".slider", (row, slider) => {
  const text = slider.stops[slider.value];
  Object.assign(row.querySelector(".field"), { value: text, isEdited: false });
  slider.setAttribute("aria-valuetext", text);
  ask({ action: "slide", name: row.item.name, text });
});
onRows("parameter-rows", "input", ".field", (row, field) => (field.isEdited = true));
onRows("parameter-rows", "change", ".field", submit);
onRows("parameter-rows", "keydown", ".field", (row, field, { key }) => {
  if (key === "Enter") submit(row, field);
  if (key === "Escape") {
    showProblem(row, "");
    field.value = row.item.text;
  }
});
onRows("parameter-rows", "click", ".undo", (row) => {
  row.querySelector(".field").focus(); // The button is about to go.
  ask({ action: "reset", name: row.item.name });
});
onRows("measure-rows", "change", "input", (row) => ask({ action: "rank", measure: row.item.name }));
onRows("ranking-rows", "click", ".gain", ({ item }) =>
  ask({ action: "type", name: item.name, text: item.proposed }),
);
onRows("ranking-rows", "click", ".name", ({ item: { name } }) => {
  const control = () =>
    rowsOf(byId("parameter-rows")).get(name)?.querySelector("input:enabled");
  if (control()) return control().focus();
  byId("filter").value = name;
  byId("changed-only").checked = false;
  filter(() => control()?.focus());
});

function filter(then) {
  shown.filter = byId("filter").value;
  shown.changed_only = byId("changed-only").checked;
  shown.count = ROWS_AT_A_TIME;
  ask({}, then);
}

byId("filter").oninput = byId("changed-only").onchange = () => filter();
byId("more").onclick = () => {
  const place = shown.count;
  shown.count += ROWS_AT_A_TIME;
  ask({}, () => byId("parameter-rows").children[place]?.querySelector("input:enabled").focus());
};
for (const action of ["pin", "restore", "reset", "sort"]) byId(action).onclick = () => ask({ action });
byId("stop").onclick = () => socket.send(JSON.stringify({ action: "stop", window: shown }));

// A table is saved once every change that was asked for is in it.
for (const link of [byId("csv"), byId("xlsx")]) {
  link.onclick = (event) => {
    if (!underWay) return;
    event.preventDefault();
    ask({ action: "wait" }, () => element("a", "", { href: link.href, download: "" }).click());
  };
}

byId("skips").onclick = (event) => {
  event.preventDefault();
  byId(event.target.hash?.slice(1))?.focus();
};

document.addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("[type=text], [type=search]");
  if (event.key === "/" && !isTyping && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    byId("filter").select();
  }
});
