// The Gantt chart. Plotly gives the axes, zooming and panning. All bars of one colour are one path,
// and only those near the view are drawn, so that tens of thousands of them stay quick.

const COLOURS = { onTime: "#8db8e0", late: "#ee8a5e", dimmed: "#dbe6f1", changeover: "#3b2a55", closed: "#e3e3e3", due: "#b93a12" };
const PALETTE = ["#8db8e0", "#f5b971", "#8fcf9a", "#d7a3d8", "#e8dc77", "#7fd3d0", "#c7a68c", "#f3a6b5", "#b0aee8", "#bfd37a", "#b4bcc4"];
const ROW_PIXELS = 24, LABEL_PIXELS = 12, BAR_FONT = 10, MOST_LABELS = 600, NARROW_PIXELS = 600;
const PAPER = { width: 950, height: 500 }; // fits A4 and Letter, with a heading

class Gantt {
  // `about` gives what else a wide bar may say of an operation.
  constructor(element, chart, jobs, about) {
    Object.assign(this, { element, chart, jobs, about, colouring: "late", lit: null, followed: null, onPaper: false });
    [this.late, this.parallel] = [new Set(jobs.late), new Set(chart.parallel)];
    const on = (times) => times.map((time) => this.onAxis(time));
    [this.starts, this.changed, this.ends] = [chart.starts, chart.changed, chart.ends].map(on);
    this.bands = chart.bands.map(([top, bottom, closed]) => ({ top, bottom, closed: closed.map(on) }));
    this.bandOfRow = this.bands.flatMap((band) => Array(band.bottom - band.top).fill(band));
    this.jobOf = jobs.names.flatMap((_, job) => this.operationsOf(job).fill(job));
    this.whole = { x: on([0, 1.01 * chart.end]), y: [0, chart.firstRows.at(-1)] };
    this.view = { ...this.whole };
    if (this.isNarrow && chart.dated) this.view.x = [chart.origin, Math.min(this.whole.x[1], chart.origin + 0.75 * DAY)];
    this.draw();
    element.on("plotly_relayout", () => this.follow());
    element.on("plotly_doubleclick", () => this.show(this.whole));
  }

  get isNarrow() {
    return !this.onPaper && this.element.parentElement.clientWidth < NARROW_PIXELS;
  }

  onAxis(time) {
    return this.chart.origin + time * this.chart.scale;
  }

  operationsOf(job) {
    const [first, next] = this.jobs.offsets.slice(job, job + 2);
    return Array.from({ length: next - first }, (_, step) => first + step);
  }

  // A job's operations, with those that are parallel together.
  stepsOf(job) {
    const steps = [];
    for (const op of this.operationsOf(job)) this.parallel.has(op) ? steps.at(-1).push(op) : steps.push([op]);
    return steps;
  }

  // The job, its parts, their parts, and so on.
  withParts(job) {
    const jobs = [job], parts = new Map();
    this.jobs.parents.forEach((parent, part) => parts.get(parent)?.push(part) ?? parts.set(parent, [part]));
    for (const each of jobs) for (const part of parts.get(each) ?? []) jobs.push(part);
    return jobs;
  }

  // The stretches between two times in which an operation's unit is open.
  openStretches(op, begin, end) {
    const { closed } = this.bandOfRow[Math.floor(this.chart.tops[op])], stretches = [];
    let [next, last] = [0, closed.length];
    while (next < last) {
      const middle = (next + last) >> 1;
      [next, last] = closed[middle][1] > begin ? [next, middle] : [middle + 1, last];
    }
    for (; begin < end; next += 1) {
      const [closes, opens] = closed[next] ?? [end, end];
      if (closes > begin) stretches.push([begin, Math.min(closes, end)]);
      begin = opens;
    }
    return stretches;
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

  // Light up some jobs and dim the others; null lights all. One job is followed, with its parts.
  light(jobs) {
    this.followed = jobs?.length === 1 ? jobs[0] : null;
    this.lit = jobs && new Set(this.followed === null ? jobs : this.withParts(this.followed));
    if (this.followed === null) return this.draw();
    const due = this.dueOf(this.followed), times = [this.onAxis(this.jobs.done[this.followed])];
    times.push(this.starts.reduce((least, start, op) => (this.lit.has(this.jobOf[op]) ? Math.min(least, start) : least), Infinity));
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
    const { x, y } = this.view, { chart, isNarrow, onPaper } = this;
    const rowName = (name) => short(name, isNarrow ? 13 : 28), rowFont = isNarrow ? 10 : 12;
    const left = 10 + chart.units.reduce((most, [, name]) => Math.max(most, textWidth(rowName(name), rowFont)), 0);
    const margin = this.margin = { l: Math.ceil(left), r: 16, t: chart.dated ? 44 : 28, b: 4, autoexpand: false };
    const width = onPaper ? PAPER.width : Math.max(this.element.parentElement.clientWidth, margin.l + 150);
    const tallest = onPaper ? PAPER.height : Math.max(420, window.innerHeight - 240);
    const rows = onPaper ? y[1] - y[0] : this.whole.y[1];
    const height = margin.t + margin.b + Math.min(tallest, Math.max(onPaper ? 0 : 160, 1.5 * ROW_PIXELS * rows));
    this.size = { width: width - margin.l - margin.r, height: height - margin.t - margin.b };
    this.pixels = { x: this.size.width / (x[1] - x[0]), y: this.size.height / (y[1] - y[0]) };
    this.near = [2 * x[0] - x[1], 2 * x[1] - x[0]];
    this.drawn = [...this.starts.keys()].filter((op) =>
      this.ends[op] >= this.near[0] && this.starts[op] <= this.near[1] && chart.bottoms[op] > y[0] && chart.tops[op] < y[1]);
    const ticks = this.rowLabels();
    const dates = chart.dated ? dateLabels(x, this.pixels.x) : null;
    const marks = dates && { tickmode: "array", tickvals: dates.ticks.map(({ time }) => this.text(time)), ticktext: dates.ticks.map(({ text }) => text) };
    const periods = (dates?.periods ?? []).map(({ time, text, line }) => (
      { xref: "x2", x: this.at(time), yref: "paper", y: 1, yanchor: "bottom", yshift: 3 + 20 * line, text, showarrow: false }));
    this.element.style.width = `${width}px`;
    Plotly.react(this.element, [this.barLabels(), ...this.jobPath(), { xaxis: "x2", x: [0], y: [0], mode: "none" }], {
      width, height, margin, showlegend: false, hovermode: false, annotations: periods,
      dragmode: isNarrow ? false : this.element.layout?.dragmode || "zoom", // a finger must scroll the page
      font: { family: "system-ui, sans-serif", size: 12, color: "#1d2733" },
      xaxis: { type: chart.dated ? "date" : "linear", ...marks, range: x.map((each) => this.text(each)), side: "top", ticks: "outside", tickangle: 0, nticks: Math.ceil(this.size.width / 85), gridcolor: "rgba(30, 40, 50, 0.07)", zeroline: false },
      xaxis2: { type: "linear", overlaying: "x", visible: false, range: [0, 10 * this.size.width] },
      yaxis: { range: [y[1], y[0]], tickvals: ticks.map(([row]) => row), ticktext: ticks.map(([, name]) => escaped(rowName(name))), tickfont: { size: rowFont }, showgrid: false, zeroline: false, ticklabelstandoff: 4 },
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
    const closed = this.bands.flatMap((band) => band.closed
      .filter(([begin, end]) => end > first && begin < last && (end - begin) * this.pixels.x >= 1)
      .map(([begin, end]) => this.box(begin, end, band.top, band.bottom)));
    let lines = this.chart.machines.length * 4 > this.whole.y[1] * this.pixels.y ? "" : rows.map((row) => `M${this.at(first)},${row}H${this.at(last)}`).join("");
    if (this.chart.dated && DAY * this.pixels.x >= 12) {
      for (let day = Math.ceil(first / DAY) * DAY; day < last; day += DAY) lines += `M${this.at(day)},0V${rows.at(-1)}`;
    }
    return [
      { ...filled(closed.join(""), COLOURS.closed), opacity: 0.82 },
      stroked(lines, "#98a2ad", 0.7),
    ];
  }

  // Each bar's longest stretch of work in view gets the longest label that fits there.
  barLabels() {
    const { tops, bottoms, prefix } = this.chart, [left, right] = this.view.x, labels = { x: [], y: [], text: [] };
    for (const op of this.drawn) {
      const job = this.jobOf[op], name = this.jobs.names[job];
      const first = Math.max(this.changed[op], left), last = Math.min(this.ends[op], right);
      if ((last - first) * this.pixels.x < BAR_FONT || (bottoms[op] - tops[op]) * this.pixels.y < BAR_FONT) continue;
      if ((this.lit && !this.lit.has(job)) || labels.x.length >= MOST_LABELS) continue;
      const [begin, end] = this.openStretches(op, first, last).reduce((a, b) => (b[1] - b[0] > a[1] - a[0] ? b : a), [0, 0]);
      const texts = [[short(name), this.about(op)].filter(Boolean).join(" · "), short(name), short(name.startsWith(prefix) ? name.slice(prefix.length) : name)];
      const text = texts.find((each) => textWidth(each, BAR_FONT) + 2 <= (end - begin) * this.pixels.x);
      if (!text) continue;
      labels.x.push(this.text((begin + end) / 2));
      labels.y.push((tops[op] + bottoms[op]) / 2);
      labels.text.push(escaped(text));
    }
    // Without a point, Plotly would leave out the axes.
    if (!labels.x.length) return { x: [this.text(left)], y: [0], text: [""], mode: "text" };
    return { ...labels, mode: "text", textfont: { size: BAR_FONT } };
  }

  // The way of the job that is followed and of its parts, from machine to machine, and its due date.
  jobPath() {
    if (this.followed === null) return [];
    const { tops, bottoms } = this.chart, due = this.dueOf(this.followed), jobs = [...this.lit];
    const middle = (op) => (tops[op] + bottoms[op]) / 2, operations = jobs.flatMap((job) => this.operationsOf(job));
    const line = (op, time, next) => [[this.text(this.ends[op]), middle(op)], [this.text(time), middle(next)], [null, null]];
    const lines = jobs.flatMap((job) => {
      const steps = this.stepsOf(job), done = this.onAxis(this.jobs.done[job]);
      const assembly = job === this.followed ? [] : this.stepsOf(this.jobs.parents[job]).find((step) => step.some((op) => this.starts[op] >= done)) ?? [];
      const onward = (step, following) => step.flatMap((op) => following.flatMap((next) => line(op, this.starts[next], next)));
      const waiting = steps.at(-1).flatMap((op) => (assembly.length ? [] : line(op, done, op)));
      return [...steps.flatMap((step, place) => onward(step, steps[place + 1] ?? assembly)), ...waiting];
    });
    const traces = [
      { x: lines.map(([x]) => x), y: lines.map(([, y]) => y), mode: "lines", line: { color: "#1d2733", width: 1.2 } },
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

function short(name, most = 28) {
  const tail = name.match(/ #\d+$/)?.[0] ?? ""; // the number of a unit must stay
  return name.length > most ? `${name.slice(0, most - 1 - tail.length)}…${tail}` : name;
}

// Plotly reads some tags and entities in its texts.
function escaped(name) {
  return name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}
