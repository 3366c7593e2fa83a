// Finding an order, and where its time goes.

const MOST_SUGGESTIONS = 50;
const CAUSE_COLOURS = {
  release: "#c7a68c", earliest: "#e8dc77", part: "#d7a3d8", queue: "#ee8a5e", idle: "#f3a6b5",
  closed: "#c9ced4", changeover: COLOURS.changeover, work: "#4f8fca", wait: "#8fcf9a",
};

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
  byId("matches").replaceChildren(
    !jobs ? "" : one ? make("a", { href: "#order" }, "Where its time goes") : `${jobs.length || "No"} orders match.`);
  byId("how").hidden = Boolean(jobs);
  byId("order").hidden = !one;
  if (one) showOrder(jobs[0]);
}

function follow(job) {
  byId("search").value = plan.jobs.names[job];
  light([job]);
}

function orderButton(job) {
  const onclick = () => {
    follow(job);
    byId("order").scrollIntoView({ block: "nearest" });
  };
  return make("button", { onclick }, plan.jobs.names[job]);
}

// The orders that an operation waits behind, and the part that it waits for.
function awaited(op) {
  const { holders, ahead: [firsts, lasts], parts, mostAhead } = plan.why, more = lasts[op] - firsts[op] - mostAhead;
  const named = holders.slice(firsts[op], Math.min(lasts[op], firsts[op] + mostAhead)).map((other) => orderButton(gantt.jobOf[other]));
  const items = [...(parts[op] < 0 ? [] : [["part ", orderButton(parts[op])]]), ...named];
  return items.length > 0 && [...items.flatMap((item, place) => [place ? ", " : "", item].flat()), more > 0 ? ` and ${more} more` : ""];
}

function showOrder(job) {
  const { causes, shares } = plan.why, [ends, totals, steps] = [plan.why.ends, plan.why.totals, plan.why.steps].map(columnsOf);
  const own = gantt.operationsOf(job), late = operations.tardiness?.(own[0]);
  const verdict = plan.jobs.due[job] === null ? "" : late ? `, late by ${late}` : ", on time";
  const parts = plan.jobs.parents.includes(job) ? ", with its parts," : "";
  const alone = ends.alone(job) ? `it could be done at ${ends.alone(job)}.` : "it is too large for this page: see --why.";
  byId("found").textContent = `The path of ${plan.jobs.names[job]}`;
  byId("verdict").textContent = `It is done at ${ends.done(job)}${verdict}. Alone in the plant${parts} ${alone}`;

  const pieces = Object.keys(causes).map((cause, place) => ({ cause, share: shares[job][place] }))
    .filter(({ cause }) => totals[cause](job)).sort((a, b) => b.share - a.share);
  byId("shares").replaceChildren(...pieces.map(({ cause, share }) => make("i", { style: `flex: ${100 * share}; background: ${CAUSE_COLOURS[cause]}` })));
  byId("totals").replaceChildren(
    ...pieces.map(({ cause }) => key(CAUSE_COLOURS[cause], `${causes[cause]}: ${totals[cause](job)}`)),
    make("span", {}, `in all: ${totals.all(job)}`));

  const chain = own.filter((op) => Object.values(steps).some((text) => text(op)));
  const headings = { ...Object.fromEntries(Object.entries(causes).map(([cause, text]) => [cause, capital(text)])), behind: "Waits for" };
  const { operation, machine } = operations;
  byId("why").replaceChildren(table({ operation, machine, ...steps, behind: awaited }, chain, headings));
  byId("path").replaceChildren(table({ ...operations, job: null, next: null, tardiness: null }, own));
}

function key(colour, name) {
  return make("span", {}, make("i", { style: `background: ${colour}` }), name);
}
