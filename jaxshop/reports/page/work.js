// The work lists of a work centre and a day, on the screen and on paper.

const MOST_ROWS_ON_SCREEN = 2000, MOST_DAYS_OF_ONE = 60;

// The days on which an operation is worked on. It may pause through some between its start and end.
function daysOf(op) {
  const start = gantt.starts[op], end = Math.min(gantt.ends[op], start + MOST_DAYS_OF_ONE * DAY);
  const days = new Set([midnight(start)]);
  for (const [begin, until] of gantt.openStretches(op, start, end)) {
    for (let day = midnight(begin); day < until; day += DAY) days.add(day);
  }
  return days;
}

function worksOn(op, day) {
  const begin = Math.max(gantt.starts[op], day), end = Math.min(gantt.ends[op], day + DAY);
  return midnight(gantt.starts[op]) === day || gantt.openStretches(op, begin, end).length > 0;
}

const chosenDay = () => (byId("date").value ? Number(byId("date").value) : null);

// The lists that are chosen and have work, each with the operations of the chosen day.
function chosenLists() {
  const [kind, number] = byId("unit").value.split(" "), day = chosenDay();
  return plan.workLists
    .filter(({ machine }, place) => kind === "all" || Number(number) === (kind === "unit" ? place : machine))
    .map((list) => ({ ...list, operations: list.operations.filter((op) => day === null || worksOn(op, day)) }))
    .filter((list) => list.operations.length);
}

// A moment of the day that goes without saying is only its clock time.
function moment(column, times, plainDay) {
  if (!plan.chart.dated) return column;
  const date = (op) => `${dayNames(times[op])[chosenDay() === null ? 1 : 2]} `;
  return (op) => (midnight(times[op]) === plainDay(op) ? "" : date(op)) + column(op).slice(-5);
}

function workList(rows, most) {
  const list = table({
    ...operations, machine: null, job: (op) => orderButton(gantt.jobOf[op]), tick: () => "☐",
    start: moment(operations.start, gantt.starts, chosenDay),
    end: moment(operations.end, gantt.ends, (op) => chosenDay() ?? midnight(gantt.starts[op])),
  }, rows.slice(0, most), { operation: "Op", quantity: "Qty", tardiness: "Late by" });
  // In the table's head, the unit's name is on every sheet of its list.
  const origin = `Plan for ${plan.name}${plan.chart.dated ? ` as of ${dayNames(plan.chart.origin)[0]}` : ""}`;
  const about = chosenDay() === null ? origin : `${dayNames(chosenDay())[1]}. ${origin}`;
  const title = make("th", { colSpan: list.tHead.rows[0].cells.length }, make("h3", {}, operations.machine(rows[0])), about);
  list.tHead.prepend(make("tr", { className: "title" }, title));
  return list;
}

function showWorkLists(most = MOST_ROWS_ON_SCREEN) {
  const centres = new Map();
  for (const { machine, operations: rows } of chosenLists()) {
    if (most > 0 && !centres.has(machine)) centres.set(machine, make("div", { className: "centre" }));
    if (most > 0) centres.get(machine).append(workList(rows, most));
    most -= rows.length;
  }
  byId("list").replaceChildren(...centres.values(),
    !centres.size ? "There is no work here on this day." : most < 0 ? `${-most} more operations are not shown, but are printed.` : "");
}

// The rows and the hours in which the chosen lists have work.
function chosenView() {
  const day = chosenDay(), x = [Infinity, -Infinity], y = [Infinity, -Infinity];
  const widen = (range, low, high) => range.splice(0, 2, Math.min(range[0], low), Math.max(range[1], high));
  for (const op of chosenLists().flatMap((list) => list.operations)) {
    const [first, last] = day === null ? gantt.whole.x : [day, day + DAY];
    for (const stretch of gantt.openStretches(op, Math.max(gantt.starts[op], first), Math.min(gantt.ends[op], last))) widen(x, ...stretch);
    widen(y, Math.floor(plan.chart.tops[op]), Math.ceil(plan.chart.bottoms[op]));
  }
  return x[0] < x[1] ? { x, y } : gantt.view;
}

// The browser's own command prints the page as it stands; the button only the chosen work.
function setUpPrinting() {
  let onlyLists = false, before = null;
  byId("print").onclick = () => {
    onlyLists = true;
    window.print();
  };
  window.onbeforeprint = () => {
    const { view, lit, followed } = gantt;
    before ??= { view, lit, followed, onPaper: false };
    document.body.classList.toggle("only-lists", onlyLists);
    byId("list").classList.toggle("apart", byId("apart").checked);
    Object.assign(gantt, { onPaper: true }, onlyLists && { view: chosenView(), lit: null, followed: null });
    gantt.draw();
    showWorkLists(Infinity);
  };
  window.onafterprint = () => {
    Object.assign(gantt, before).draw();
    showWorkLists();
    [onlyLists, before] = [false, null];
  };
}

function setUpWorkLists() {
  const option = (value, text) => make("option", { value }, text), { machines, dated } = plan.chart;
  plan.workLists.forEach(({ machine, operations: [first] }, place) => {
    const name = machines[machine][1], isOneOfSeveral = operations.machine(first) !== name;
    if (machine !== plan.workLists[place - 1]?.machine) byId("unit").append(option(`centre ${machine}`, name));
    if (isOneOfSeveral) byId("unit").append(option(`unit ${place}`, `\u2003${operations.machine(first)}`));
  });
  const days = new Set(dated ? gantt.starts.flatMap((_, op) => [...daysOf(op)]) : []);
  for (const day of [...days].sort((a, b) => a - b)) byId("date").append(option(day, dayNames(day)[0]));
  byId("date").hidden = !dated;
  byId("date").selectedIndex = dated ? 1 : 0;
  byId("unit").value = `centre ${chosenLists()[0].machine}`;
  byId("unit").onchange = byId("date").onchange = () => showWorkLists();
  showWorkLists();
  setUpPrinting();
}
