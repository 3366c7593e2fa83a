"use strict";
// The dates above the chart. A day's name stands over the middle of what is in view of that day.
// Times are milliseconds since 1970 on the plant's wall clock, so only UTC methods may read them.

const MINUTE = 6e4, DAY = 864e5;
const CLOCK_STEPS = [1 / 60, 1 / 12, 1 / 4, 1, 5, 15, 30, 60, 120, 180, 360].map((minutes) => minutes * MINUTE);
const CLOCK_PIXELS = 44, LEAST_DAY_PIXELS = 17;

const midnight = (time) => Math.floor(time / DAY) * DAY;
const ruler = document.createElement("canvas").getContext("2d");

function textWidth(text, size) {
  ruler.font = `${size}px system-ui, sans-serif`;
  return ruler.measureText(text).width;
}

function dateParts(time) {
  const [weekday, day, month, year, clock] = new Date(time).toUTCString().replace(",", "").split(" ");
  return { weekday, day, month, year, clock };
}

// From the longest way to write a day to the shortest.
function dayNames(time) {
  const { weekday, day, month, year } = dateParts(time);
  return [`${weekday} ${day} ${month} ${year}`, `${weekday} ${day} ${month}`, `${weekday} ${day}`, day];
}

function monthNames(time) {
  const { month, year } = dateParts(time);
  return [`${month} ${year}`, month];
}

function nextMonth(time) {
  const date = new Date(midnight(time));
  return date.setUTCMonth(date.getUTCMonth() + 1, 1);
}

// A name for each period in view that has room for one. `next` gives the start of the next period.
function periodLabels([left, right], pixels, names, next, line) {
  const labels = [];
  for (let begin = left; begin < right; begin = next(begin)) {
    const end = Math.min(next(begin), right);
    const text = names(begin).find((name) => textWidth(name, 12) + (name.length > 2 ? 12 : 0) < (end - begin) * pixels);
    if (text) labels.push({ time: (begin + end) / 2, text, line });
  }
  return labels;
}

// Clock times under days, or days under months. Null if a day is too narrow to be named.
function dateLabels(range, pixels) {
  if (DAY * pixels < LEAST_DAY_PIXELS) return null;
  const nextDay = (time) => midnight(time) + DAY, ticks = [];
  const step = CLOCK_STEPS.find((each) => each * pixels >= CLOCK_PIXELS * (each < MINUTE ? 1.5 : 1));
  if (!step) {
    const days = periodLabels(range, pixels, (time) => dayNames(time).slice(2), nextDay, 0);
    return { ticks, periods: [...days, ...periodLabels(range, pixels, monthNames, nextMonth, 1)] };
  }
  for (let time = Math.ceil(range[0] / step) * step; time <= range[1]; time += step) {
    ticks.push({ time, text: dateParts(time).clock.slice(0, step < MINUTE ? 8 : 5) });
  }
  return { ticks, periods: periodLabels(range, pixels, dayNames, nextDay, 1) };
}
