// The plan, and tables of it. A name only ever becomes a text node.

const HEADINGS = { job: "Order", tardiness: "Order late by", next: "Next at", done: "All done", parent: "Part of", wait: "Wait after", tick: "Done" };

const LONGEST_UNBROKEN = 15; // a line must not end at the hyphen of a short name

const byId = (id) => document.getElementById(id);
const plan = JSON.parse(byId("plan").textContent);

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  for (const child of children.flat()) element.append(child);
  return element;
}

const capital = (text) => text[0].toUpperCase() + text.slice(1);
const heading = (column) => HEADINGS[column] ?? capital(column);

// A list as a function for each column, which gives the text of a row.
function columnsOf(list) {
  return Object.fromEntries(Object.entries(list).map(([column, [texts, codes]]) => [column, (row) => texts[codes[row]]]));
}

// Some rows of some columns, without the columns that are empty in all of them.
function table(columns, rows, headings = {}) {
  const shown = Object.keys(columns).filter((column) => columns[column] && rows.some((row) => columns[column](row)));
  const title = (column) => headings[column] ?? heading(column);
  const cell = (row, column) => {
    const element = make("td", { className: column }, columns[column](row) || []);
    element.classList.toggle("whole", element.textContent.length <= LONGEST_UNBROKEN);
    element.dataset.title = title(column); // a narrow screen has it before the cell
    return element;
  };
  return make("table", {},
    make("thead", {}, make("tr", {}, shown.map((column) => make("th", { className: column }, title(column))))),
    make("tbody", {}, rows.map((row) => make("tr", {}, shown.map((column) => cell(row, column))))));
}

const operations = columnsOf(plan.operations);
const gantt = new Gantt(byId("chart"), plan.chart, plan.jobs, (op) =>
  [operations.quantity?.(op), operations.part?.(op)].filter(Boolean).join(" × "));
