// Numbers and times as an engineer would write them. Times are in the zone of the settings.

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const DAY = 86400;
const ENDINGS = {
  recovered: "back to normal",
  new_normal: "accepted as the new normal",
  silent: "stopped reporting",
  accepted: "accepted by an operator",
  snoozed: "ended by a snooze",
  reset: "ended by a reset",
  untracked: "no longer tracked",
};
const LESSONS = { habit: "habit", tolerance: "wider tolerance", drift: "drift", new_normal: "new normal" };
const SHAPE_NOTE = "The course of the readings is unusual, though each may be normal by itself.";

const whole = (number) => number.toLocaleString("en-US");
const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

/** A bare number says little, so it follows the name of its field. */
function keyName(key) {
  const field = REPORT.settings.key;
  return !key ? "All records" : field && /^\d+$/.test(key) ? `${field} ${key}` : key;
}

/** Only all is 100%, and only none is 0%. */
function percent(share, decimals = 0) {
  const text = (100 * share).toFixed(decimals);
  if (share > 0 && Number(text) === 0) return `<${10 ** -decimals}%`;
  if (share < 1 && Number(text) === 100) return `>${100 - 10 ** -decimals}%`;
  return `${text}%`;
}

/** With just the digits that show a difference of `detail`. */
function figure(value, detail = Math.abs(value) / 100) {
  if (!value) return "0";
  const size = Math.floor(Math.log10(Math.abs(value)));
  const digits = Math.min(
    Math.max(size - Math.floor(Math.log10(detail || Math.abs(value) / 1e6)) + 1, 1),
    15,
  );
  const number = Number(value.toPrecision(digits));
  const text = size < -4 || size - digits > 3 ? number.toExponential().replace("+", "") : String(number);
  return text.replace(/^-/, "−");
}

/** A reading as it was written, unless it is a computed one with a long tail of digits. */
function reading(value, detail) {
  return String(value).length <= 10 ? String(value).replace(/^-/, "−") : figure(value, detail);
}

/** The zone's offset in seconds and its name, at a time. */
function zoneAt(seconds) {
  const [, offset, name] = REPORT.zone.findLast(([from]) => from <= seconds) ?? REPORT.zone[0];
  return { offset, name };
}

const iso = (seconds) => new Date(Math.round((seconds + zoneAt(seconds).offset) * 1000)).toISOString();
const clock = (seconds) => iso(seconds).slice(11, 19);
const day = (seconds) => `${Number(iso(seconds).slice(8, 10))} ${MONTHS[iso(seconds).slice(5, 7) - 1]}`;
const date = (seconds) => `${day(seconds)} ${iso(seconds).slice(0, 4)}`;
const moment = (seconds) => `${date(seconds)}, ${clock(seconds)}`;
const placeText = ([row, time]) => (time === null ? `row ${whole(row)}` : `${moment(time)} ${zoneAt(time).name}`);

function period(from, to) {
  const firstZone = zoneAt(from).name === zoneAt(to).name ? "" : ` ${zoneAt(from).name}`;
  return `${moment(from)}${firstZone} to ${date(from) === date(to) ? clock(to) : moment(to)} ${zoneAt(to).name}`;
}

function duration(seconds) {
  for (const [unit, size] of [
    ["days", DAY],
    ["h", 3600],
    ["min", 60],
  ]) {
    if (seconds >= 2 * size) return `${Math.round(seconds / size)} ${unit}`;
  }
  return `${figure(seconds)} s`;
}

/** Round values between two ends, at most about `most` of them. */
function numberTicks(low, high, most, least = 0) {
  const rough = Math.max((high - low) / most, least);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  return multiples(step, low, high).map((value) => ({ value, text: figure(value, step / 10) }));
}

function timeTicks(low, high, most) {
  const rough = (high - low) / most;
  if (rough > 14 * DAY) return monthTicks(low, high, Math.ceil(rough / (30 * DAY)));
  if (rough < 0.5) {
    return numberTicks(low, high, most).map(({ value }) => ({ value, text: iso(value).slice(14, 23) }));
  }
  const steps = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];
  const step = [...steps, DAY, 2 * DAY, 7 * DAY, 14 * DAY].find((size) => size >= rough);
  const text = (value) => (clock(value) === "00:00:00" ? day(value) : clock(value).slice(0, step < 60 ? 8 : 5));
  const onTheWall = multiples(step, low + zoneAt(low).offset, high + zoneAt(high).offset);
  return onTheWall.map(fromWallClock).map((value) => ({ value, text: text(value) }));
}

const fromWallClock = (seconds) => seconds - zoneAt(seconds - zoneAt(seconds).offset).offset;

function monthTicks(low, high, monthsApart) {
  const [first, ticks] = [new Date(low * 1000), []];
  first.setUTCHours(0, 0, 0, 0);
  for (first.setUTCMonth(first.getUTCMonth() + 1, 1); first <= high * 1000;) {
    const value = fromWallClock(first / 1000);
    if (low <= value && value <= high) ticks.push({ value, text: date(value).slice(2) });
    first.setUTCMonth(first.getUTCMonth() + monthsApart);
  }
  return ticks;
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => (first + at) * step);
}
