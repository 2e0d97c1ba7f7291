// The live page. It keeps nothing that the server does not, so a reload or a second tab shows the same.

const CHARTED_S = 60, LOOK_EVERY_MS = 250;
const byId = (id) => document.getElementById(id);
const fields = [...byId("shape").querySelectorAll("input")];
const map = new NetworkMap(byId("map"), (kind, name) => {
  byId(kind).value = name;
  showChoice();
});
const charts = new Charts(byId("charts"));
let setup = { version: -1, take: 0 }, frame = null, points = [], stage = "starting";
let sliding = null;

async function act(...words) {
  let refusal = "";
  try {
    const reply = await fetch("action", { method: "POST", body: JSON.stringify(words.map(String)) });
    if (!reply.ok) refusal = await reply.text();
  } catch {
    refusal = "the lab did not answer";
  }
  if (!refusal) return;
  say(byId("message"), `Nothing changed: ${refusal}`);
  showSettings(true);
}

function fill(list, names, chosen) {
  list.replaceChildren(...names.map((name) => new Option(name, name)));
  list.value = names.includes(chosen) ? chosen : names[0];
}

function showScene() {
  const { scene, arms, title, before } = setup;
  const hosts = scene.nodes.filter((node) => node.serves), cache = hosts.find((node) => node.role === "cache");
  say(byId("title"), title);
  fill(byId("arm"), arms, scene.arm);
  fill(byId("host"), hosts.map((node) => node.name), cache?.name);
  fill(byId("link"), scene.links.map((link) => link.name), scene.uplink ?? scene.links.find((link) => link.named)?.name);
  say(byId("before"), before ? `Solid: ${scene.arm}, now. Dashed: the last minute of ${before.arm}.` : "");
  map.setScene(scene);
}

// A field that someone is typing in is left alone, unless its value was refused.
function showSettings(inAll = false) {
  const link = setup.links?.[byId("link").value];
  if (!link) return;
  for (const field of fields) if (inAll || field !== document.activeElement) field.value = link[field.id] ?? "";
  byId("codel").checked = link.codel;
  byId("codel").disabled = byId("queue").disabled = !link.rate;
  byId("down").checked = link.down;
  if (sliding === null) showFactor((byId("load").value = setup.factor));
  say(byId("downloads"), String(setup.downloads));
}

function showFactor(factor) {
  say(byId("factor"), `${(+factor).toFixed(1)}×`);
}

function showChoice() {
  const host = byId("host").value;
  map.select({ host, link: byId("link").value });
  showSettings(true);
  showHost();
}

function showHost() {
  const state = frame && Object.hasOwn(frame.hosts, byId("host").value) ? frame.hosts[byId("host").value] : "up";
  say(byId("state"), state);
  say(byId("pause"), state === "paused" ? "Resume" : "Pause");
}

function showFrame() {
  const now = frame?.at_s ?? 0, { before } = setup;
  map.show(frame);
  charts.show({
    charts: setup.scene.charts, frames: points, marks: setup.marks, now: frame, from: now - CHARTED_S, to: now,
    other: before && { frames: before.points, shift: now - before.points.at(-1).at_s },
    ticks: [[now - CHARTED_S, "60 s ago"], [now - CHARTED_S / 2, "30 s ago"], [now, "now"]],
  });
  say(byId("clock"), `${Math.floor(now / 60)}:${String(Math.floor(now % 60)).padStart(2, "0")}`);
  showHost();
}

function take(view) {
  const isNewArm = view.setup && view.setup.take !== setup.take;
  if (view.setup) [setup, frame, points] = [view.setup, null, []];
  frame = view.frame ?? frame;
  points = [...points, ...view.points].filter((point) => point.at_s >= frame.at_s - CHARTED_S);
  if (isNewArm) {
    showScene();
    showChoice();
  }
  if (view.setup) showSettings();
  if (setup.scene && (view.setup || view.frame)) showFrame();
  stage = view.stage;
  set(document.body, { class: stage });
  byId("controls").disabled = stage !== "running";
  for (const id of ["stop", "arm", "change"]) byId(id).disabled = stage === "ended";
  say(byId("status"), stage === "running" ? view.status : "");
  say(byId("sentence"), headline(view));
}

function headline({ status, files }) {
  if (stage === "running") return frame?.sentence ?? "The load begins…";
  if (stage !== "ended") return `${status}…`;
  return files.length ? `${status} Its report is ${files[0]}\nTo repeat what was done, run ${files[1]}` : status;
}

async function look() {
  let view;
  try {
    const query = `version=${setup.version}&after=${points.at(-1)?.at_s ?? -1}`;
    const reply = await fetch(`view?${query}`, { signal: AbortSignal.timeout(5000) });
    view = await reply.json();
  } catch {
    set(document.body, { class: "lost" });
    byId("controls").disabled = true;
    say(byId("sentence"), "The lab does not answer. Trying again…");
  }
  if (view?.stage !== "ended") setTimeout(look, view ? LOOK_EVERY_MS : 1000);
  if (view) take(view);
}

const on = (id, event, handle) => byId(id).addEventListener(event, handle);
const host = () => byId("host").value, link = () => byId("link").value;
for (const event of ["input", "click"]) document.addEventListener(event, () => say(byId("message"), ""));
on("load", "input", () => {
  showFactor(byId("load").value);
  clearTimeout(sliding);
  sliding = setTimeout(() => {
    sliding = null;
    act("load", byId("load").value);
  }, 300);
});
on("more", "click", () => act("downloads", setup.downloads + 2));
on("none", "click", () => act("downloads", 0));
on("kill", "click", () => act("kill", host()));
on("pause", "click", () => act(byId("pause").textContent.toLowerCase(), host()));
on("restart", "click", () => act("restart", host()));
on("wipe", "click", () => act("restart", "--wipe", host()));
on("codel", "change", () => act("link", link(), `aqm=${byId("codel").checked ? "codel" : "fifo"}`));
on("down", "change", () => act("link", link(), byId("down").checked ? "down" : "up"));
for (const field of fields) {
  on(field.id, "change", () => {
    const typed = field.value.trim();
    act("link", link(), `${field.id}=${typed}${/[\d.]$/.test(typed) ? field.dataset.unit : ""}`);
  });
}
on("host", "change", showChoice);
on("link", "change", showChoice);
on("arms", "submit", (event) => {
  event.preventDefault();
  act("arm", byId("arm").value);
});
on("stop", "click", () => act("stop"));
look();
