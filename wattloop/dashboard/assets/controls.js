// The clock's buttons and the two forms. Those that show the state return the function that updates them.
"use strict";

const SPEEDS = [1, 10, 60, 300, 900, 3600, 4 * 3600, DAY_S];

/** Asks the plant to do something. If it refuses, `output` says why. */
async function act(action, request, output = byId("notice")) {
  const options = {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(request),
  };
  const response = await fetch(action, options).catch(
    () => new Response("The plant does not answer.", { status: 503 }),
  );
  output.textContent = await response.text();
  output.hidden = response.ok;
}

function speedLabel(speed, site) {
  if (speed === site.max_speed) return "Full speed";
  const [unitS, unit] = [
    [DAY_S, "d"],
    [HOUR_S, "h"],
    [60, "min"],
    [1, "s"],
  ].find(([s]) => speed >= s) ?? [1, "s"];
  return speed === 1 ? "Real time" : `${rounded(speed / unitS)} ${unit} per second`;
}

function clockControls(site) {
  const showSpeed = whenChanged((speed) => {
    const speeds = [
      ...new Set([...SPEEDS, speed, ...(site.lockstep ? [site.max_speed] : [])]),
    ].sort((a, b) => a - b);
    byId("speed").replaceChildren(
      ...speeds.map((one) => new Option(speedLabel(one, site), one, false, one === speed)),
    );
  });
  byId("speed").onchange = (event) => act("clock", { speed: Number(event.target.value) });
  byId("single").onclick = () => act("clock", { step: true });
  return ({ paused, speed }) => {
    setText(byId("pause"), paused ? "Resume" : "Pause");
    byId("pause").onclick = () => act("clock", { paused: !paused });
    showSpeed(speed);
  };
}

function holdForm(site) {
  const form = byId("hold");
  const { point, value } = form.elements;
  const output = form.querySelector("output");
  const points = new Map(site.points.filter((one) => one.writable).map((one) => [one.name, one]));
  form.hidden = !points.size;
  if (form.hidden) return () => {};
  const names = [...points.keys()];
  const likeliest = names.find((name) => points.get(name).min < 0) ?? names[0]; // a store's
  point.append(...names.map((name) => new Option(name, name, false, name === likeliest)));
  point.onchange = () => {
    const { meaning, min, max, unit } = points.get(point.value);
    value.placeholder = `${rounded(min)} ${max === null ? "and up" : `to ${rounded(max)}`} ${unit}`;
    byId("meaning").textContent = meaning;
  };
  point.onchange();
  form.onsubmit = (event) => {
    event.preventDefault();
    act("hold", { [point.value]: value.valueAsNumber }, output);
  };
  const showHeld = whenChanged((overrides) => {
    const items = Object.entries(overrides).map(([name, held]) => {
      const release = button("Release", `Give ${name} back to the controller`, () =>
        act("hold", { [name]: null }, output),
      );
      return element(
        "li",
        element("span", `${name} = `, element("b", `${rounded(held)} ${points.get(name).unit}`)),
        release,
      );
    });
    byId("held").replaceChildren(...items);
  });
  return (state) => showHeld(state.overrides);
}

function faultForm(site) {
  const form = byId("fault");
  const { kind, target, duration, value } = form.elements;
  const families = new Map();
  for (const [name, { family, targets }] of Object.entries(site.faults)) {
    if (!families.has(family))
      families.set(family, Object.assign(element("optgroup"), { label: family }));
    if (targets.length)
      families.get(family).append(new Option(name, name, false, name === "outage"));
  }
  kind.append(...families.values());
  kind.onchange = () => {
    const fault = site.faults[kind.value];
    const everything = fault.family === "equipment" ? [] : [new Option("everything", "")];
    const chosen = target.value || (everything.length ? "" : "grid");
    target.replaceChildren(
      ...everything,
      ...fault.targets.map((name) => new Option(name, name, false, name === chosen)),
    );
    Object.assign(value, {
      disabled: !fault.value,
      value: "",
      placeholder: fault.value ? "default" : "",
    });
    byId("effect").textContent =
      `${fault.meaning}${fault.value ? ` The value is ${fault.value}.` : ""}`;
  };
  kind.onchange();
  duration.value = site.step_s >= 900 ? `${(4 * site.step_s) / HOUR_S}h` : "5min";
  form.onsubmit = (event) => {
    event.preventDefault();
    const given = {
      target: target.value,
      duration: duration.value.trim(),
      value: value.value && value.valueAsNumber,
    };
    const settings = Object.entries(given).filter(([, setting]) => setting !== "");
    act(
      "fault",
      { kind: kind.value, ...Object.fromEntries(settings) },
      form.querySelector("output"),
    );
  };
}
