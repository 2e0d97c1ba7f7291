// The charts beside the map: one line each over time, with the actions marked.

function valueText(value, unit) {
  if (value === null || value === undefined) return "–";
  const digits = unit === "Mbit/s" && value < 10 ? 1 : 0;
  return value.toLocaleString("en", { maximumFractionDigits: digits }) + (unit === "%" ? "%" : ` ${unit}`);
}

// The least of 1, 2, 5, 10, 20 and so on that is not below it.
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((step) => step * power >= value);
}

class Charts {
  // `seek` is told the time that was clicked.
  constructor(holder, seek = null) {
    this.picture = svg("svg", { role: "img", "aria-label": "Charts over time" }, holder);
    new ResizeObserver(() => this.view && this.show(this.view)).observe(this.picture);
    if (seek) this.picture.addEventListener("click", (event) => seek(this.timeAt(event)));
  }

  timeAt(event) {
    const { from, to } = this.view, x = event.clientX - this.picture.getBoundingClientRect().left;
    return from + (to - from) * (x - this.left) / (this.right - this.left);
  }

  // `now` is the frame whose values are written out. `other` is another arm, whose times are moved by `shift`.
  show(view) {
    this.view = view;
    const { width, height } = this.picture.getBoundingClientRect(), { charts, from, to, now, other } = view;
    if (!width || !height) return;
    const em = parseFloat(getComputedStyle(this.picture).fontSize), page = svg("g");
    [this.left, this.right] = [3 * em, width - 4];
    const x = (time) => +(this.left + (this.right - this.left) * (time - from) / (to - from)).toFixed(1);
    const [head, foot] = [2.1 * em, 1.4 * em], each = (height - head - foot) / charts.length;
    charts.forEach((chart, index) => {
      const [top, bottom] = [head + index * each + 1.65 * em, head + (index + 1) * each - 2];
      const pointsOf = (frames, shift = 0) => frames
        .map((frame) => [frame.at_s + shift, frame.values[chart.key]])
        .filter(([time]) => time >= from && time <= to);
      const [own, others] = [pointsOf(view.frames), other ? pointsOf(other.frames, other.shift) : []];
      const most = roundUp(Math.max(chart.least, ...[...own, ...others].map(([, value]) => value ?? 0)));
      const y = (value) => +(bottom - (bottom - top) * value / most).toFixed(1);
      const group = svg("g", { class: `chart ${chart.key}` }, page);
      svg("rect", { x: this.left, y: top, width: this.right - this.left, height: Math.max(0, bottom - top) }, group);
      svg("text", { x: this.left - 4, y: top, dy: ".7em", class: "tick end" }, group, most.toLocaleString("en"));
      svg("text", { x: this.left - 4, y: bottom, class: "tick end" }, group, "0");
      for (const run of runsOf(own)) {
        const line = run.map(([time, value]) => `${x(time)} ${y(value)}`).join("L");
        svg("path", { d: `M${line}V${bottom}H${x(run[0][0])}z`, class: "area" }, group);
        svg("path", { d: `M${line}h0`, class: "line" }, group);
      }
      for (const run of runsOf(others)) {
        svg("path", { d: `M${run.map(([time, value]) => `${x(time)} ${y(value)}`).join("L")}`, class: "other" }, group);
      }
      for (const [time] of view.marks.filter(([time]) => time >= from && time <= to)) {
        svg("line", { x1: x(time), x2: x(time), y1: top, y2: bottom, class: "mark" }, group);
      }
      if (view.cursor && now) svg("line", { x1: x(now.at_s), x2: x(now.at_s), y1: top, y2: bottom, class: "cursor" }, group);
      svg("text", { x: this.left, y: top - 0.35 * em }, group, chart.title);
      svg("text", { x: this.right, y: top - 0.3 * em, class: "value end" }, group, valueText(now?.values[chart.key], chart.unit));
    });
    this.nameMarks(page, x, em);
    view.ticks.forEach(([time, text], index) => {
      const side = index === 0 ? "" : index === view.ticks.length - 1 ? "end" : "middle";
      svg("text", { x: x(time), y: height - 0.3 * em, class: `tick ${side}` }, page, text);
    });
    this.picture.replaceChildren(page);
  }

  // On two rows. The latest come first, so they are the ones that keep their names when there is no room.
  nameMarks(page, x, em) {
    const { from, to, marks } = this.view, freeTo = [Infinity, Infinity];
    for (const [time, words] of marks.filter(([time]) => time >= from && time <= to).reverse()) {
      const text = words.length > 30 ? `${words.slice(0, 29)}…` : words, length = (text.length + 2) * 0.52 * em;
      const fitsAfter = x(time) < length, [start, end] = fitsAfter ? [x(time), x(time) + length] : [x(time) - length, x(time)];
      const row = [1, 0].find((each) => end < freeTo[each]);
      if (row === undefined) continue;
      freeTo[row] = start;
      const place = { x: x(time) + (fitsAfter ? -0.3 : 0.3) * em, y: (row + 0.9) * em };
      svg("text", { ...place, class: `action ${fitsAfter ? "" : "end"}` }, page, fitsAfter ? `▾ ${text}` : `${text} ▾`);
    }
  }
}

// A line has a gap where nothing was measured.
function runsOf(points) {
  const runs = [[]];
  for (const point of points) point[1] === null ? runs.push([]) : runs.at(-1).push(point);
  return runs.filter((run) => run.length);
}
