"use strict";
// Every string of the run goes in as text. Only the plots are markup, which the report has escaped.

const $ = (id) => document.getElementById(id);
const sleep = (ms) => new Promise((done) => setTimeout(done, ms));
const short = (value, digits = 6) => (value == null ? "" : String(+value.toPrecision(digits)));
let state = null;
let skip = 0;

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** Builds an element's content anew only if `key` has changed, so that focus and typing survive. */
function fill(id, key, build) {
  const text = JSON.stringify(key);
  if ($(id).filledFor !== text) $(id).replaceChildren(...build());
  $(id).filledFor = text;
}

function say(id, text, className) {
  if ($(id).textContent !== (text ?? "")) $(id).textContent = text ?? "";
  if (className !== undefined) $(id).className = className;
}

function flag(id, text, className) {
  say(id, text, className);
  $(id).hidden = !text;
}

async function call(path, body) {
  const options = body === undefined ? {} : { method: "POST", body: JSON.stringify(body) };
  const response = await fetch(path + location.search, options);
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

/** Returns whether the journal has the action. A control takes no second one meanwhile. */
async function act(control, action) {
  if (control.ariaDisabled === "true") return false;
  control.ariaDisabled = "true";
  flag("answer", "");
  const waiting = setTimeout(() => flag("answer", "Waiting for the run to take that…", ""), 500);
  const fault = await call("/act", action).then(() => null, (error) => error);
  clearTimeout(waiting);
  const lost = "The connection was lost, so it is not known whether that was done.";
  flag("answer", fault instanceof TypeError ? lost : fault && `Refused: ${fault.message}`, "bad");
  await refresh();
  control.ariaDisabled = "false";
  return !fault;
}

/** Asks for a reason, and returns null if that is cancelled. */
function reasonFor(question, verb) {
  say("question", question);
  say("confirm", verb);
  $("reason").value = $("dialog").returnValue = "";
  $("dialog").showModal();
  return new Promise((done) => {
    $("dialog").onclose = () => done($("dialog").returnValue === "yes" ? $("reason").value : null);
  });
}

const heads = (titles) => make("tr", {}, ...titles.map((it) => make("th", { scope: "col" }, it)));
const field = (name) => make("label", {}, name, make("input", { name, autocomplete: "off" }));
const typed = (id) => [...$(id).querySelectorAll("input[name]")].map((it) => [it.name, it.value]);

function showRun() {
  const { gain, limits, driver, next } = state;
  document.title = `${state.status} · ${state.title}`;
  say("title", state.title);
  say("status", state.status, state.tone);
  say("message", state.message);
  flag("alarm", state.alarm);
  $("run").hidden = false;
  $("helm").hidden = driver !== "here";
  say("pause", state.paused ? "Go on" : "Pause", state.paused ? "main" : "");
  if ($("ask").ariaDisabled !== "true") $("ask").checked = state.asks;

  say("gain-name", `Gain in ${gain.name}`);
  say("gain", gain.change ?? "–");
  let range = gain.start ? `from ${gain.start} to ${gain.best}` : `${gain.best} at best, under changing conditions`;
  if (!gain.best) range = "no point is shown to be feasible yet";
  say("gain-range", `${range}; ${gain.aim}`);
  say("counts", `Samples: ${state.samples}`, state.unsafe ? "note bad" : "note");
  say("limits-name", limits ? `Limits, as read in sample ${limits.n}` : "Limits");
  fill("limits", limits, () => {
    if (!limits?.each.length) return [limits ? "None is measured." : "Nothing has been read yet."];
    const more = make("p", { className: "note" }, `${limits.hidden} more have more room.`);
    return [...limits.each.map(limitRow), ...(limits.hidden ? [more] : [])];
  });
  fill("notices", state.notices, () => state.notices.slice(-5).map((it) => make("li", {}, it)));

  fill("settings", [state.variables, next, driver], settingRows);
  const known = state.conditions.filter((it) => it.now != null);
  const under = known.length ? `Conditions: ${known.map((it) => `${it.name} ${short(it.now)}`).join(", ")}. ` : "";
  const remark = state.last?.remark ? `Sample ${state.last.n}: ${state.last.remark}.` : "";
  say("last", under + remark, /unsafe|failed|tripped/.test(remark) ? "note bad" : "note");
  // The buttons stay from one step to the next, so that they keep the keyboard's focus.
  $("approval").hidden = driver !== "here" || !(state.asks || state.paused);
  $("tell").hidden = driver !== "hand" || !next;
  $("ahead").hidden = driver !== "hand" || !state.conditions.length;
  fill("fields", state.fields, () => (state.fields ?? []).map(field));
  const names = state.conditions.map((it) => it.name);
  fill("ahead-fields", names, () => names.map(field));
  flag("undo", driver === "hand" && state.last ? `Undo sample ${state.last.n}` : "");
  $("propose").hidden = driver !== "hand" && driver !== "here";
  if ($("expected").filledFor !== JSON.stringify(next)) $("expected").replaceChildren();
  showSliders();
}

function limitRow({ name, value, room, over, used }) {
  const bar = make("div", {});
  bar.style.width = `${100 * used}%`;
  const words = `${value}, ${over ? `OVER by ${room}` : `with ${room} to spare`}`;
  const parts = [make("strong", {}, name), make("span", {}, words), make("div", { className: "bar" }, bar)];
  return make("div", { className: over ? "limit bad" : "limit" }, ...parts);
}

function settingRows() {
  const { next, last, driver } = state;
  const verb = driver === "hand" ? "Set to" : "Next";
  const titles = ["", last ? `Now (sample ${last.n})` : "Now", ...(next ? [`${verb} (sample ${next.n})`] : []), "Best so far"];
  // No digit is dropped from a point that a person has to set: a rounded one may not be safe.
  const show = driver === "hand" ? String : short;
  const row = (it, j) => make("tr", {},
    make("td", {}, make("strong", {}, it.name)),
    make("td", {}, short(it.now)),
    ...(next ? [make("td", { className: "next" }, show(next.x[j]))] : []),
    make("td", {}, short(it.best)));
  return [heads(titles), ...state.variables.slice(0, driver === "hand" ? undefined : 200).map(row)];
}

// The operator's own point. It follows the run until it is touched.

const MOST_SLIDERS = 100;
let [isTouched, touches] = [false, 0];

/** A verdict must not outlast the settings that it is for. */
function touch() {
  [isTouched, touches] = [true, touches + 1];
  say("verdict", "Asking the fit…", "");
}

function showSliders() {
  const all = [...state.variables, ...state.conditions];
  $("trial").hidden = all.length > MOST_SLIDERS;
  if ($("trial").hidden) return;
  fill("sliders", all.map((it) => it.name), () => all.map(slider));
  if (!isTouched) setSliders(all.map((it, j) => state.next?.x[j] ?? it.best ?? it.now));
}

function slider({ name }) {
  const range = make("input", { type: "range", ariaLabel: `${name}, as a slider` });
  const number = make("input", { name, ariaLabel: name, autocomplete: "off" });
  range.oninput = () => (number.value = short(+range.value, 10));
  number.oninput = () => (range.value = number.value.replace(",", "."));
  return make("div", { className: "slider" }, make("span", {}, name), range, number);
}

function setSliders(values) {
  [...state.variables, ...state.conditions].forEach((it, j) => {
    const [, range, number] = $("sliders").children[j].children;
    const [value, isCondition] = [values[j], j >= state.variables.length];
    // A side with no bound gets the variable's size, and a condition half again what it has spanned.
    const span = Math.max(it.scale ?? 0, Math.abs(value ?? 0)) || 1;
    const beyond = isCondition ? (it.upper - it.lower || span) / 4 : 0;
    range.min = (it.lower ?? (value ?? 0) - span) - beyond;
    range.max = (it.upper ?? (value ?? 0) + span) + beyond;
    range.step = it.step || 10 ** Math.floor(Math.log10((range.max - range.min) / 100 || 1));
    range.value = value;
    if (number !== document.activeElement) number.value = short(value, it.step ? 15 : 6);
  });
}

const ownPoint = () => typed("sliders").slice(0, state.variables.length).map((it) => it[1]);

// A browser has few connections, and Stop must find one free. So questions to the fit take turns.
let lastQuestion = Promise.resolve();

/** What the fit says, or as a doubt why it can say nothing. */
function predict(x, conditions) {
  const ask = () => call("/predict", { x, conditions });
  lastQuestion = lastQuestion.then(ask, ask);
  return lastQuestion.catch((error) => {
    if (error instanceof TypeError) throw error;
    return { doubt: error.message, outputs: [] };
  });
}

async function showForecast() {
  if ($("trial").hidden) return;
  const before = touches;
  const { doubt, outputs } = await predict(ownPoint(), typed("sliders").slice(state.variables.length));
  const verdict = doubt ? `Not known to be safe: ${doubt}.` : "Safe by the fit, which is no guarantee.";
  if (touches === before) say("verdict", verdict, doubt ? "bad" : "good");
  fill("forecast", outputs, () => outputs.map((it) => make("tr", {}, ...it.map((cell) => make("td", {}, cell)))));
}

async function showExpected() {
  const { next, conditions } = state;
  if (!next || $("trial").hidden) return;
  const { outputs } = await predict(next.x.map(String), conditions.map((it) => [it.name, String(it.now ?? "")]));
  const entry = ([name, value]) => make("div", {}, make("dt", {}, name), make("dd", {}, value));
  if (JSON.stringify(next) !== JSON.stringify(state.next)) return;
  $("expected").filledFor = null;
  fill("expected", next, () => (outputs.length
    ? [make("h2", {}, `Expected in sample ${next.n}`), make("dl", {}, ...outputs.map(entry))]
    : []));
}

async function showSamples() {
  const table = await call("/samples", { skip });
  const canStrike = state.driver !== "elsewhere";
  const focused = document.activeElement?.id;
  skip = table.skip;
  fill("samples", [table.rows, canStrike], () => [
    heads(["Sample", ...table.titles, "", ""]),
    ...table.rows.map((row) => make("tr", { className: row.struck ? "struck" : row.bad ? "bad" : "" },
      make("td", {}, row.n),
      ...row.cells.map((it, j) => make("td", { className: "value", title: row.point[j] ?? "" }, it)),
      make("td", { className: "remark" }, row.remark),
      make("td", {}, ...(canStrike ? [strikeButton(row)] : [])))),
  ]);
  if (focused?.startsWith("strike-")) $(focused)?.focus({ preventScroll: true });
  say("range", `${table.total.toLocaleString("en")} in all`);
  $("newer").disabled = skip === 0;
  $("older").disabled = skip + table.page >= table.total;
  const turnTo = (first) => { skip = Math.max(first || 0, 0); showSamples().catch(() => {}); };
  $("newer").onclick = () => turnTo(skip - table.page);
  $("older").onclick = () => turnTo(skip + table.page);
  $("jump").onchange = () => turnTo(table.total - parseInt($("jump").value));
}

function strikeButton({ n, struck }) {
  const verb = struck ? "Restore" : "Strike";
  const button = make("button", { id: `strike-${n}`, ariaLabel: `${verb} sample ${n}` }, verb);
  button.onclick = async () => {
    const why = struck ? null : await reasonFor(`What was wrong with sample ${n}?`, "Strike it out");
    if (struck || why !== null) act(button, { action: "strike", n, why });
  };
  return button;
}

async function tell(control, step, told) {
  if (step && (await act(control, { action: "tell", ...step, told }))) {
    $("tell").reset();
    $("ahead").reset();
    $("fields").querySelector("input")?.focus();
  }
}

function onSubmit(id, action) {
  $(id).onsubmit = (event) => { event.preventDefault(); action($(id).querySelector("button")); };
}

$("pause").onclick = () => act($("pause"), { action: state.paused ? "go-on" : "pause" });
$("ask").onchange = () => act($("ask"), { action: $("ask").checked ? "ask-first" : "ask-no-more" });
$("stop").onclick = () => act($("stop"), { action: "stop" });
$("park").onclick = () => act($("park"), { action: "park" });
$("approve").onclick = () => state.held && state.next && act($("approve"), { action: "approve", ...state.next });
$("own").onclick = () => $("sliders").querySelector("input[name]")?.focus();
$("undo").onclick = () => act($("undo"), { action: "undo", n: state.last.n });
$("answer").onclick = () => flag("answer", "");
$("sliders").oninput = touch;
$("to-best").onclick = () => {
  touch();
  setSliders([...state.variables, ...state.conditions].map((it) => it.best ?? it.now));
};
for (const [kind, question] of [["failed", "Why did the measurement fail?"], ["tripped", "Why did the plant trip?"]]) {
  $(kind).onclick = async () => {
    const [step, why] = [state.next, await reasonFor(question, `Record it as ${kind}`)];
    if (why !== null) tell($(kind), step, { [kind]: why });
  };
}
// Readings belong to the point that was shown when the typing began, whatever another page has done since.
let typedFor = null;
$("tell").oninput = () => (typedFor ??= state.next);
$("tell").onreset = () => (typedFor = null);
onSubmit("tell", async (button) => {
  await tell(button, typedFor ?? state.next, { readings: typed("fields") });
  typedFor = null;
});
onSubmit("ahead", (button) => act(button, { action: "conditions", values: typed("ahead-fields") }));
// Enter in one of the fields must not move a plant.
$("own-point").onsubmit = (event) => event.preventDefault();
$("propose").type = "button";
$("propose").onclick = async () => {
  if (!state.next || (state.driver === "here" && !state.held)) {
    return flag("answer", "No step is waiting. Pause the run, or have it ask before each step.", "bad");
  }
  if (await act($("propose"), { action: "propose", n: state.next.n, x: ownPoint() })) isTouched = false;
};

let [requested, shown] = [0, 0];

async function refresh() {
  const ticket = ++requested;
  try {
    const fresh = await call("/state");
    if (ticket < shown) return;
    [state, shown] = [fresh, ticket];
    showRun();
    flag("lost", "");
    if (state.closing) say("message", `${state.message} This page has closed; open it again with: szoqq watch ${state.folder}`);
  } catch (error) {
    if (state?.closing) return;
    const isLost = error instanceof TypeError;
    flag("lost", isLost ? "No connection to szoqq. What this page shows may be out of date." : error.message);
  }
}

/** Runs `job` whenever its `key` has changed, and rests for longer the longer that took. */
async function keepUp(key, job) {
  for (let done; ; await sleep(100)) {
    const [wanted, began] = [state && JSON.stringify(key()), performance.now()];
    if (!wanted || wanted === done) continue;
    await job().then(() => (done = wanted), () => sleep(1000));
    const until = performance.now() + 3 * (performance.now() - began);
    while (performance.now() < until && !state.closing) await sleep(50);
  }
}

keepUp(() => [state.version, state.driver], showSamples);
keepUp(() => [state.version, state.next], showExpected);
keepUp(() => [state.version, typed("sliders"), touches], showForecast);
keepUp(() => state.version, async () => ($("plots").innerHTML = (await call("/plots")).html));
(async () => {
  for (; !state?.closing; await sleep(300)) await refresh();
  document.querySelectorAll("#helm *, #step button, #propose").forEach((it) => (it.disabled = true));
})();
