
// The path in space, in parallel projection.

class SceneView {
  constructor(figure) {
    const { shapes, yIsUp } = dataOf(figure);
    this.upright = yIsUp ? ([x, y, z]) => [x, -z, y] : (point) => point;
    this.shapes = shapes.map((s) => ({ ...s, points: s.x.map((x, i) => this.upright([x, s.y[i], s.z[i]])) }));
    // A map's far points would leave the path too small to see.
    const framed = this.shapes.flatMap((s) => s.points);
    this.box = [0, 1, 2].map((axis) => {
      const sorted = framed.map((point) => point[axis]).sort((a, b) => a - b);
      const sure = this.shapes.filter((s) => s.style !== "cloud").flatMap((s) => s.points.map((point) => point[axis]));
      return extent([...sure, ...[0.05, 0.95].map((share) => sorted[Math.floor(share * sorted.length)])], 0);
    });
    this.size = Math.hypot(...this.box.map(([low, high]) => high - low));
    [this.width, this.height] = [1130, 480];
    this.addControls(addLegend(figure, shapes));
    Object.assign(this, addCanvas(figure, this.width, this.height));
    this.enableTurning();
    this.look(-0.6, 0.5, 1);
  }

  addControls(legend) {
    const controls = {
      Top: () => this.look(0, Math.PI / 2),
      Side: () => this.look(0, 0),
      "+": () => this.look(this.turn, this.tilt, this.zoom * 1.4),
      "−": () => this.look(this.turn, this.tilt, this.zoom / 1.4),
      Reset: () => this.look(-0.6, 0.5, 1),
    };
    for (const [textContent, onclick] of Object.entries(controls)) addElement(legend, "button", { textContent, onclick });
  }

  enableTurning() {
    let last = null;
    this.canvas.onpointerdown = (event) => {
      last = this.place(event);
      this.canvas.setPointerCapture(event.pointerId);
    };
    this.canvas.onpointermove = (event) => {
      if (!last) return;
      const [x, y] = this.place(event);
      this.look(this.turn + 0.008 * (x - last[0]), Math.max(-1.57, Math.min(1.57, this.tilt + 0.008 * (y - last[1]))));
      last = [x, y];
    };
    this.canvas.onpointerup = this.canvas.onpointercancel = () => (last = null);
  }

  look(turn, tilt, zoom = this.zoom) {
    Object.assign(this, { turn, tilt, zoom });
    const { pen, width, height, box } = this;
    const [ct, st, ce, se] = [Math.cos(turn), Math.sin(turn), Math.cos(tilt), Math.sin(tilt)];
    const seen = ([x, y, z]) => [ct * x - st * y, -se * (st * x + ct * y) - ce * z];
    const scale = (1.15 * zoom * height) / this.size;
    const project = (point) => {
      const [u, v] = seen(point.map((value, axis) => value - (box[axis][0] + box[axis][1]) / 2));
      return [width / 2 + scale * u, height / 2 + scale * v];
    };
    pen.clearRect(0, 0, width, height);
    this.drawFloor(project);
    for (const shape of this.shapes) this.drawShape(shape, shape.points.map(project));
    pen.lineWidth = 2;
    [[1, 0, 0], [0, 1, 0], [0, 0, 1]].forEach((axis, i) => {
      const [u, v] = seen(this.upright(axis));
      pen.strokeStyle = palette[i];
      stroke(pen, [[60, height - 60], [60 + 34 * u, height - 60 + 34 * v]]);
      label(pen, "xyz"[i], 60 + 45 * u, height - 60 + 45 * v);
    });
  }

  drawFloor(project) {
    const { pen, box } = this;
    const step = roundStep(this.size, 10);
    const [xs, ys] = box.map(([low, high]) => [Math.floor(low / step), Math.ceil(high / step)]);
    const line = (...ends) => stroke(pen, ends.map(([i, j]) => project([i * step, j * step, box[2][0]])));
    Object.assign(pen, { strokeStyle: "#e4e8ee", lineWidth: 1 });
    for (let i = xs[0]; i <= xs[1]; i++) line([i, ys[0]], [i, ys[1]]);
    for (let j = ys[0]; j <= ys[1]; j++) line([xs[0], j], [xs[1], j]);
    label(pen, `Grid: ${tickText(step)} m`, this.width - 12, this.height - 14, "right");
  }

  drawShape(shape, points) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: colourOf(shape), fillStyle: colourOf(shape), lineWidth: 1.5 });
    if (shape.style === "line") stroke(pen, points);
    // A line gets a mark where it starts.
    const size = shape.style === "cloud" ? (points.length < 1000 ? 3 : 1.3) : 7;
    for (const [x, y] of shape.style === "line" ? points.slice(0, 1) : points) pen.fillRect(x - size / 2, y - size / 2, size, size);
    for (const [i, text] of Object.entries(shape.labels)) if (points[i]) label(pen, text, points[i][0] + 8, points[i][1], "left");
  }
}

for (const figure of document.querySelectorAll("figure.scene")) new SceneView(figure);
