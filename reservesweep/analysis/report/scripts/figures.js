// New outlines for the layers that figures/worlds/slices.py drew. Places run from 0 to 1.

const SMALLEST_LABELLED = 0.04;
const OFF_THE_SCALE = Math.log(10);

const percent = (share, digits) => `${(100 * share).toLocaleString("en-US", digits)}%`;

class Figure {
  constructor(element, data) {
    Object.assign(this, data);
    this.element = element;
    this.svg = element.querySelector("svg");
    this.box = this.svg.querySelector("[data-layer=frame]").getBBox();
    this.free = this.scales.map(scale => scale.axis);
  }

  x(place) { return this.box.x + this.box.width * place; }

  y(place) { return this.box.y + this.box.height * (1 - place); }

  // `linesOf` gets the parts of a layer's name, and returns lines of [x, y], or null for no change.
  outline(linesOf) {
    const point = ([x, y]) => `${this.x(x).toFixed(2)} ${this.y(y).toFixed(2)}`;
    for (const path of this.svg.querySelectorAll("[data-layer] > path[clip-path]")) {
      const lines = linesOf(...path.parentNode.dataset.layer.split("/"));
      if (lines) path.setAttribute("d", lines.map(line => `M${line.map(point).join("L")}`).join(""));
    }
  }

  add(parent, tag, attributes, text = "") {
    const element = parent.appendChild(document.createElementNS(this.svg.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
  }
}

const asDot = ([x, y]) => [[x, y], [x + 1e-4, y]];

class WinnerMap extends Figure {
  constructor(element, data) {
    super(element, data);
    const [across, up = {places: [0, 1]}] = this.scales;
    const width = across.places.length;
    this.nodes = up.places.flatMap((y, row) => across.places.map((x, column) => ({x, y, row, column})));
    // Rows of cells, each as the numbers of its four nodes, anticlockwise.
    this.cells = up.places.slice(1).map((_, row) => across.places.slice(1).map((_, column) =>
      [0, 1, width + 1, width].map(step => row * width + column + step)));
  }

  draw(atlases, world, stops) {
    const here = this.scales.map(scale => scale.stops[stops[scale.axis]]);
    const held = world.filter((_, axis) => !this.free.includes(axis)).join();
    const isNew = held !== this.held;
    if (isNew) {
      const points = this.nodes.map(({column, row}) => this.scales.reduce(
        (point, {axis, values}, side) => point.with(axis, values[side ? row : column]), world));
      this.held = held;
      this.fields = new Slice(atlases[this.atlas], world, this.free).fields(points);
      this.nameRegions();
    }
    this.outline((kind, names, level) => {
      if (kind === "here") return [asDot([...here, 0.5])];
      if (!isNew) return null;
      const part = kind === "edge" ? "edge" : "region";
      const lines = names.split(",").flatMap(name => this.contour(part, this.fields[name], +level));
      return kind === "outside" ? [[[0, 0], [0, 1], [1, 1], [1, 0]], ...lines] : lines;
    });
  }

  // By marching squares: the "region" where a field passes a level, or the "edge" of that.
  contour(part, field, level) {
    const lines = [];
    const place = node => [this.nodes[node].x, this.nodes[node].y];
    for (const row of this.cells) {
      let whole = null;
      for (const cell of row) {
        let inside = 0;
        for (const node of cell) inside += field[node] > level;
        // Whole cells side by side make one rectangle.
        if (inside < 4) whole = null;
        else if (whole) whole.splice(1, 2, place(cell[1]), place(cell[2]));
        else if (part === "region") lines.push(whole = cell.map(place));
        if (inside % 4) lines.push(...cut(cell.map(place), cell.map(node => field[node] - level))[part]);
      }
    }
    return lines;
  }

  nameRegions() {
    this.svg.querySelectorAll("[data-layer=name]").forEach(name => name.remove());
    const cells = this.cells.flat().map(([first, , last]) => {
      const [low, high] = [this.nodes[first], this.nodes[last]];
      const area = (high.x - low.x) * (high.y - low.y);
      return {first, last, area, x: (low.x + high.x) / 2, y: (low.y + high.y) / 2};
    });
    this.labels.forEach((label, place) => {
      const lead = this.fields[`lead ${place}`];
      const own = cells.filter(cell => cell.area > 0 && lead[cell.first] > 0 && lead[cell.last] > 0);
      const sum = weight => own.reduce((total, cell) => total + cell.area * weight(cell), 0);
      const area = sum(() => 1);
      if (area <= SMALLEST_LABELLED) return;
      const centre = [sum(cell => cell.x) / area, sum(cell => cell.y) / area];
      const distance = cell => Math.hypot(cell.x - centre[0], cell.y - centre[1]);
      const {x, y} = own.reduce((a, b) => distance(b) < distance(a) ? b : a);
      const anchor = x < 0.1 ? "start" : x > 0.9 ? "end" : "middle";
      const where = {x: this.x(x), y: this.y(y) - 8, "text-anchor": anchor};
      this.add(this.svg, "text", {"data-layer": "name", class: "drawn", ...where}, label);
    });
  }
}

// The part of a cell in which the heights are positive, and the edges that cut it off.
function cut(corners, heights) {
  const ring = [];
  const crossings = [];
  corners.forEach((from, i) => {
    const next = (i + 1) % 4;
    if (heights[i] > 0) ring.push(from);
    if ((heights[i] > 0) === (heights[next] > 0)) return;
    const share = heights[i] / (heights[i] - heights[next]);
    ring.push(from.map((place, side) => place + share * (corners[next][side] - place)));
    crossings.push(ring.at(-1));
  });
  if (heights[0] <= 0) crossings.push(crossings.shift());
  return {region: [ring], edge: [crossings.slice(0, 2), crossings.slice(2)].filter(x => x.length)};
}

class ErrorCurves extends Figure {
  // For each measure and contender, the points of its curve. Null stands for no result.
  curves(atlases, world) {
    const [{axis, values, places}] = this.scales;
    return this.shifts.map((shifts, measure) => {
      const slice = new Slice(atlases[measure], world, [axis]);
      const found = values.map(value => slice.at(world.with(axis, value)));
      return shifts.map((shift, i) => found.map((there, node) => there.absence[i] > 0 ? null
        : {x: places[node] + shift, error: there.errors[i], reach: there.halfWidth(i)}));
    });
  }

  // All of a study's figures share one scale, which widens only when a curve would leave it.
  static drawAll(figures, atlases, world, stops) {
    const curves = figures.map(figure => figure.curves(atlases, world));
    const errors = curves.flat(3).filter(Boolean).map(point => point.error);
    const best = curves
      .flatMap(([own]) => own[0].map((_, node) => Math.min(...own.map(x => x[node]?.error ?? Infinity))))
      .filter(Number.isFinite);
    const low = Math.max(Math.min(...errors), Math.min(...best) - OFF_THE_SCALE);
    const high = Math.min(Math.max(...errors), Math.max(...best) + OFF_THE_SCALE);
    figures.forEach((figure, i) => {
      const [bottom, top] = figure.limits;
      const limits = [low < bottom ? low - 0.1 : bottom, high > top ? high + 0.1 : top];
      figure.draw(curves[i], limits, stops);
    });
  }

  draw(curves, [bottom, top], stops) {
    const height = error => (error - bottom) / (top - bottom);
    const at = side => point => [point.x, height(point.error + side * point.reach)];
    const here = this.scales[0].stops[stops[this.free[0]]];
    this.outline((kind, measure, contender) => {
      if (kind === "here") return [[[here, 0], [here, 1]]];
      const runs = [[]];
      for (const point of curves[measure][contender]) point ? runs.at(-1).push(point) : runs.push([]);
      return runs.filter(run => run.length).flatMap(run => ({
        line: [run.map(at(0))],
        band: [[...run.map(at(-1)), ...run.map(at(1)).reverse()]],
        bars: run.map(point => [at(-1)(point), at(1)(point)]),
        dots: run.map(at(0)).map(asDot),
      })[kind]);
    });
    const isWider = bottom !== this.limits[0] || top !== this.limits[1];
    this.tick(isWider ? roundErrors(bottom, top) : [], height);
  }

  // One contender stands out, or with null none does.
  highlight(contender) {
    for (const layer of this.svg.querySelectorAll("[data-layer*='/']")) {
      const isChosen = contender === null || layer.dataset.layer.endsWith(`/0/${contender}`);
      layer.style.opacity = isChosen ? "" : 0.12;
    }
  }

  // These ticks stand in for the original ones, if there are any.
  tick(errors, height) {
    const ticks = this.svg.querySelector("[data-layer=ticks]");
    ticks.querySelectorAll(".drawn").forEach(each => each.remove());
    ticks.classList.toggle("redrawn", errors.length > 0);
    for (const error of errors) {
      const y = this.y(height(Math.log(error)));
      const label = percent(error, {maximumSignificantDigits: 3});
      this.add(ticks, "line", {class: "drawn", x1: this.x(0), x2: this.x(1), y1: y, y2: y});
      this.add(ticks, "text", {class: "drawn", x: this.x(0) - 5, y: y + 3.5, "text-anchor": "end"}, label);
    }
  }
}

// The finest round errors between two logs that are few enough to read.
function roundErrors(bottom, top) {
  const first = Math.floor(bottom / Math.LN10);
  const decades = Array.from({length: Math.ceil(top / Math.LN10) - first}, (_, i) => 10 ** (first + i));
  const within = steps => decades.flatMap(decade => steps.map(step => step * decade))
    .filter(error => bottom <= Math.log(error) && Math.log(error) <= top);
  const choices = [[1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8], [1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1]].map(within);
  return choices.find(errors => errors.length <= 7) ?? choices.at(-1);
}
