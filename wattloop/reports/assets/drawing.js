// What every chart needs: elements, numbers, the palette, and plotly in the page's own looks.
"use strict";

/** `element("p.note", "text")`. Strings become text, never markup. */
function element(name, ...content) {
  const [tag, ...classes] = name.split(".");
  const made = document.createElement(tag);
  made.classList.add(...classes);
  made.append(...content.filter((piece) => piece !== null));
  return made;
}

function button(label, title, action) {
  return Object.assign(element("button", label), { type: "button", title, onclick: action });
}

function keyed(name, colour, style = "area") {
  const swatch = element(`i.swatch.${style}`);
  swatch.style.setProperty("--colour", colour);
  return element("span.keyed", swatch, name);
}

function rounded(value) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  const digits = size >= 1000 ? 0 : size >= 10 ? 1 : size >= 1 ? 2 : 3;
  return (Number(value.toFixed(digits)) + 0).toLocaleString("en", {
    maximumFractionDigits: digits,
  });
}

const paints = new Map();

/** Any CSS colour, such as `var(--pv)`, as the plain rgba that plotly takes. */
function paint(colour, opacity = 1) {
  if (!paints.has(colour)) {
    const probe = document.body.appendChild(element("i"));
    probe.style.color = `color-mix(in srgb, ${colour}, ${colour})`; // computes to color(srgb …)
    const [red, green, blue, alpha = 1] = getComputedStyle(probe).color.match(/-?[\d.]+(e-\d+)?/g);
    probe.remove();
    paints.set(colour, [[red, green, blue].map((part) => Math.round(part * 255)), alpha]);
  }
  const [channels, alpha] = paints.get(colour);
  return `rgba(${channels},${alpha * opacity})`;
}

/** A figure with its colours resolved, and its text escaped: plotly would read tags in it. */
function prepared(value, key = "") {
  if (Array.isArray(value)) return value.map((item) => prepared(item, key));
  if (value?.constructor === Object) {
    return Object.fromEntries(Object.entries(value).map(([k, item]) => [k, prepared(item, k)]));
  }
  if (typeof value !== "string" || key.endsWith("template")) return value;
  if (key.includes("color")) return paint(value);
  return value.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll("\n", "<br>");
}

/** An axis's `title` is a plain string here. */
function plot(holder, data, layout) {
  const lines = {
    gridcolor: "var(--rule)",
    zerolinecolor: "var(--muted)",
    ticks: "",
    ticklabelstandoff: 6,
  };
  const axis = ({ title, ...own } = {}) => ({
    ...{ ...lines, automargin: true, fixedrange: true, showgrid: own.type !== "category", ...own },
    ...(title && {
      title: { text: title, font: { size: 12 }, ...(own.automargin !== false && { standoff: 12 }) },
    }),
  });
  const font = {
    family: getComputedStyle(document.body).fontFamily,
    size: 12,
    color: "var(--muted)",
  };
  const full = {
    width: holder.clientWidth,
    height: 320,
    margin: { l: 8, r: 8, t: 12, b: 8 },
    font,
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: false,
    bargap: 0.35,
    hoverlabel: {
      bgcolor: "var(--card)",
      bordercolor: "var(--muted)",
      font: { ...font, color: "var(--ink)" },
    },
    ...layout,
    xaxis: axis({ zeroline: false, ...layout.xaxis }),
    yaxis: axis(layout.yaxis),
  };
  const config = { displayModeBar: false, doubleClick: false, showTips: false };
  return Plotly.react(holder, prepared(data), prepared(full), config);
}

/** Calls `redraw` whenever the theme or the page's width changes. */
function onNewLooks(redraw) {
  const root = document.documentElement;
  const dark = matchMedia("(prefers-color-scheme: dark)");
  const repaint = () => {
    paints.clear();
    redraw();
  };
  dark.addEventListener("change", repaint);
  document.getElementById("theme").addEventListener("click", () => {
    const isDark = root.dataset.theme ? root.dataset.theme === "dark" : dark.matches;
    root.dataset.theme = isDark ? "light" : "dark";
    repaint();
  });
  let width = document.body.clientWidth;
  new ResizeObserver(() => {
    if (width === document.body.clientWidth) return;
    width = document.body.clientWidth;
    requestAnimationFrame(redraw);
  }).observe(document.body);
}
