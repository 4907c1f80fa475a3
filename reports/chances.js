// Weighs the draws of a robust fit again, for the chances that a reader gives.
"use strict";
const saved = JSON.parse(document.getElementById("draws").textContent);
const inputs = [...document.querySelectorAll("input")];
const sum = (values) => values.reduce((total, value) => total + value, 0);
const ofExclusive = (values) => sum(values.filter((_, d) => saved.departures[d].exclusive));
const before = saved.departures.map((one) => one.chance);
const counts = saved.departures.map((one) => sum([...one.there].map(Number)));
const orders = saved.answers.map(({ draws }) => [...draws.keys()].sort((a, b) => draws[a] - draws[b]));

// Each draw's prior under the new chances, over that under the old.
function weightsFor(chances) {
  const ifNone = Math.max(1 - ofExclusive(chances), 0) / (1 - ofExclusive(before));
  return saved.answers[0].draws.map((_, i) => {
    let weight = 1;
    let ofChoice = ifNone;
    saved.departures.forEach((one, d) => {
      const there = one.there[i] === "1";
      if (!one.exclusive) weight *= there ? chances[d] / before[d] : (1 - chances[d]) / (1 - before[d]);
      else if (there) ofChoice = chances[d] / before[d];
    });
    return weight * ofChoice;
  });
}

function quantile(a, weights, level) {
  let left = level * sum(weights);
  return saved.answers[a].draws[orders[a].find((i) => (left -= weights[i]) <= 0)];
}

function written(value, share) {
  const digits = { maximumSignificantDigits: 3 };
  return (share ? 100 * value : value).toLocaleString("en", digits) + (share ? "%" : "");
}

// What stands in the way of an answer, if anything.
function objection(chances, left) {
  if (!chances.every((chance) => chance >= 0 && chance <= 1)) return "Give each chance from 0 to 100.";
  if (ofExclusive(chances) > 1 + 1e-9) return "The chances marked * must add up to 100 at most.";
  // No weight can stand for worlds that were hardly drawn.
  const rare = (draws) => (draws / saved.answers[0].draws.length) * saved.ess < 5;
  const unseen = saved.departures.find((one, d) => {
    if (chances[d] > 2 * one.chance) return rare(counts[d]);
    return 1 - chances[d] > 2 * (1 - one.chance) && rare(one.there.length - counts[d]);
  });
  if (unseen) return `Too few draws tell of ${unseen.name}. Set its chance in plausible, and audit again.`;
  const plainer = 1 - ofExclusive(chances) > 2 * (1 - ofExclusive(before)) + 1e-9;
  if (plainer && rare(saved.answers[0].draws.length - ofExclusive(counts))) left = 0;
  if (!(left >= saved.fewest)) return "Too few draws are left. Set these chances in plausible, and audit again.";
  return "";
}

function update() {
  const chances = inputs.map((input) => input.valueAsNumber / 100);
  const weights = weightsFor(chances);
  const left = (saved.ess * sum(weights) ** 2) / (weights.length * sum(weights.map((w) => w * w)));
  const problem = objection(chances, left);
  document.getElementById("left").textContent = problem || `${Math.round(left)} effective draws are left.`;
  document.querySelectorAll(".reweighed").forEach((cell, a) => {
    const levels = [0.5, 0.5 - saved.interval / 2, 0.5 + saved.interval / 2];
    const ends = problem ? [] : levels.map((level) => quantile(a, weights, level));
    const [median, lower, upper] = ends.map((value) => written(value, saved.answers[a].share));
    cell.textContent = problem ? "-" : `${median} (${lower} to ${upper})`;
  });
  document.querySelectorAll(".after").forEach((cell, d) => {
    const there = sum(weights.filter((_, i) => saved.departures[d].there[i] === "1"));
    cell.textContent = problem ? "-" : `${Math.round((100 * there) / sum(weights))}%`;
  });
}

inputs.forEach((input) => input.addEventListener("input", update));
update();
