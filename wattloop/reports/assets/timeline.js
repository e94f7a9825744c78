// Panels on one time axis, with one cursor and one zoom.
"use strict";

const MOST_POINTS = 1000; // in view; beyond that, neighbours are pooled
const POOL_SPANS_S = [10, 60, 300, 900, 1800, HOUR_S, 3 * HOUR_S, DAY_S, 7 * DAY_S];

class Timeline {
  constructor(root, zone) {
    this.root = root;
    this.clock = new Clock(zone);
    this.panels = new Map();
    this.marks = [];
    this.view = { x: [], range: [] };
    this.lanes = element("div.panel");
    this.tooltip = Object.assign(element("div.tooltip"), { hidden: true });
    this.list = element("div");
    root.append(this.lanes, this.list, this.tooltip);
    root.addEventListener(
      "pointerleave",
      (event) => event.pointerType === "mouse" && this.point(null),
    );
  }

  /** `edges` are the times between the points, so there is one more of them. */
  load({ panels, marks, thinned = false }, edges) {
    Object.assign(this, { marks, thinned, edges, range: [edges[0], edges.at(-1)] });
    const before = this.panels;
    this.panels = new Map(panels.map(({ title }) => [title, before.get(title) ?? this.newPanel()]));
    for (const spec of panels) this.panels.get(spec.title).load(spec);
    if ([...before.keys()].join() !== [...this.panels.keys()].join()) {
      for (const [title, panel] of before) if (!this.panels.has(title)) Plotly.purge(panel.chart);
      this.list.replaceChildren(...[...this.panels.values()].map((panel) => panel.root));
    }
  }

  newPanel() {
    const panel = new Panel();
    for (const type of ["pointermove", "pointerdown"]) {
      panel.area.addEventListener(type, (event) => this.point(panel, event));
    }
    return panel;
  }

  /** The indices at which the points in view begin, pooled over round spans of time. */
  cuts() {
    const { edges, range } = this;
    const first = Math.max(
      0,
      edges.findLastIndex((s) => s <= range[0]),
    );
    const last = Math.min(edges.findLastIndex((s) => s < range[1]) + 1, edges.length - 1);
    const least = (last - first) / MOST_POINTS;
    const counts = POOL_SPANS_S.map((s) => s / (edges[1] - edges[0])).filter(Number.isInteger);
    const pool = least <= 1 ? 1 : (counts.find((count) => count >= least) ?? Math.ceil(least));
    const cuts = [];
    for (let i = first - (first % pool); i < last + pool; i += pool)
      cuts.push(Math.min(i, edges.length - 1));
    return cuts;
  }

  async draw() {
    const { range, clock } = this;
    const cuts = this.cuts();
    const marks = this.marks.filter((mark) => mark.end_s >= range[0] && mark.start_s <= range[1]);
    const shade = { type: "rect", layer: "below", yref: "paper", y0: 0, y1: 1, line: { width: 0 } };
    const fillcolor = paint("var(--caution)", 0.13);
    this.view = {
      range,
      cuts,
      x: Float64Array.from(cuts, (i) => this.edges[i]),
      thinned: this.thinned || cuts[1] - cuts[0] > 1,
      ticks: clock.ticks(...range, Math.max(3, this.root.clientWidth / 85)),
      draggable: this.draggable ?? false,
      shapes: marks
        .filter(
          (mark) => mark.end_s > mark.start_s && mark.end_s - mark.start_s < range[1] - range[0],
        )
        .slice(0, 40)
        .map((mark) => ({ ...shade, fillcolor, x0: mark.start_s, x1: mark.end_s })),
    };
    this.drawLanes(marks);
    await Promise.all([...this.panels.values()].map((panel) => panel.draw(this.view)));
  }

  /** A lane for each kind of event. */
  drawLanes(marks) {
    const [fromS, toS] = this.range;
    const percent = (s) => (100 * (Math.min(Math.max(s, fromS), toS) - fromS)) / (toS - fromS);
    const [legend, lanes] = [element("div.legend"), element("div.plot")];
    lanes.style.margin = `0 ${MARGIN.r}px 0 ${MARGIN.l}px`;
    lanes.onpointermove = lanes.onpointerdown = (event) => this.point(null, event);
    for (const kind of new Set(this.marks.map((mark) => mark.kind))) {
      const [key, lane] = [keyed(kind, "inherit"), element("div.lane")];
      key.dataset.kind = lane.dataset.kind = kind;
      for (const mark of marks.filter((mark) => mark.kind === kind)) {
        const [left, right] = [percent(mark.start_s), percent(mark.end_s)];
        lane.appendChild(element("i")).style.cssText =
          `left:min(${left}%,100% - 3px);width:${right - left}%`;
      }
      legend.append(key);
      lanes.append(lane);
    }
    this.lanes.hidden = !this.marks.length;
    this.lanes.replaceChildren(
      element("div.panel-head", element("h3", "Events"), element("span.note"), legend),
      lanes,
    );
  }

  /** Moves the cursor of every panel, and reads out the one under the pointer. */
  point(panel, event) {
    const box = this.list.getBoundingClientRect();
    const width = box.width - MARGIN.l - MARGIN.r;
    const share = event && this.view.x.length ? (event.clientX - box.left - MARGIN.l) / width : -1;
    const { x, range } = this.view;
    const s = range[0] + share * (range[1] - range[0]);
    const away = share < 0 || share >= 1 || s >= x.at(-1);
    this.tooltip.hidden = away;
    for (const { cursor } of this.panels.values()) {
      cursor.hidden = away;
      cursor.style.left = `${MARGIN.l + share * width}px`;
    }
    if (away) return;
    const slackS = (4 * (range[1] - range[0])) / width;
    const point = Math.max(
      0,
      x.findLastIndex((start) => start <= s),
    );
    const near = this.marks.filter(
      (mark) => mark.start_s - slackS <= s && s <= mark.end_s + slackS,
    );
    this.tooltip.replaceChildren(
      element("b", this.clock.span(x[point], x[point + 1])),
      ...(panel?.readout(point) ?? []),
      ...near.slice(0, 3).map((mark) => element("p", badge(mark.kind), " ", mark.text)),
    );
    const frame = this.root.getBoundingClientRect();
    const left = event.clientX - frame.left + (share > 0.5 ? -this.tooltip.offsetWidth - 16 : 16);
    this.tooltip.style.left = `${Math.max(0, Math.min(left, frame.width - this.tooltip.offsetWidth))}px`;
    const above =
      event.pointerType !== "mouse" || event.clientY + this.tooltip.offsetHeight + 16 > innerHeight;
    this.tooltip.style.top = `${event.clientY - frame.top + (above ? -this.tooltip.offsetHeight - 16 : 16)}px`;
  }
}

function badge(kind) {
  const made = element("span.badge", kind);
  made.dataset.kind = kind;
  return made;
}
