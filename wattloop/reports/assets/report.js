// Draws a report's charts. The body gets `data-ready` once they are all there.
"use strict";

/** A whole run, with the means to move about in it. */
class ZoomingTimeline extends Timeline {
  constructor(root, chart) {
    super(root, chart.zone);
    const { start_s: startS, end_s: endS, point_s: pointS } = chart;
    const length = Math.ceil((endS - startS) / pointS) + 1;
    this.load(
      chart,
      Float64Array.from({ length }, (_, i) => Math.min(startS + i * pointS, endS)),
    );
    this.draggable = matchMedia("(pointer: fine)").matches; // a finger scrolls the page
    this.caption = element("p");
    this.moves = [
      button("‹", "Earlier", () => this.shift(-1)),
      button("›", "Later", () => this.shift(1)),
    ];
    const spans = Object.entries({ Day: 1, Week: 7, Month: 30 }).filter(
      ([, days]) => days * DAY_S < endS - startS,
    );
    const zooms = [
      ...spans.map(([label, days]) =>
        button(label, `Show one ${label.toLowerCase()}`, () => this.showDays(days)),
      ),
      button("All", "Show the whole run", () => this.show(startS, endS)),
      button("+", "Zoom in", () => this.zoom(0.5)),
      button("−", "Zoom out", () => this.zoom(2)),
    ];
    root.prepend(
      element("div.toolbar", this.caption, element("div.buttons", ...zooms, ...this.moves)),
    );
  }

  show(fromS, toS) {
    const { edges } = this;
    const spanS = Math.min(
      Math.max(toS - fromS, 2 * (edges[1] - edges[0])),
      edges.at(-1) - edges[0],
    );
    const startS = Math.min(Math.max(fromS, edges[0]), edges.at(-1) - spanS);
    this.range = [Math.round(startS), Math.round(startS + spanS)];
    this.point(null);
    return this.draw();
  }

  showDays(days, from = 0) {
    return this.show(...[from, from + days].map((day) => this.clock.midnight(this.range[0], day)));
  }

  zoom(factor) {
    const [middleS, halfS] = [
      (this.range[0] + this.range[1]) / 2,
      (this.range[1] - this.range[0]) / 2,
    ];
    return this.show(middleS - halfS * factor, middleS + halfS * factor);
  }

  shift(direction) {
    const spanS = this.range[1] - this.range[0];
    const days = Math.round(spanS / DAY_S);
    if (this.range.every((s) => s === this.clock.midnight(s)))
      return this.showDays(days, direction * days);
    return this.show(...this.range.map((s) => s + direction * spanS));
  }

  async draw() {
    await super.draw();
    const { x, thinned } = this.view;
    const units = [
      [DAY_S, "d"],
      [HOUR_S, "h"],
      [60, "min"],
      [1, "s"],
    ];
    const [unitS, unit] = units.find(([s]) => (x[1] - x[0]) % s === 0);
    const hints = [
      thinned && `Means of ${(x[1] - x[0]) / unitS} ${unit}, with their extremes.`,
      this.draggable && "Drag to zoom.",
    ];
    this.caption.replaceChildren(
      element("b", this.clock.span(...this.range)),
      " ",
      element("span.note", hints.filter(Boolean).join(" ")),
    );
    this.moves[0].disabled = this.range[0] <= this.edges[0];
    this.moves[1].disabled = this.range[1] >= this.edges.at(-1);
    for (const { chart } of this.panels.values()) {
      chart.removeAllListeners("plotly_relayout");
      chart.removeAllListeners("plotly_doubleclick");
      chart.on("plotly_relayout", () => this.show(...chart.layout.xaxis.range));
      chart.on("plotly_doubleclick", () => this.show(this.edges[0], this.edges.at(-1)));
    }
  }
}

const drawings = Object.entries(JSON.parse(document.getElementById("charts").textContent)).map(
  ([id, chart]) => {
    const holder = document.getElementById(id);
    if (chart.panels) return new ZoomingTimeline(holder, chart);
    return { draw: () => holder.clientWidth && plot(holder, chart.data, chart.layout) }; // unless it is hidden
  },
);

async function drawAll() {
  delete document.body.dataset.ready;
  await Promise.all(drawings.map((drawing) => drawing.draw()));
  document.body.dataset.ready = "";
}

for (const choice of document.querySelectorAll(".choice")) {
  const [label, ...views] = choice.children;
  label.onchange = (event) => {
    views.forEach((view, index) => (view.hidden = index !== event.target.selectedIndex));
    drawAll();
  };
}
onNewLooks(drawAll);
drawAll();
