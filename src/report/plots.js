
// Plots. Dragging across a time plot zooms them all.

const timePlots = [];
let zoomedSpan = null;

function zoomTo(span) {
  zoomedSpan = span;
  for (const plot of timePlots) plot.draw();
}

function extent(values, margin) {
  let [low, high] = values.reduce(([a, b], v) => [Math.min(a, v), Math.max(b, v)], [Infinity, -Infinity]);
  if (!(low <= high)) [low, high] = [0, 1];
  const pad = high - low > 1e-12 * Math.abs(high) ? margin * (high - low) : Math.max(1e-6, 0.05 * Math.abs(high));
  return [low - pad, high + pad];
}

function ticks([low, high], count, isLog) {
  if (isLog) {
    const factors = high - low < 0.7 ? [1, 1.2, 1.5, 2, 3, 4, 5, 7] : high - low < 2.5 ? [1, 2, 5] : [1];
    const stride = Math.ceil((high - low) / 7);
    const all = [];
    for (let power = Math.floor(low); power <= high; power += stride) all.push(...factors.map((f) => f * 10 ** power));
    const within = all.filter((v) => Math.log10(v) >= low && Math.log10(v) <= high);
    return (within.length > 1 ? within : ticks([10 ** low, 10 ** high], count).map(([v]) => v)).map((v) => [Math.log10(v), tickText(v)]);
  }
  const step = roundStep(high - low, count);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => [(first + i) * step, tickText((first + i) * step)]);
}

function tickText(value) {
  const short = Number(value.toPrecision(12));
  const exponential = short.toExponential();
  return exponential.length < String(short).length - 1 ? exponential : String(short);
}

class PlotView {
  constructor(figure) {
    Object.assign(this, dataOf(figure));
    this.keepsShape = this.axes === "equal" || this.axes === "image";
    [this.width, this.height] = [560, this.keepsShape ? 440 : 230];
    this.legend = addLegend(figure, this.series);
    Object.assign(this, addCanvas(figure, this.width, this.height));
    this.heightOf = this.axes === "log" ? (y) => (y > 0 ? Math.log10(y) : null) : (y) => y;
    const shades = this.series.flatMap((series) => series.shade).sort((a, b) => a - b);
    this.darkest = shades[Math.floor(0.99 * (shades.length - 1))];
    if (shades.length) this.legend.append(`${this.shadeLabel}: yellow is 0, dark blue ${this.darkest} or more`);
    if (this.axes === "time") this.enableZoom(figure);
    this.draw();
  }

  enableZoom(figure) {
    figure.classList.add("zooms");
    timePlots.push(this);
    this.reset = addElement(this.legend, "button", { textContent: "Show all", onclick: () => zoomTo(null) });
    const timeAt = (x) => this.xRange[0] + ((x - this.left) / (this.right - this.left)) * (this.xRange[1] - this.xRange[0]);
    let from = null;
    this.canvas.onpointerdown = (event) => {
      from = this.place(event)[0];
      this.canvas.setPointerCapture(event.pointerId);
    };
    this.canvas.onpointermove = (event) => {
      if (from === null) return;
      this.draw();
      this.pen.fillStyle = "#0072b230";
      this.pen.fillRect(from, this.top, this.place(event)[0] - from, this.bottom - this.top);
    };
    this.canvas.onpointerup = (event) => {
      const to = this.place(event)[0];
      const span = [timeAt(Math.min(from, to)), timeAt(Math.max(from, to))];
      zoomTo(from !== null && Math.abs(to - from) > 4 && span[1] - span[0] > 1e-4 ? span : zoomedSpan);
      from = null;
    };
    this.canvas.onpointercancel = () => (from = null);
    this.canvas.ondblclick = () => zoomTo(null);
  }

  fitRanges() {
    const margin = this.axes === "time" || this.axes === "image" ? 0 : 0.03;
    this.xRange = (this.axes === "time" && zoomedSpan) || extent(this.series.flatMap((s) => s.x), margin);
    const [from, to] = this.xRange;
    const heights = this.series.flatMap((s) => {
      const inView = (i) => (s.x[i + 1] ?? s.x[i]) >= from && (s.x[i - 1] ?? s.x[i]) <= to;
      // A band that is far wider in a gap than elsewhere must not flatten the rest.
      const widest = 4 * ([...s.band].sort((a, b) => a - b)[s.band.length >> 1] ?? 0);
      const reach = (i) => Math.min(s.band[i] ?? 0, widest);
      const values = s.y.flatMap((y, i) => (y !== null && inView(i) ? [y - reach(i), y + reach(i)] : []));
      return s.style === "bars" ? [0, ...values] : values;
    });
    this.yRange = extent(heights.map(this.heightOf).filter((y) => y !== null), this.axes === "image" ? 0 : 0.05);
    this.yTicks = ticks(this.yRange, this.keepsShape ? 7 : 6, this.axes === "log");
    this.left = Math.max(58, 28 + Math.max(...this.yTicks.map(([, text]) => this.pen.measureText(text).width)));
    [this.right, this.top, this.bottom] = [this.width - 14, 8, this.height - 38];
    if (!this.keepsShape) return;
    const spans = [this.xRange, this.yRange].map(([low, high]) => high - low);
    const scale = Math.min((this.right - this.left) / spans[0], (this.bottom - this.top) / spans[1]);
    [this.right, this.bottom] = [this.left + scale * spans[0], this.top + scale * spans[1]];
    this.yTicks = ticks(this.yRange, Math.max(2, (this.bottom - this.top) / 55));
  }

  toCanvas(x, height) {
    const up = (height - this.yRange[0]) / (this.yRange[1] - this.yRange[0]);
    return [
      this.left + ((x - this.xRange[0]) / (this.xRange[1] - this.xRange[0])) * (this.right - this.left),
      this.top + (this.axes === "image" ? up : 1 - up) * (this.bottom - this.top),
    ];
  }

  drawAxes() {
    const { pen, left, right, top, bottom } = this;
    Object.assign(pen, { strokeStyle: "#e4e8ee", lineWidth: 1 });
    for (const [value, text] of ticks(this.xRange, Math.max(2, (right - left) / 75))) {
      const [x] = this.toCanvas(value, 0);
      stroke(pen, [[x, top], [x, bottom]]);
      label(pen, text, x, bottom + 11);
    }
    for (const [value, text] of this.yTicks) {
      const [, y] = this.toCanvas(0, value);
      stroke(pen, [[left, y], [right, y]]);
      label(pen, text, left - 5, y, "right");
    }
    pen.strokeStyle = "#aab2c0";
    pen.strokeRect(left, top, right - left, bottom - top);
    label(pen, this.xLabel, (left + right) / 2, bottom + 28);
    pen.save();
    pen.rotate(-Math.PI / 2);
    label(pen, this.yLabel, -(top + bottom) / 2, 9);
    pen.restore();
  }

  drawSeries(series) {
    const { pen } = this;
    const edge = (side) =>
      series.y.map((y, i) => {
        const height = y === null ? null : this.heightOf(y + side * (series.band[i] ?? 0));
        return height === null ? null : this.toCanvas(series.x[i], height);
      });
    Object.assign(pen, { fillStyle: colourOf(series), strokeStyle: colourOf(series), lineWidth: 1.3, globalAlpha: 0.2 });
    if (series.band.length) {
      pen.beginPath();
      for (const point of [...edge(1), ...edge(-1).reverse()]) if (point) pen.lineTo(...point);
      pen.fill();
    }
    const points = edge(0);
    pen.globalAlpha = series.style === "bars" || (series.style === "dots" && !series.shade.length) ? 0.55 : 1;
    pen.setLineDash(series.style.includes("dashed") ? [5, 3] : []);
    if (/line|dashed/.test(series.style)) stroke(pen, points);
    const size = series.style.includes("marked") ? 4.5 : series.shade.length ? 4 : series.style === "dots" ? 1.8 : 0;
    points.forEach((point, i) => {
      if (!point) return;
      if (series.shade.length) {
        const share = Math.min(1, series.shade[i] / this.darkest);
        pen.fillStyle = `hsl(${55 + 185 * share} 75% ${72 - 47 * share}%)`;
      }
      const bar = series.style === "bars" ? points[1][0] - points[0][0] : 0;
      if (bar) pen.fillRect(point[0] - bar / 2, point[1], bar - 1, this.toCanvas(0, 0)[1] - point[1]);
      if (size) pen.fillRect(point[0] - size / 2, point[1] - size / 2, size, size);
    });
  }

  draw() {
    const { pen } = this;
    this.fitRanges();
    pen.clearRect(0, 0, this.width, this.height);
    this.drawAxes();
    pen.save();
    pen.beginPath();
    pen.rect(this.left, this.top, this.right - this.left, this.bottom - this.top);
    pen.clip();
    for (const series of this.series) this.drawSeries(series);
    pen.restore();
    this.canvas.dataset.span = this.xRange.join(" ");
    if (this.reset) this.reset.hidden = !zoomedSpan;
  }
}

for (const figure of document.querySelectorAll("figure.plot")) new PlotView(figure);
