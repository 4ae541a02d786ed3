// One chart. A trace is a line, an envelope from low to high, or both; traces differ in dash as well as colour.

const STYLES = {
  measured: { colour: "measured", width: 1.6, shade: "47" },
  predicted: { colour: "predicted", width: 1.6, dash: [6, 4] },
  band: { colour: "predicted", shade: "2b" },
  limit: { colour: "over", width: 1.3, dash: [10, 3, 2, 3] },
  estimate: { colour: "estimate", width: 1.8, shade: "40" },
  spread: { colour: "estimate", shade: "40" },
  reference: { colour: "soft", width: 1.3, dash: [2, 3] },
};
const APART = 12; // pixels between two signs for values beyond the axis
const FONT = `11px ${getComputedStyle(document.body).fontFamily}`;
const DAY = " {D} {MMM}";
const TICKS = [
  [28 * 86400, "{MMM} {YYYY}", null, null, null, null, null, null, 1],
  [86400, "{D} {MMM}", null, null, null, null, null, null, 1],
  [3600, "{HH}:{mm}", DAY, null, DAY, null, null, null, 1],
  [60, "{HH}:{mm}", null, null, null, null, null, null, 1],
  [1, "{HH}:{mm}:{ss}", null, null, null, null, null, null, 1],
  [0.001, "{mm}:{ss}.{fff}", null, null, null, null, null, null, 1],
];

const colours = new Map();
function colour(name) {
  if (!colours.has(name)) colours.set(name, getComputedStyle(document.body).getPropertyValue(`--${name}`).trim());
  return colours.get(name);
}
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => colours.clear());

function number(value, digits) {
  if (value == null) return "–";
  const rounded = Number(value.toPrecision(digits));
  return rounded && Math.abs(rounded) < 1e-4 ? rounded.toExponential() : String(rounded);
}

// A value with no neighbour makes no line, so it is drawn as a point.
function alone(uplot, column) {
  const values = uplot.data[column];
  const found = values.flatMap((value, at) => (value != null && values[at - 1] == null && values[at + 1] == null ? [at] : []));
  return found.length ? found : null;
}

function svg(name, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  return node;
}

export class Plot {
  constructor(figure, onZoom, onReset) {
    const chart = JSON.parse(figure.dataset.chart);
    Object.assign(this, { figure, chart, key: chart.key, box: figure.querySelector(".plot"), readouts: [] });
    this.labelsMarks = figure === figure.closest(".card").querySelector("[data-chart]");
    const series = [{}], bands = [], minor = figure.matches(".difference");
    for (const trace of chart.traces) {
      const style = STYLES[trace.role];
      const line = { points: { show: false }, stroke: () => colour(style.colour) };
      if (trace.envelope) {
        series.push({ ...line, width: 0 }, { ...line, width: 0 });
        bands.push({ series: [series.length - 1, series.length - 2], fill: () => colour(style.colour) + (style.shade ?? "30") });
      }
      if (trace.line) series.push({ ...line, points: { show: false, size: 4, filter: alone }, width: style.width, dash: style.dash?.map((d) => d * devicePixelRatio) });
      this.addToLegend(trace, style, series.length - 1);
    }
    const axis = { font: FONT, stroke: () => colour("soft"), grid: { stroke: () => colour("grid"), width: 1 }, ticks: { show: false } };
    const options = {
      width: this.width, height: this.box.clientHeight, series, bands, padding: [minor ? 8 : 17, 22, 0, 0], legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: false, y: false }, sync: { key: "time" }, bind: { dblclick: () => onReset } },
      scales: { x: { range: () => [this.data?.start ?? 0, this.data?.end ?? 1] }, y: { range: () => this.range } },
      axes: [
        { ...axis, size: 22, gap: 6, space: 84, values: TICKS },
        { ...axis, size: 50, gap: 6, space: minor ? 13 : 24, values: (_, ticks) => ticks.map((tick) => number(tick, 6)) },
      ],
      hooks: { draw: [() => this.drawMarks(), () => this.drawBeyond(), () => this.readOut()], setCursor: [() => this.readOut()] },
    };
    this.uplot = new uPlot(options, series.map(() => []), this.box);
    new ResizeObserver(() => this.uplot.setSize({ width: this.width, height: this.box.clientHeight })).observe(this.box);
    this.zoomOnDrag(onZoom);
  }

  get width() {
    return this.box.clientWidth;
  }

  get range() {
    return this.data?.ranges[this.key][this.whole ? "whole" : "working"] ?? [0, 1];
  }

  addToLegend(trace, style, column) {
    if (this.chart.traces.length === 1 && !trace.line) return;
    const sample = svg("svg", { width: 20, height: 10 });
    const paint = `var(--${style.colour})`;
    if (trace.line) sample.append(svg("path", { d: "M0 5H20", stroke: paint, "stroke-width": 2, "stroke-dasharray": style.dash?.join(" ") ?? "none" }));
    else sample.append(svg("rect", { width: 20, height: 10, fill: paint, opacity: 0.25 }));
    const [entry, output] = [document.createElement("span"), document.createElement("output")];
    output.ariaLive = "off";
    entry.append(sample, `${trace.label} `, output);
    this.figure.querySelector(".legend").append(entry);
    if (trace.line || trace.role === "spread") this.readouts.push({ output, column, spread: !trace.line });
  }

  show(data, whole) {
    Object.assign(this, { data: { ...data, ...data.frames[this.key] }, whole });
    this.uplot.setData(data.charts[this.key]);
    this.figure.dataset.newest = data.charts[this.key][0].at(-1) ?? "";
    this.figure.dataset.shown = `${data.start} ${data.end}`;
    this.figure.dataset.range = this.range.join(" ");
  }

  // The values under the pointer, or else the newest.
  readOut() {
    if (!this.uplot) return;
    const { data, cursor } = this.uplot;
    const { min, max } = this.uplot.scales.y, step = 10 ** Math.floor(Math.log10(max - min || 1) - 3);
    for (const { output, column, spread } of this.readouts) {
      const at = cursor.idx ?? data[spread ? data.length - 1 : column].findLastIndex((value) => value != null), value = data[column][at];
      if (value == null) output.value = "–";
      else output.value = spread ? `± ${number((value - data[column - 1][at]) / 2, 2)}` : number(Math.round(value / step) * step, 3);
    }
  }

  // A small arrow at the edge wherever a value lies beyond the axis.
  drawBeyond() {
    const { ctx, data: [times, ...columns], bbox: { left, top, width, height } } = this.uplot;
    const px = devicePixelRatio, [low, high] = this.range;
    ctx.save();
    ctx.fillStyle = colour("soft");
    for (const [edge, way, beyond] of [[top, 1, (value) => value > high], [top + height, -1, (value) => value < low]]) {
      let last = -Infinity;
      times.forEach((time, at) => {
        if (!columns.some((column) => column[at] != null && beyond(column[at]))) return;
        const x = this.uplot.valToPos(time, "x", true);
        if (x < left || x > left + width || x - last < APART * px) return;
        last = x;
        ctx.fill(new Path2D(`M${x} ${edge}l${4 * px} ${6 * way * px}h${-8 * px}z`));
      });
    }
    ctx.restore();
  }

  drawMarks() {
    if (!this.data) return;
    const { ctx, bbox: { left, top, width, height } } = this.uplot;
    const px = devicePixelRatio, at = (time) => this.uplot.valToPos(time, "x", true);
    ctx.save();
    ctx.beginPath();
    ctx.rect(left, top - 16 * px, width, height + 16 * px);
    ctx.clip();
    Object.assign(ctx, { font: `600 ${FONT.replace("11px", `${11 * px}px`)}`, textBaseline: "top", textAlign: "left", lineWidth: px });
    ctx.setLineDash([]);
    if (this.data.stale_from !== null) {
      const from = Math.max(left, at(this.data.stale_from));
      ctx.strokeStyle = colour("line");
      ctx.beginPath();
      for (let y = top - width; y < top + height; y += 10 * px) {
        ctx.moveTo(from, y);
        ctx.lineTo(from + width, y + width);
      }
      ctx.stroke();
      ctx.fillStyle = colour("soft");
      ctx.fillText("no data", from + 8 * px, top + height / 2 - 6 * px);
    } else if (this.uplot.data.at(-1).every((value) => value == null)) {
      ctx.fillStyle = colour("soft");
      ctx.fillText("no values in this span", left + 8 * px, top + height / 2 - 6 * px);
    }
    let taken = -Infinity;
    for (const mark of this.data.marks) {
      const x = at(mark.raised), until = mark.cleared === null ? left + width : at(mark.cleared);
      ctx.fillStyle = colour(mark.level);
      ctx.fillRect(x, top, px, height);
      ctx.globalAlpha = 0.06;
      ctx.fillRect(x, top, until - x, height);
      ctx.globalAlpha = 1;
      const room = ctx.measureText(mark.label).width + 8 * px, labelAt = Math.min(Math.max(x, left), left + width - room);
      if (labelAt < taken || !this.labelsMarks) continue;
      ctx.fillRect(labelAt, top - 16 * px, room, 16 * px);
      ctx.fillStyle = colour("card");
      ctx.fillText(mark.label, labelAt + 4 * px, top - 13 * px);
      taken = labelAt + room;
    }
    ctx.restore();
  }

  // uPlot's own drag listens to the mouse only; pointer events serve a finger too.
  zoomOnDrag(onZoom) {
    const { over } = this.uplot;
    let from = null;
    const place = (event) => Math.min(over.clientWidth, Math.max(0, event.clientX - over.getBoundingClientRect().left));
    const select = (left, width) => this.uplot.setSelect({ left, width, top: 0, height: over.clientHeight }, false);
    over.addEventListener("pointerdown", (event) => {
      from = place(event);
      over.setPointerCapture(event.pointerId);
    });
    over.addEventListener("pointermove", (event) => from !== null && select(Math.min(from, place(event)), Math.abs(from - place(event))));
    over.addEventListener("lostpointercapture", () => {
      from = null;
      select(0, 0);
    });
    over.addEventListener("pointerup", (event) => {
      const ends = [from, place(event)].sort((a, b) => a - b);
      if (from !== null && ends[1] - ends[0] > 8) onZoom(...ends.map((x) => this.uplot.posToVal(x, "x")));
    });
  }
}
