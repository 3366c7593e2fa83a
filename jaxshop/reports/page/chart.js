"use strict";
// The Gantt chart. Plotly gives the axes, zooming and panning. All bars of one colour are one path,
// and only those near the view are drawn, so that tens of thousands of them stay quick.

const DAY = 864e5;
const COLOURS = { onTime: "#8db8e0", late: "#ee8a5e", dimmed: "#dbe6f1", changeover: "#3b2a55", closed: "#e3e3e3", due: "#b93a12" };
const PALETTE = ["#8db8e0", "#f5b971", "#8fcf9a", "#d7a3d8", "#e8dc77", "#7fd3d0", "#c7a68c", "#f3a6b5", "#b0aee8", "#bfd37a", "#b4bcc4"];
const ROW_PIXELS = 24, LABEL_PIXELS = 12, LETTER_PIXELS = 6.4, MOST_LABELS = 600;

class Gantt {
  constructor(element, chart, jobs) {
    Object.assign(this, { element, chart, jobs, colouring: "late", lit: null, late: new Set(jobs.late) });
    const on = (times) => times.map((time) => this.onAxis(time));
    [this.starts, this.changed, this.ends] = [chart.starts, chart.changed, chart.ends].map(on);
    this.closed = chart.closed.map((spans) => spans.map(on));
    this.jobOf = jobs.names.flatMap((_, job) => this.operationsOf(job).fill(job));
    this.whole = { x: on([0, 1.01 * chart.end]), y: [0, chart.firstRows.at(-1)] };
    this.view = { ...this.whole };
    const longest = chart.units.reduce((most, [, name]) => Math.max(most, short(name).length), 0);
    this.margin = { l: 16 + 7.5 * longest, r: 12, t: chart.dated ? 44 : 28, b: 4, autoexpand: false };
    this.draw();
    element.on("plotly_relayout", () => this.follow());
    element.on("plotly_doubleclick", () => this.show(this.whole));
  }

  onAxis(time) {
    return this.chart.origin + time * this.chart.scale;
  }

  operationsOf(job) {
    const [first, next] = this.jobs.offsets.slice(job, job + 2);
    return Array.from({ length: next - first }, (_, step) => first + step);
  }

  // Plotly reads a number on a date axis in the browser's time zone, so it gets dates as text.
  text(x) {
    return this.chart.dated ? new Date(x).toISOString().slice(0, -1).replace("T", " ") : x;
  }

  number(x) {
    if (!this.chart.dated) return x;
    const [year, month = 1, day = 1, ...time] = x.split(/[-: ]/).map(Number);
    const [hour = 0, minute = 0, second = 0] = time;
    return Date.UTC(year, month - 1, day, hour, minute) + 1000 * second;
  }

  // Take over the view that the user dragged to.
  follow() {
    const { xaxis, yaxis } = this.element.layout;
    this.show({ x: xaxis.range.map((x) => this.number(x)), y: [yaxis.range[1], yaxis.range[0]] });
  }

  show({ x = this.view.x, y = this.view.y } = {}) {
    const [first, last] = this.whole.x, length = last - first;
    const width = Math.min(Math.max(x[1] - x[0], length * 1e-6), Math.max(3 * length, this.chart.dated ? 7 * DAY : 0));
    const left = Math.min(Math.max(x[0], first - length), last + length);
    this.view = { x: [left, left + width], y };
    this.draw();
  }

  zoom(factor, around = (this.view.x[0] + this.view.x[1]) / 2) {
    this.show({ x: this.view.x.map((x) => around + (x - around) * factor) });
  }

  pan(share) {
    const step = share * (this.view.x[1] - this.view.x[0]);
    this.show({ x: this.view.x.map((x) => x + step) });
  }

  // Light up some jobs and dim the others; null lights all. One job is brought into view.
  light(jobs) {
    this.lit = jobs && new Set(jobs);
    if (jobs?.length !== 1) return this.draw();
    const operations = this.operationsOf(jobs[0]), due = this.dueOf(jobs[0]);
    const times = [this.starts[operations[0]], this.ends[operations.at(-1)]];
    if (due !== null && due >= this.whole.x[0] && due <= this.whole.x[1]) times.push(due);
    const [first, last] = [Math.min(...times), Math.max(...times)];
    const room = 0.08 * (last - first || this.chart.scale);
    return this.show({ x: [first - room, last + room], y: this.whole.y });
  }

  dueOf(job) {
    return this.jobs.due[job] === null ? null : this.onAxis(this.jobs.due[job]);
  }

  // The place in the chart's own coordinates under the pointer, or null outside the plot.
  pointAt(event) {
    const box = this.element.getBoundingClientRect(), { x, y } = this.view;
    const across = (event.clientX - box.left - this.margin.l) / this.size.width;
    const down = (event.clientY - box.top - this.margin.t) / this.size.height;
    if (across < 0 || across > 1 || down < 0 || down > 1) return null;
    return { x: x[0] + across * (x[1] - x[0]), y: y[0] + down * (y[1] - y[0]) };
  }

  // The operation under the pointer, or the nearest within two pixels, since bars may be thinner.
  operationAt(event) {
    const point = this.pointAt(event), { tops, bottoms } = this.chart;
    let nearest = null, least = 2;
    for (const op of point ? this.drawn : []) {
      const across = Math.max(this.starts[op] - point.x, point.x - this.ends[op], 0) * this.pixels.x;
      const down = Math.max(tops[op] - point.y, point.y - bottoms[op], 0) * this.pixels.y;
      if (across + down < least) [nearest, least] = [op, across + down];
    }
    return nearest;
  }

  colourOf(op) {
    const job = this.jobOf[op];
    if (this.lit && !this.lit.has(job)) return COLOURS.dimmed;
    if (this.colouring === "job") return PALETTE[job % PALETTE.length];
    if (this.colouring === "family") return familyColour(this.chart.families[op]);
    return this.late.has(job) ? COLOURS.late : COLOURS.onTime;
  }

  draw() {
    const { x, y } = this.view, { margin, chart } = this;
    const width = Math.max(this.element.parentElement.clientWidth, margin.l + 200);
    const tallest = Math.max(420, window.innerHeight - 240);
    const height = margin.t + margin.b + Math.min(tallest, Math.max(160, 1.5 * ROW_PIXELS * this.whole.y[1]));
    this.size = { width: width - margin.l - margin.r, height: height - margin.t - margin.b };
    this.pixels = { x: this.size.width / (x[1] - x[0]), y: this.size.height / (y[1] - y[0]) };
    this.near = [2 * x[0] - x[1], 2 * x[1] - x[0]];
    this.drawn = [...this.starts.keys()].filter((op) =>
      this.ends[op] >= this.near[0] && this.starts[op] <= this.near[1] && chart.bottoms[op] > y[0] && chart.tops[op] < y[1]);
    const ticks = this.rowLabels();
    const dates = {
      type: "date",
      tickformatstops: [
        { dtickrange: [null, 59e3], value: "%H:%M:%S\n%a %d %b" },
        { dtickrange: [6e4, DAY - 1], value: "%H:%M\n%a %d %b" },
        { dtickrange: [DAY, 27 * DAY], value: "%a %d\n%b %Y" },
      ],
    };
    this.element.style.setProperty("--print-zoom", Math.min(1, 950 / width, 560 / height));
    this.element.style.width = `${width}px`;
    Plotly.react(this.element, [this.barLabels(), ...this.jobPath(), { xaxis: "x2", x: [0], y: [0], mode: "none" }], {
      width, height, margin, showlegend: false, hovermode: false,
      dragmode: this.element.layout?.dragmode ?? "zoom",
      font: { family: "system-ui, sans-serif", size: 12, color: "#1d2733" },
      xaxis: { ...(chart.dated ? dates : { type: "linear" }), range: x.map((each) => this.text(each)), side: "top", ticks: "outside", tickangle: 0, nticks: Math.ceil(width / 85), gridcolor: "rgba(30, 40, 50, 0.07)", zeroline: false },
      xaxis2: { type: "linear", overlaying: "x", visible: false, range: [0, 10 * this.size.width] },
      yaxis: { range: [y[1], y[0]], tickvals: ticks.map(([row]) => row), ticktext: ticks.map(([, name]) => escaped(short(name))), showgrid: false, zeroline: false, ticklabelstandoff: 4 },
      shapes: [...this.barShapes(), ...this.calendarShapes()].filter((shape) => shape.path),
    }, { doubleClick: false, showTips: false, displaylogo: false, displayModeBar: true, modeBarButtons: [["zoom2d", "pan2d", "toImage"]] });
  }

  // A name for each unit if there is room, else for each machine that has room.
  rowLabels() {
    const [top, bottom] = this.view.y;
    if (this.pixels.y >= LABEL_PIXELS) return this.chart.units;
    let last = -Infinity;
    return this.chart.machines.flatMap(([, name], machine) => {
      const [first, next] = this.chart.firstRows.slice(machine, machine + 2);
      const row = (Math.max(first, top) + Math.min(next, bottom)) / 2;
      if (next <= top || first >= bottom || (row - last) * this.pixels.y < LABEL_PIXELS) return [];
      last = row;
      return [[row, name]];
    });
  }

  // Shapes stand on a hidden axis in tenths of a pixel, since Plotly is slow to read dates.
  at(x) {
    return Math.round(10 * (Math.min(Math.max(x, this.near[0]), this.near[1]) - this.view.x[0]) * this.pixels.x);
  }

  // A rectangle as part of a path. It is at least a pixel wide.
  box(begin, end, top, bottom) {
    const left = this.at(begin);
    return `M${left},${top}H${this.at(Math.max(end, begin + 1 / this.pixels.x))}V${bottom}H${left}Z`;
  }

  barShapes() {
    const { tops, bottoms } = this.chart, paths = new Map([[COLOURS.dimmed, ""]]);
    let changeovers = "", lateMarks = "", outlines = "";
    for (const op of this.drawn) {
      const colour = this.colourOf(op), job = this.jobOf[op];
      const bar = this.box(this.starts[op], this.ends[op], tops[op], bottoms[op]);
      paths.set(colour, (paths.get(colour) ?? "") + bar);
      if (this.lit && !this.lit.has(job)) continue;
      if (Math.min((bottoms[op] - tops[op]) * this.pixels.y, (this.ends[op] - this.starts[op]) * this.pixels.x) >= 4) outlines += bar;
      if (this.changed[op] > this.starts[op]) changeovers += this.box(this.starts[op], this.changed[op], tops[op], bottoms[op]);
      if (this.colouring !== "late" && this.late.has(job)) lateMarks += this.box(this.starts[op], this.ends[op], 0.18 * tops[op] + 0.82 * bottoms[op], bottoms[op]);
    }
    return [
      ...[...paths].map(([colour, path]) => filled(path, colour)),
      filled(lateMarks, COLOURS.due),
      filled(changeovers, COLOURS.changeover),
      stroked(outlines, "#44515e", 0.5),
    ];
  }

  // Closed times veil the bars that pause in them. Lines part the days and the machines.
  calendarShapes() {
    const rows = this.chart.firstRows, [first, last] = this.near;
    const closed = this.closed.flatMap((spans, machine) => spans
      .filter(([begin, end]) => end > first && begin < last && (end - begin) * this.pixels.x >= 1)
      .map(([begin, end]) => this.box(begin, end, rows[machine], rows[machine + 1])));
    let lines = this.chart.machines.length * 4 > this.whole.y[1] * this.pixels.y ? "" : rows.map((row) => `M${this.at(first)},${row}H${this.at(last)}`).join("");
    if (this.chart.dated && DAY * this.pixels.x >= 12) {
      for (let day = Math.ceil(first / DAY) * DAY; day < last; day += DAY) lines += `M${this.at(day)},0V${rows.at(-1)}`;
    }
    return [
      { ...filled(closed.join(""), COLOURS.closed), opacity: 0.82 },
      stroked(lines, "#98a2ad", 0.7),
    ];
  }

  barLabels() {
    const { tops, bottoms } = this.chart, [left, right] = this.view.x, labels = { x: [], y: [], text: [] };
    for (const op of this.drawn) {
      const job = this.jobOf[op], name = short(this.jobs.names[job]);
      const begin = Math.max(this.changed[op], left), end = Math.min(this.ends[op], right);
      const fits = (end - begin) * this.pixels.x > LETTER_PIXELS * name.length + 4 && (bottoms[op] - tops[op]) * this.pixels.y >= 10;
      if (!fits || (this.lit && !this.lit.has(job)) || labels.x.length >= MOST_LABELS) continue;
      labels.x.push(this.text((begin + end) / 2));
      labels.y.push((tops[op] + bottoms[op]) / 2);
      labels.text.push(escaped(name));
    }
    // Without a point, Plotly would leave out the axes.
    if (!labels.x.length) return { x: [this.text(left)], y: [0], text: [""], mode: "text" };
    return { ...labels, mode: "text", textfont: { size: 10 } };
  }

  // The way of the one job that is lit, from machine to machine, and its due date.
  jobPath() {
    if (this.lit?.size !== 1) return [];
    const [job] = this.lit, { tops, bottoms } = this.chart, operations = this.operationsOf(job);
    const middle = (op) => (tops[op] + bottoms[op]) / 2, steps = operations.slice(1), due = this.dueOf(job);
    const traces = [
      { x: steps.flatMap((op) => [this.text(this.ends[op - 1]), this.text(this.starts[op]), null]), y: steps.flatMap((op) => [middle(op - 1), middle(op), null]), mode: "lines", line: { color: "#1d2733", width: 1.2 } },
      { x: operations.flatMap((op) => [this.text(this.starts[op]), this.text(this.ends[op])]), y: operations.flatMap((op) => [middle(op), middle(op)]), mode: "markers", marker: { color: "#1d2733", size: 5 } },
    ];
    if (due === null || due < this.near[0] || due > this.near[1]) return traces;
    return [...traces, { x: [this.text(due), this.text(due)], y: this.view.y, text: [" due", ""], textposition: "bottom right", textfont: { color: COLOURS.due }, mode: "lines+text", line: { color: COLOURS.due, dash: "dash" } }];
  }
}

function stroked(path, color, width) {
  return { type: "path", xref: "x2", path, layer: "below", line: { color, width } };
}

function filled(path, fillcolor) {
  return { type: "path", xref: "x2", path, fillcolor, fillrule: "nonzero", layer: "below", line: { width: 0 } };
}

function familyColour(family) {
  return family ? PALETTE[(family - 1) % (PALETTE.length - 1)] : PALETTE.at(-1);
}

function short(name) {
  return name.length > 28 ? `${name.slice(0, 27)}…` : name;
}

// Plotly reads some tags and entities in its texts.
function escaped(name) {
  return name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}
