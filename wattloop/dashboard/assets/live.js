// Asks the plant for its state, again and again, and hands it to each part of the page.
"use strict";

const POLL_MS = 300;
const RETRY_MS = 2000;
const WAITING_MS = 2500; // a lockstep plant that stands still for longer is waiting for its controller

async function ask(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(15000) });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

function showStatus(text, looks, mayAct) {
  setText(byId("status"), text);
  byId("status").className = `badge ${looks}`;
  for (const fieldset of document.querySelectorAll("fieldset")) fieldset.disabled = !mayAct;
}

function heading(site, clock) {
  document.title = `${site.name} · live view · wattloop`;
  byId("name").textContent = site.name;
  const facts = [
    site.controller && `Controller: ${site.controller}`,
    site.lockstep ? "Lockstep" : "Real time",
    ...Object.entries(site.wires).map(([wire, address]) => `${wire}: ${address}`),
    site.zone,
    site.read_only && "Read-only",
  ];
  byId("facts").replaceChildren(...facts.filter(Boolean).map((fact) => element("li", fact)));
  let [step, since] = [0, -Infinity];
  return (state) => {
    if (state.step !== step || state.paused) [step, since] = [state.step, performance.now()];
    setText(
      byId("time"),
      `${clock.day(state.time_s)}, ${clock.time(state.time_s, !site.lockstep || site.step_s % 60 > 0)}`,
    );
    setText(
      byId("step"),
      `Step ${step.toLocaleString("en")}${site.steps ? ` of ${site.steps.toLocaleString("en")}` : ""}`,
    );
    Object.assign(byId("progress"), { hidden: !site.steps, max: site.steps ?? 1, value: step });
    const waiting =
      site.lockstep && performance.now() - since > WAITING_MS + (1000 * site.step_s) / state.speed;
    if (state.finished) showStatus("Finished", "", false);
    else if (state.paused) showStatus("Paused", "held", !site.read_only);
    else if (waiting)
      showStatus(`Waiting for the command for step ${step}`, "held", !site.read_only);
    else showStatus("Running", "running", !site.read_only);
  };
}

function rollingCharts(site) {
  const timeline = new Timeline(byId("charts"), site.zone);
  onNewLooks(() => timeline.edges && timeline.draw());
  return whenChanged((charts) => {
    timeline.load(charts, charts.edges);
    timeline.range = charts.range;
    timeline.draw();
  });
}

async function main() {
  const [site, first] = await Promise.all([ask("site"), ask("state")]);
  const clock = new Clock(site.zone);
  const showCharts = rollingCharts(site);
  const parts = [
    heading(site, clock),
    flowDiagram(byId("flows"), first),
    clockControls(site),
    holdForm(site),
  ];
  parts.push(trafficTable(site, clock), pointTable(site));
  faultForm(site);
  for (let state = first; ;) {
    const began = performance.now();
    if (state && state.run !== site.run) return location.reload(); // a new plant on the same port
    if (state) {
      for (const update of parts) update(state);
      if (!document.hidden || state.finished) showCharts(state.charts);
      document.body.dataset.ready = "";
      if (state.finished) return;
    } else {
      showStatus("The plant does not answer", "", false);
      byId("flows").classList.add("still");
    }
    // A slow machine rests as long as it worked, so that the page stays quick to the touch.
    await new Promise((wake) =>
      setTimeout(wake, state ? Math.max(POLL_MS, performance.now() - began) : RETRY_MS),
    );
    state = await ask("state").catch(() => null);
  }
}

main();
