// The figures, controls and lists around the chart. A name only ever becomes a text node.

const HEADINGS = { job: "Order", tardiness: "Order late by", next: "Next at", done: "All done" };
const MOST_SUGGESTIONS = 50, MOST_FAMILIES_SHOWN = 10;

const byId = (id) => document.getElementById(id);
const plan = JSON.parse(byId("plan").textContent);
const gantt = new Gantt(byId("chart"), plan.chart, plan.jobs);

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  for (const child of children.flat()) element.append(child);
  return element;
}

function heading(column) {
  return HEADINGS[column] ?? column[0].toUpperCase() + column.slice(1);
}

// Some rows of a list, without the columns that are empty in all of them. With `jobOf`, which
// gives the job of a row, an order's name lights it up in the chart.
function table({ columns, rows }, numbers = [...rows.keys()], jobOf = null, without = null) {
  const shown = [...columns.keys()].filter((place) => columns[place] !== without && numbers.some((row) => rows[row][place]));
  const cell = (row, place) => make("td", { className: columns[place] },
    jobOf && columns[place] === "job" ? make("button", { onclick: () => follow(jobOf(row)) }, rows[row][place]) : rows[row][place]);
  return make("table", {},
    make("thead", {}, make("tr", {}, shown.map((place) => make("th", { className: columns[place] }, heading(columns[place]))))),
    make("tbody", {}, numbers.map((row) => make("tr", {}, shown.map((place) => cell(row, place))))));
}

// Finding an order

const folded = (name) => name.normalize("NFKC").trim().toLowerCase();
const jobKeys = plan.jobs.names.map(folded);

function search() {
  const wanted = folded(byId("search").value), exact = jobKeys.indexOf(wanted);
  const similar = [...jobKeys.keys()].filter((job) => jobKeys[job].includes(wanted));
  byId("orders").replaceChildren(...similar.slice(0, MOST_SUGGESTIONS).map((job) => make("option", { value: plan.jobs.names[job] })));
  light(wanted ? (exact < 0 ? similar : [exact]) : null);
}

function light(jobs) {
  const one = jobs?.length === 1;
  if (one) byId("centre").value = "";
  gantt.light(jobs);
  byId("found").textContent = !jobs ? "" : one ? `The path of ${plan.jobs.names[jobs[0]]}` : `${jobs.length || "No"} orders match.`;
  byId("path").replaceChildren(one ? table(plan.operations, gantt.operationsOf(jobs[0]), null, "next") : "");
}

function follow(job) {
  byId("search").value = plan.jobs.names[job];
  light([job]);
  byId("gantt").scrollIntoView({ block: "nearest" });
}

// The chart's controls

function showDetails(event) {
  const op = event.buttons ? null : gantt.operationAt(event), box = byId("details");
  box.hidden = op === null;
  if (op === null) return;
  const { columns, rows } = plan.operations;
  const places = [...columns.keys()].filter((place) => rows[op][place]);
  const rank = (place) => (["job", "operation"].includes(columns[place]) ? 0 : 1);
  box.replaceChildren(...places.sort((a, b) => rank(a) - rank(b)).flatMap((place) => [make("dt", {}, heading(columns[place])), make("dd", {}, rows[op][place])]));
  const beside = (at, size, room) => `${Math.max(0, at + 14 + size < room ? at + 14 : at - 14 - size)}px`;
  box.style.left = beside(event.clientX, box.offsetWidth, window.innerWidth - 20);
  box.style.top = beside(event.clientY, box.offsetHeight, window.innerHeight);
}

function showLegend() {
  const { familyNames, closed, starts, changed } = plan.chart, keys = [];
  if (gantt.colouring === "family") keys.push(...familyNames.slice(0, MOST_FAMILIES_SHOWN).map((name, place) => [familyColour(place + 1), name]), [familyColour(0), "no family"]);
  if (gantt.colouring === "late") keys.push([COLOURS.onTime, "on time"], [COLOURS.late, "late order"]);
  else if (plan.jobs.late.length) keys.push([`linear-gradient(${COLOURS.dimmed} 70%, ${COLOURS.due} 0)`, "late order"]);
  if (changed.some((end, op) => end > starts[op])) keys.push([COLOURS.changeover, "changeover"]);
  if (closed.some((spans) => spans.length)) keys.push([COLOURS.closed, "closed: work pauses"]);
  const more = gantt.colouring === "family" && familyNames.length > MOST_FAMILIES_SHOWN;
  byId("legend").replaceChildren(
    ...keys.map(([colour, name]) => make("span", {}, make("i", { style: `background: ${colour}` }), name)),
    more ? `The colours repeat for the other ${familyNames.length - MOST_FAMILIES_SHOWN} families.` : "");
}

function recolour() {
  gantt.colouring = byId("colour").value;
  gantt.draw();
  showLegend();
}

function setUpChart() {
  const chart = byId("chart"), { dated, families, firstRows, machines } = plan.chart;
  const lasting = (length) => () => {
    const first = Math.floor(Math.max(gantt.view.x[0], gantt.whole.x[0]) / DAY) * DAY;
    gantt.show({ x: [first, first + length] });
  };
  const actions = {
    earlier: () => gantt.pan(-0.5), later: () => gantt.pan(0.5), "zoom-in": () => gantt.zoom(0.5), "zoom-out": () => gantt.zoom(2),
    day: lasting(DAY), week: lasting(7 * DAY), all: () => gantt.show({ x: gantt.whole.x, y: rowsOfCentre() }),
  };
  const rowsOfCentre = () => {
    const machine = byId("centre").selectedIndex - 1;
    return machine < 0 ? gantt.whole.y : firstRows.slice(machine, machine + 2);
  };
  for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
  byId("day").hidden = byId("week").hidden = !dated;
  for (const [, name] of machines) byId("centre").append(make("option", {}, name));
  byId("centre").onchange = () => gantt.show({ y: rowsOfCentre() });
  chart.on("plotly_doubleclick", () => { byId("centre").value = ""; });
  if (!families) byId("colour").querySelector("[value=family]").remove();
  if (!plan.late) byId("colour").querySelector("[value=late]").remove();
  byId("colour").onchange = recolour;
  if (plan.late) showLegend();
  else recolour();

  let waiting;
  const soon = (action, milliseconds) => {
    clearTimeout(waiting);
    waiting = setTimeout(action, milliseconds);
  };
  byId("search").oninput = () => soon(search, 150);
  window.onresize = () => soon(() => gantt.draw(), 150);
  chart.onmousemove = showDetails;
  chart.onmouseleave = () => { byId("details").hidden = true; };
  chart.onclick = (event) => {
    const op = gantt.operationAt(event);
    if (op !== null) soon(() => follow(gantt.jobOf[op]), 350); // unless it becomes a double click
  };
  chart.on("plotly_doubleclick", () => setTimeout(() => clearTimeout(waiting)));
  chart.addEventListener("wheel", (event) => {
    const point = gantt.pointAt(event);
    if (!point || !event.ctrlKey) return; // a pinch comes as Ctrl and the wheel
    event.preventDefault();
    gantt.zoom(Math.exp(Math.max(-0.4, Math.min(0.4, event.deltaY / 100))), point.x);
  }, { passive: false });
}

// The lists

function showLoads() {
  const loads = table(plan.loads), { periods } = plan;
  byId("load-note").textContent = "Utilisation is the share of the open time that work and changeovers take, until the whole plan is done."
    + (periods ? ` The cells give it in percent for ${periods.days === 1 ? "each day" : `the ${periods.days} days from each date`}.` : "");
  periods?.firsts.forEach((first, period) => {
    loads.tHead.rows[0].append(make("th", { className: "period" }, first.replaceAll(" ", "\n")));
    periods.shares.forEach((shares, machine) => {
      const share = shares[period], style = share === null ? "" : `background: rgb(70 140 210 / ${0.06 + 0.64 * share})`;
      loads.tBodies[0].rows[machine].append(make("td", { className: "period", style }, share === null ? "" : String(Math.round(100 * share))));
    });
  });
  byId("loads").append(loads);
}

const listName = (operations) => plan.operations.rows[operations[0]][plan.operations.columns.indexOf("machine")];

function printedList(operations) {
  const sheet = table(plan.operations, operations, null, "machine"), [headings] = sheet.tHead.rows;
  headings.append(make("th", {}, "Done"));
  for (const row of sheet.tBodies[0].rows) row.append(make("td", {}, "☐"));
  // In the table's head, the machine's name is on every sheet of its list.
  const title = make("th", { colSpan: headings.cells.length, className: "machine" }, make("h2", {}, listName(operations)), `Work list from ${plan.name}`);
  sheet.tHead.prepend(make("tr", {}, title));
  return make("section", {}, sheet);
}

function setUpWorkLists() {
  const chosen = () => plan.workLists[byId("unit").selectedIndex];
  for (const operations of plan.workLists) byId("unit").append(make("option", {}, `${listName(operations)} (${operations.length})`));
  byId("unit").onchange = () => byId("list").replaceChildren(table(plan.operations, chosen(), (op) => gantt.jobOf[op], "machine"));
  byId("unit").onchange();

  // The browser's own command prints the whole page and every list; the buttons print only lists.
  let asked = null;
  const printOnly = (lists) => {
    asked = lists;
    window.print();
  };
  byId("print-one").onclick = () => printOnly([chosen()]);
  byId("print-all").onclick = () => printOnly(plan.workLists);
  window.onbeforeprint = () => {
    document.body.classList.toggle("only-lists", asked !== null);
    byId("sheets").replaceChildren(make("div", {}, (asked ?? plan.workLists).map(printedList)));
  };
  window.onafterprint = () => {
    asked = null;
    byId("sheets").replaceChildren();
  };
}

document.title = byId("name").textContent = `Plan for ${plan.name}`;
byId("rule").textContent = byId("rule").title = plan.rule && `Rule: ${plan.rule}`;
byId("figures").append(...plan.figures.map(([name, value]) => make("div", {}, make("dt", {}, name), make("dd", {}, value))));
byId("late").append(plan.jobs.late.length ? table(plan.late, undefined, (row) => plan.jobs.late[row]) : plan.late ? "No order is late." : "No due dates were given.");
byId("late-count").textContent = plan.late ? `(${plan.jobs.late.length} of ${plan.jobs.names.length})` : "";
setUpChart();
showLoads();
setUpWorkLists();
