"use strict";
// Keeps every time on the page current, and in the reader's zone.

const all = (selector, root = document) => root.querySelectorAll(selector);

// Counted from the server's clock, in the same words as views/format.go.
const skew = Date.parse(document.body.dataset.now) - Date.now();
const serverNow = () => new Date(Date.now() + skew);

function timeLeft(size) {
  const [minutes, hours] = [Math.round(size / 60), Math.round(size / 3600)];
  if (size < 60) return `${size} s`;
  if (minutes < 60) return `${minutes} min`;
  if (hours < 48) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`.replace(" 0 min", "");
  return `${Math.floor(hours / 24)} days ${hours % 24} h`.replace(" 0 h", "");
}

function relative(time) {
  const seconds = Math.round((time - serverNow()) / 1000);
  const size = Math.abs(seconds);
  if (seconds > 0) return `in ${timeLeft(size)}`;
  if (size < 10) return "just now";
  if (size < 3570) return `${timeLeft(size)} ago`;
  return size < 172800 ? `${Math.round(size / 3600)} h ago` : `${Math.round(size / 86400)} days ago`;
}

const inZone = (options) => new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", second: "2-digit", ...options });
const [brief, full] = [inZone(), inZone({ year: "numeric", timeZoneName: "short" })];
const toTheMinute = inZone({ second: undefined });

function timeElement(at, exact) {
  const time = document.createElement("time");
  time.dateTime = at;
  time.toggleAttribute("data-exact", exact);
  return time;
}

const apiTime = /(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ)/;

// The services write a time in a message as the API does.
function markTimes(message) {
  for (const text of [...message.childNodes].filter((node) => node instanceof Text && apiTime.test(node.data))) {
    const isTime = (part) => apiTime.test(part) && !isNaN(Date.parse(part));
    text.replaceWith(...text.data.split(apiTime).map((part) => (isTime(part) ? timeElement(part, true) : part)));
  }
}

function showTimes(root) {
  all("[data-message]", root).forEach(markTimes);
  for (const time of all("time[datetime]", root)) {
    const at = new Date(time.dateTime);
    const thisYear = at.getFullYear() === serverNow().getFullYear();
    const exact = time.dataset.exact === "minute" ? toTheMinute : brief;
    const text = time.hasAttribute("data-exact") ? (thisYear ? exact : full).format(at) : relative(at);
    if (time.textContent !== text) time.textContent = text;
    time.title = full.format(at);
  }
}

showTimes(document);
setInterval(() => showTimes(document), 1000);
