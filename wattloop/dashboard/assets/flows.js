// The power flow diagram: each bus in the middle, its sources to the left, uses and stores to the right.
"use strict";

const IDLE_KW = 0.0005;
const [WIDTH, ROW, RADIUS, HUB_RADIUS] = [340, 106, 33, 29];

// Strokes on a 24 by 24 grid. A type that is not listed gets the plug.
const ICONS = {
  pv: "M8 12a4 4 0 1 0 8 0a4 4 0 1 0-8 0M12 2v3M12 19v3M2 12h3M19 12h3M5 5l2 2M17 17l2 2M5 19l2-2M17 7l2-2",
  wind: "M12 22V10M12 10V2M12 10l7 4M12 10l-7 4M9 22h6",
  grid: "M7 22L12 2l5 20M5 7h14M3 12h18M9.5 12l6.5 7M14.5 12L8 19",
  battery: "M3 7h16v10H3zM22 10.5v3M7 10v4M11 10v4",
  load: "M3 11l9-8l9 8M5.5 9v12h13V9M10 21v-6h4v6",
  hvac: "M3 4h18v8H3zM7 9h10M7 15l-1 5M12 15v6M17 15l1 5",
  fuel_cell: "M4 4h16v16H4zM13 7l-4 5.5h6L11 17",
  generator: "M3 12a9 9 0 1 0 18 0a9 9 0 1 0-18 0M7 12q2.5-6 5 0t5 0",
  boiler: "M12 2c1 5 7 7 7 13a7 7 0 0 1-14 0c0-3 2-5 3-6c0 2 1 3 2 3c1-3 0-7 2-10z",
  heat_load: "M6 4q-3 4 0 8t0 8M12 4q-3 4 0 8t0 8M18 4q-3 4 0 8t0 8",
  heat_store: "M6 6q6-5 12 0v12q-6 5-12 0zM6 12q3-2 6 0t6 0",
  electrolyzer: "M12 2l6 10a7 7 0 1 1-12 0zM10 16h.1M14 14h.1M13 18h.1",
  plug: "M9 2v5M15 2v5M6 7h12v4a6 6 0 0 1-12 0zM12 17v5",
};

function shape(name, attributes = {}, ...content) {
  const [tag, ...classes] = name.split(".");
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  made.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.append(...content);
  return made;
}

function power(kw) {
  const [size, unit] = Math.abs(kw) >= 1000 ? [Math.abs(kw) / 1000, "MW"] : [Math.abs(kw), "kW"];
  return `${size < IDLE_KW ? 0 : size.toFixed(size >= 100 ? 0 : size >= 10 ? 1 : 2)} ${unit}`;
}

/** Draws one device and its wire, and returns the function that brings them up to date. */
function flowNode(svg, { name, type, colour, source }, y, hubY) {
  const [x, inward] = source ? [46, 1] : [WIDTH - 46, -1];
  const [fromX, toX] = [x + inward * RADIUS, WIDTH / 2];
  const d = `M${fromX} ${y}C${fromX + inward * 55} ${y} ${toX - inward * 45} ${hubY} ${toX} ${hubY}`;
  const [wire, dots] = [shape("path.wire", { d }), shape("path.dots", { d })];
  const charge = shape("circle.charge", { r: RADIUS, pathLength: 1, transform: "rotate(-90)" });
  const [figure, detail] = [
    shape("text.power", { y: 15 }),
    shape("text.detail", { y: RADIUS + 29 }),
  ];
  const icon = shape("path.icon", {
    d: ICONS[type] ?? ICONS.plug,
    transform: "translate(-10 -22) scale(0.84)",
  });
  const label = shape(
    "text",
    { y: RADIUS + 16 },
    name.length > 15 ? `${name.slice(0, 13)}…` : name,
  );
  const body = [
    shape("title", {}, name),
    shape("circle.ring", { r: RADIUS }),
    charge,
    icon,
    figure,
    label,
    detail,
  ];
  const group = shape(
    "g",
    { "data-device": name },
    wire,
    dots,
    shape("g", { transform: `translate(${x} ${y})` }, ...body),
  );
  group.style.setProperty("--colour", colour);
  svg.append(group);
  return (node, totalKw) => {
    const idle = Math.abs(node.kw) < IDLE_KW;
    const width = idle ? 1.5 : 2 + (5 * Math.abs(node.kw)) / Math.max(totalKw, Math.abs(node.kw));
    group.setAttribute(
      "class",
      `${idle ? "idle" : node.kw < 0 ? "drawing" : ""} ${node.unmet_kw > IDLE_KW ? "short" : ""}`,
    );
    [wire.style.strokeWidth, dots.style.strokeWidth] = [width, width + 1.5];
    charge.style.strokeDasharray = `${node.soc ?? 0} 1`;
    figure.textContent = power(node.kw);
    detail.textContent = [
      "soc" in node && `${Math.round(100 * node.soc)} %`,
      "temperature_c" in node && `${node.temperature_c.toFixed(1)} °C`,
      node.unmet_kw > IDLE_KW && `${power(node.unmet_kw)} unmet`,
      !idle && node.direction,
    ]
      .filter(Boolean)
      .join(" · ");
  };
}

function flowBus(root, title, nodes) {
  const sides = [true, false].map((source) => nodes.filter((node) => node.source === source));
  const rows = Math.max(...sides.map((side) => side.length));
  const rowY = (row) => RADIUS + 4 + row * ROW;
  const hubY = rowY((rows - 1) / 2);
  const svg = shape("svg", {
    viewBox: `0 0 ${WIDTH} ${rows * ROW}`,
    role: "img",
    "aria-label": `${title} flows`,
  });
  const updates = nodes.map((node) => {
    const side = sides[node.source ? 0 : 1];
    return flowNode(svg, node, rowY(side.indexOf(node) + (rows - side.length) / 2), hubY);
  });
  const total = shape("text.power", { x: WIDTH / 2, y: hubY + 4 });
  svg.append(shape("circle.hub", { cx: WIDTH / 2, cy: hubY, r: HUB_RADIUS }), total);
  root.append(element("h2", title), svg);
  return (now) => {
    const totalKw = now.reduce((sum, node) => sum + Math.max(node.kw, 0), 0);
    total.textContent = power(totalKw);
    now.forEach((node, index) => updates[index](node, totalKw));
  };
}

function flowDiagram(root, first) {
  const titles = Object.keys(first.buses).filter((title) => first.buses[title].length);
  const updates = titles.map((title) => flowBus(root, title, first.buses[title]));
  root.hidden = !titles.length;
  return (state) => {
    root.classList.toggle("still", state.paused || state.finished);
    titles.forEach((title, index) => updates[index](state.buses[title]));
  };
}
