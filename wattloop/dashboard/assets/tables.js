// The points, and the clients with their commands. Each returns the function that updates it.
"use strict";

const MOST_POINTS_LISTED = 300;

function byId(id) {
  return document.getElementById(id);
}

/** Leaves a text that has not changed alone, so that it can be selected and copied. */
function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Calls `rebuild` only when it is given something new. */
function whenChanged(rebuild) {
  let last;
  return (data) => {
    const text = JSON.stringify(data);
    if (text !== last) rebuild(data);
    last = text;
  };
}

function pointTable(site) {
  let [shown, values] = [[], []];
  const fill = () => {
    for (const { point, index, cell } of shown) {
      const value = values[index] ?? NaN;
      const missing = point.writable ? "not set" : "missing";
      setText(
        cell,
        Number.isNaN(value) ? missing : point.name.startsWith("sim.") ? `${value}` : rounded(value),
      );
      cell.classList.toggle("note", Number.isNaN(value));
    }
  };
  const list = () => {
    const wanted = byId("filter").value.trim().toLowerCase();
    const found = [...site.points.entries()].filter(([, point]) =>
      point.name.toLowerCase().includes(wanted),
    );
    shown = found
      .slice(0, MOST_POINTS_LISTED)
      .map(([index, point]) => ({ index, point, cell: element("td.number") }));
    const rows = shown.map(({ point, cell }) => {
      const name = element(
        "td",
        keyed(point.name, point.colour ?? "transparent"),
        point.writable ? badge("writable") : null,
      );
      const rest = [
        element("td", point.unit),
        element("td.number", point.address),
        element("td", point.type),
      ];
      return Object.assign(element("tr", name, cell, ...rest, element("td", point.topic)), {
        title: point.meaning,
      });
    });
    byId("points").replaceChildren(...rows);
    const more = found.length - shown.length;
    byId("unlisted").textContent = more
      ? `${more} more: filter to find them.`
      : found.length
        ? ""
        : "No point has that name.";
    fill();
  };
  byId("filter").oninput = list;
  list();
  return (state) => {
    values = state.values;
    fill();
  };
}

function trafficTable(site, clock) {
  const wires = Object.entries(site.wires).map(([wire, address]) => `${wire} at ${address}`);
  const showClients = whenChanged((clients) => {
    const names = clients.map((client) =>
      Object.assign(badge("accepted"), { textContent: client }),
    );
    const nobody = element(
      "span.note",
      `No client is connected. The plant serves ${wires.join(" and ")}.`,
    );
    byId("clients").replaceChildren(...(names.length ? names : [nobody]));
  });
  const showLog = whenChanged((log) => {
    const rows = log.map(({ time_s: s, kind, client, text, times }) => {
      const message = element(
        "span.message",
        text,
        times > 1 ? element("span.note", ` ${times} times`) : null,
      );
      const time = element("time", clock.time(s, true));
      return element(
        "tr",
        element("td", time),
        element("td", badge(kind)),
        element("td.optional", client),
        element("td", message),
      );
    });
    const none = Object.assign(element("td.note", "No command has come yet."), { colSpan: 4 });
    byId("log").replaceChildren(...(rows.length ? rows : [element("tr", none)]));
  });
  return ({ clients, log, accepted, refused }) => {
    showClients(clients);
    showLog(log);
    const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
    setText(
      byId("summary"),
      `${count(clients.length, "client")}, ${count(accepted, "command")}${refused ? `, ${refused} refused` : ""}`,
    );
    byId("summary").classList.toggle("trouble", refused > 0);
  };
}
