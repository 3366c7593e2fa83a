// The figures, notes and controls around the chart.

const MOST_FAMILIES_SHOWN = 10, MOST_LATE_PRINTED = 60;

// The chart's controls

function showDetails(event) {
  const op = event.buttons ? null : gantt.operationAt(event), box = byId("details");
  box.hidden = op === null;
  if (op === null) return;
  const columns = Object.keys({ job: 0, operation: 0, ...operations }).filter((column) => operations[column](op));
  box.replaceChildren(...columns.flatMap((column) => [make("dt", {}, heading(column)), make("dd", {}, operations[column](op))]));
  const beside = (at, size, room) => `${Math.max(0, at + 14 + size < room ? at + 14 : at - 14 - size)}px`;
  box.style.left = beside(event.clientX, box.offsetWidth, window.innerWidth - 20);
  box.style.top = beside(event.clientY, box.offsetHeight, window.innerHeight);
}

function showLegend() {
  const { familyNames, starts, changed, prefix } = plan.chart, keys = [];
  if (gantt.colouring === "family") keys.push(...familyNames.slice(0, MOST_FAMILIES_SHOWN).map((name, place) => [familyColour(place + 1), name]), [familyColour(0), "no family"]);
  if (gantt.colouring === "late") keys.push([COLOURS.onTime, "on time"], [COLOURS.late, "late order"]);
  else if (plan.jobs.late.length) keys.push([`linear-gradient(${COLOURS.dimmed} 70%, ${COLOURS.due} 0)`, "late order"]);
  if (changed.some((end, op) => end > starts[op])) keys.push([COLOURS.changeover, "changeover"]);
  if (gantt.bands.some(({ closed }) => closed.length)) keys.push([COLOURS.closed, "closed: work pauses"]);
  const more = gantt.colouring === "family" && familyNames.length > MOST_FAMILIES_SHOWN;
  byId("legend").replaceChildren(
    ...keys.map(([colour, name]) => key(colour, name)),
    prefix && make("span", {}, `Short labels leave out “${prefix}”.`),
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
    const first = midnight(Math.max(gantt.view.x[0], gantt.whole.x[0]));
    gantt.show({ x: [first, first + length] });
  };
  // A view of one day turns to the next.
  const pan = (sign) => gantt.pan(gantt.view.x[1] - gantt.view.x[0] === DAY ? sign : sign / 2);
  const actions = {
    earlier: () => pan(-1), later: () => pan(1), "zoom-in": () => gantt.zoom(0.5), "zoom-out": () => gantt.zoom(2),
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
  chart.onmouseleave = window.onscroll = () => { byId("details").hidden = true; };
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
  const loads = table(columnsOf(plan.loads), [...plan.chart.machines.keys()]), { periods } = plan;
  byId("load-note").textContent = "Utilisation is the share of the open time that work and changeovers take, until the last operation ends."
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

function showLate() {
  const { late, names } = plan.jobs, more = late.length - MOST_LATE_PRINTED;
  byId("late-count").textContent = plan.late ? `(${late.length} of ${names.length})` : "";
  if (!late.length) return byId("late").append(plan.late ? "No order is late." : "No due dates were given.");
  const list = table({ ...columnsOf(plan.late), job: (row) => orderButton(late[row]) }, [...late.keys()]);
  for (const row of [...list.tBodies[0].rows].slice(MOST_LATE_PRINTED)) row.className = "screen";
  return byId("late").append(list, more > 0 ? make("p", { className: "paper" }, `The workbook also has the other ${more}.`) : "");
}

function showMoves() {
  const jobs = new Map(plan.jobs.names.map((name, job) => [name, job]));
  byId("to-moves").hidden = !plan.moves.length;
  for (const [title, count, list] of plan.moves) {
    const columns = columnsOf(list), rows = [...list.job[1].keys()];
    byId("moves").append(
      make("h2", {}, `${capital(title)} (${count})`),
      make("div", { className: "scroll cards" }, table({ ...columns, job: (row) => orderButton(jobs.get(columns.job(row))) }, rows)),
      count > rows.length ? make("p", {}, `The workbook also has the other ${count - rows.length}.`) : "");
  }
}

function showNotes() {
  for (const [kind, notes] of Object.entries(plan.notes)) {
    const place = byId(`${kind}-notes`);
    place.hidden = !notes.length;
    for (const note of notes) place.querySelector("ul").append(make("li", {}, note));
  }
  byId("to-reading").hidden = !plan.notes.reading.length;
}

document.title = byId("name").textContent = `Plan for ${plan.name}`;
byId("rule").textContent = byId("rule").title = plan.rule && `Rule: ${plan.rule}`;
byId("figures").append(...plan.figures.map(([name, value]) => make("div", {}, make("dt", {}, name), make("dd", {}, value))));
showNotes();
showLate();
showMoves();
setUpChart();
showLoads();
setUpWorkLists();
