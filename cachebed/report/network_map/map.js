"use strict";
// The map. It is drawn in pixels, so that its text keeps its size on any screen.

function svg(tag, attributes = {}, parent = null, text = null) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  set(element, attributes);
  if (text !== null) element.textContent = text;
  parent?.append(element);
  return element;
}

// Writing a value that is already there would still make the browser paint again.
function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value);
  }
}

function say(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function rateText(kbit) {
  return kbit >= 1000 ? `${(kbit / 1000).toFixed(kbit < 10000 ? 1 : 0)} Mbit/s` : `${kbit} kbit/s`;
}

// Each is drawn within a square from -10 to 10.
const ICONS = {
  client: "M-7.5-7h15v10h-15zM-7.5 3l-2.5 4h20l-2.5-4z",
  cache: "M-8-6v12a8 3.2 0 0 0 16 0v-12a8 3.2 0 0 0-16 0a8 3.2 0 0 0 16 0M-8 0a8 3.2 0 0 0 16 0",
  origin: "M-9 0a9 9 0 0 0 18 0a9 9 0 0 0-18 0M-9 0h18M0-9a13 13 0 0 0 0 18a13 13 0 0 0 0-18",
  router: "M-8 0a8 8 0 0 0 16 0a8 8 0 0 0-16 0M-4.5-2h9l-2.5-2.5l2.5 2.5M4.5 2h-9l2.5 2.5l-2.5-2.5",
  switch: "M-9-5h18v10h-18zM-5.5 0h1.5M-2.3 0h1.5M.8 0h1.5M4 0h1.5",
  host: "M-7-7h14v14h-14z",
};
const SIGNS = { dead: "M-9-9l18 18M9-9l-18 18", paused: "M-3.5-7v14M3.5-7v14" };
const CALM = [96, 130, 168], FULL = [203, 32, 39];

class NetworkMap {
  // `choose` is told of a click on a host or a link.
  constructor(holder, choose = () => {}) {
    this.choose = choose;
    this.picture = svg("svg", { role: "img", "aria-label": "Map of the network" }, holder);
    this.legend = holder.appendChild(Object.assign(document.createElement("p"), { className: "legend" }));
    this.chosen = {};
    new ResizeObserver(() => this.scene && this.build()).observe(this.picture);
  }

  setScene(scene) {
    this.scene = scene;
    this.frame = null;
    this.legend.replaceChildren();
    for (const role of Object.keys(ICONS)) {
      if (!scene.nodes.some((node) => node.role === role || (role === "cache" && hasCache(node)))) continue;
      const entry = this.legend.appendChild(document.createElement("span"));
      const icon = svg("svg", { viewBox: "-11 -11 22 22", class: `node ${role}`, "aria-hidden": true }, entry);
      svg("path", { d: ICONS[role], class: "icon" }, icon);
      entry.append(role);
    }
    this.legend.appendChild(document.createElement("span")).append("Thicker: more traffic. Redder: a fuller queue.");
    this.build();
  }

  select(chosen) {
    this.chosen = chosen;
    this.show(this.frame);
  }

  build() {
    const { width, height } = this.picture.getBoundingClientRect();
    const { nodes, links } = this.scene;
    this.picture.replaceChildren();
    this.links = this.nodes = [];
    if (!width || !height) return;
    const [xs, ys] = [nodes.map((node) => node.x), nodes.map((node) => node.y)];
    const [left, top] = [Math.min(...xs), Math.min(...ys)];
    const [across, down] = [Math.max(...xs) - left, Math.max(...ys) - top];
    let [sx, sy] = [width / (across + 1), (height - 14) / (down + 1)];
    [sx, sy] = [Math.min(sx, 1.9 * sy, 170), Math.min(sy, 1.9 * sx, 120)];
    const at = new Map(nodes.map((node) => [node.name, {
      x: (node.x - left - across / 2) * sx + width / 2,
      y: (node.y - top - down / 2) * sy + height / 2 - 7,
    }]));
    this.unit = Math.min(sx, sy);
    this.width = width;
    this.picture.style.fontSize = `${Math.max(width < 500 ? 10 : 12, Math.min(this.unit / 4.2, 19))}px`;
    const [wires, hosts, labels] = [1, 2, 3].map(() => svg("g", {}, this.picture));
    this.links = links.map((link) => this.buildLink(link, link.ends.map((end) => at.get(end)), wires, labels));
    this.nodes = nodes.map((node) => this.buildNode(node, at, hosts));
    this.show(this.frame);
  }

  buildLink(link, [a, b], wires, labels) {
    const ends = { x1: a.x, y1: a.y, x2: b.x, y2: b.y };
    const group = svg("g", { "data-link": link.name }, wires);
    const halo = svg("line", { ...ends, class: "halo" }, group);
    const line = svg("line", { ...ends, class: "wire" }, group);
    group.addEventListener("click", () => this.choose("link", link.name));
    const middle = { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 };
    return { link, group, halo, line, title: svg("title", {}, group), middle, labels };
  }

  buildNode(node, at, hosts) {
    const place = at.get(node.name);
    const gaps = [...at.values()].map((other) => Math.hypot(other.x - place.x, other.y - place.y) || Infinity);
    const room = Math.min(...gaps), isMinor = node.role === "client" && !node.serves;
    const radius = Math.max(4, Math.min(room * (isMinor ? 0.27 : 0.4), Math.max(this.unit * 0.33, 16), 27));
    const group = svg("g", { transform: `translate(${place.x} ${place.y})`, "data-host": node.name }, hosts);
    const body = svg("g", { transform: `scale(${radius / 10})` }, group);
    svg("circle", { r: 14, class: "ring" }, body);
    svg("path", { d: ICONS[node.role], class: "icon" }, body);
    if (hasCache(node)) {
      const badge = svg("g", { class: "node cache", transform: "translate(7 -4) scale(.6)" }, body);
      svg("path", { d: ICONS.cache, class: "icon" }, badge);
    }
    const sign = svg("path", { class: "sign" }, body);
    // A cache's name goes above it if its one link leads down.
    const others = this.scene.links.filter(({ ends }) => ends.includes(node.name)).flatMap(({ ends }) => ends);
    const isOnTop = node.role === "cache" && others.length === 2 && others.some((name) => at.get(name).y - place.y > this.unit);
    const label = svg("text", isOnTop ? { y: -radius, dy: "-.35em" } : { y: radius, dy: "1.05em" }, group);
    if (node.serves) group.addEventListener("click", () => this.choose("host", node.name));
    const isNamed = (isMinor ? room : Math.max(room, this.unit)) >= 38;
    return { node, group, sign, label, isNamed, room, title: svg("title", {}, group) };
  }

  show(frame) {
    this.frame = frame;
    for (const { node, group, sign, label, isNamed, room, title } of this.nodes ?? []) {
      const state = frame?.hosts[node.name], known = Object.hasOwn(SIGNS, state) ? state : "";
      const isUnused = node.role === "cache" && !node.serves, isChosen = this.chosen.host === node.name;
      const word = known || (isUnused ? "unused" : "");
      set(group, { class: `node ${node.role} ${word} ${node.serves ? "serves" : ""} ${isChosen ? "chosen" : ""}` });
      set(sign, { d: SIGNS[known] ?? "" });
      say(label, !isNamed && !isChosen ? "" : word && room > 90 ? `${node.name}: ${word}` : node.name);
      say(title, `${node.name}: ${node.role}${hasCache(node) ? " with a cache" : ""}, ${word || "up"}`);
    }
    this.links?.forEach((drawn, index) => this.showLink(drawn, frame?.links[index], frame?.shapes));
  }

  showLink(drawn, reading, shapes = {}) {
    const { link, group, halo, line, title } = drawn, [kbit, waitMs, fill] = reading ?? [0, 0, 0];
    const shape = Object.hasOwn(shapes, link.name) ? shapes[link.name] : link.shape, isDown = shape === "down";
    const redness = Math.min(1, fill / 50);
    const colour = CALM.map((calm, index) => Math.round(calm + (FULL[index] - calm) * redness));
    const width = Math.round(2 * Math.min(1 + Math.sqrt(kbit) * this.unit / 330, this.unit / 2.6)) / 2;
    const isChosen = this.chosen.link === link.name;
    set(group, { class: `link ${link.faint ? "faint" : ""} ${isDown ? "down" : ""} ${isChosen ? "chosen" : ""}` });
    set(line, { stroke: `rgb(${colour})`, "stroke-width": isDown ? 2.5 : width });
    set(halo, { "stroke-width": width + 10 });
    const traffic = reading ? rateText(kbit) : "not measured";
    say(title, `${link.name}: ${isDown ? "down" : `${traffic} on ${shape}; ${waitMs} ms in the queue`}`);
    if (link.named || isDown || fill >= 10) this.label(drawn, isDown ? "down" : traffic, waitMs, fill, shape);
    else drawn.label &&= drawn.label.group.remove();
  }

  // The queue is also a bar and a number, for those who cannot tell the colours apart.
  label(drawn, traffic, waitMs, fill, shape) {
    if (!drawn.label) {
      const group = svg("g", { class: "label", transform: `translate(${drawn.middle.x} ${drawn.middle.y})` }, drawn.labels);
      const clear = Math.max(9, this.unit / 5), half = Math.max(22, this.unit * 0.6);
      const box = { x: -half, y: clear + 2, height: Math.max(7, this.unit / 6) };
      drawn.label = {
        group, half,
        name: svg("text", { y: -clear, dy: "-1.45em" }, group, drawn.link.name),
        traffic: svg("text", { y: -clear, dy: "-.3em", class: "strong" }, group),
        box: svg("rect", { ...box, width: 2 * half, class: "box" }, group),
        bar: svg("rect", { ...box, class: "bar" }, group),
        wait: svg("text", { y: box.y + box.height, dy: "1.15em", class: "strong" }, group),
        shape: svg("text", { y: box.y + box.height, dy: "2.9em", class: "small" }, group),
      };
    }
    const { label } = drawn, queues = shape.includes("queue");
    say(label.traffic, traffic);
    set(label.bar, { width: queues ? Math.round(2 * label.half * fill / 100) : 0 });
    set(label.box, { visibility: queues ? "visible" : "hidden" });
    say(label.wait, queues ? `queue ${waitMs.toLocaleString("en")} ms` : "");
    say(label.shape, drawn.link.named && shape !== "down" && this.unit > 44 ? shape : "");
  }
}

function hasCache(node) {
  return node.serves && node.role !== "cache" && node.role !== "origin";
}
